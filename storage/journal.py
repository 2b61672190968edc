"""Keep track of the table files written since the manifest, so that it needs no scan of the rest.

Each process appends to a journal of its own: a file's path before it is replaced, and its row of
the manifest afterwards. Whatever a journal leaves in doubt is read from the file itself.
"""

import hashlib
import json
import os
import socket
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from storage.files import Folder, cannot_write
from storage.schemas import Table

_MICROSECONDS_PER_DAY = 86_400_000_000
_INTERRUPTED = "interrupted"  # A file of this name says that the journals may be incomplete.


class Entry(NamedTuple):
    """A row of the manifest, less `updated_at`. Times are microseconds since 1970."""

    path: str
    table: str
    first_time: int | None
    last_time: int | None
    rows: int
    bytes: int
    sha256: str


def describe(path: str, table: Table, rows: pa.Table, content: bytes) -> Entry:
    """The manifest's entry for a file with these rows and this content."""
    first_time = None
    last_time = None
    if table.dated_by and len(rows):
        column = rows[table.dated_by]
        microseconds_per_unit = _MICROSECONDS_PER_DAY if column.type == pa.date32() else 1
        extremes = pc.min_max(column)
        first_time = extremes["min"].value * microseconds_per_unit
        last_time = extremes["max"].value * microseconds_per_unit
    checksum = hashlib.sha256(content).hexdigest()
    return Entry(path, table.name, first_time, last_time, len(rows), len(content), checksum)


class Journal:
    """All the processes' journals, in state/journal."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._home = folder.root / "state" / "journal"

    @contextmanager
    def recording(self, *entries: Entry) -> Iterator[None]:
        """Note files as begun on the way in, and as finished if no error ends the block."""
        path = self._home / f"{socket.gethostname()}-{os.getpid()}.jsonl"
        try:
            if not path.exists():  # A flushed mark outlives a power cut, which a journal may not.
                self._folder.write(self._home / "open", b"")
            with path.open("ab", buffering=0) as file:
                file.write(_lines([entry.path] for entry in entries))
                yield
                file.write(_lines(entries))
        except OSError as error:
            raise cannot_write(path, error) from error

    def changes(self) -> dict[str, Entry | None]:
        """Each path written and its entry, or None if it is unfinished or was written twice."""
        begun: Counter[str] = Counter()
        finished = {}
        for path in self._home.glob("*.jsonl"):
            for line in (self._folder.read(path) or b"").splitlines():
                with suppress(ValueError, TypeError, LookupError):
                    cells = json.loads(line)
                    if len(cells) == 1:
                        begun[cells[0]] += 1
                    else:
                        finished[cells[0]] = Entry(*cells)
        return {path: finished.get(path) if times == 1 else None for path, times in begun.items()}

    def note_takeover(self) -> None:
        """Distrust any journals that an earlier run left: unflushed, they may lack their ends."""
        if self._folder.names(self._home):
            self._folder.write(self._home / _INTERRUPTED, b"")

    @property
    def is_complete(self) -> bool:
        """Whether the journals name every file written since the manifest was."""
        return not (self._home / _INTERRUPTED).exists()

    def clear(self) -> None:
        """Remove the journals, once the manifest holds what they say."""
        for name in self._folder.names(self._home):
            self._folder.remove(self._home / name)


def _lines(items: Iterable[object]) -> bytes:
    # A line starts with its break, so one that a full disk cut short spoils no other.
    return "".join(f"\n{json.dumps(item)}" for item in items).encode()
