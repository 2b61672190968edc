"""Write table files: encode the rows, note them in the journal, and replace the files."""

from pathlib import Path

import pyarrow as pa

from storage.files import Folder
from storage.journal import Entry, Journal, describe
from storage.parquet import encode_parquet
from storage.schemas import Table

# Each waiting file is held in memory, and is open while the batch is flushed.
_MOST_WAITING_FILES = 128


class Batch:
    """Table files that wait to be written together, which a disk does faster than one by one.

    `Archive.batch` makes one and flushes it. Each file is still replaced on its own, so a kill can
    leave some of a batch's files old and others new.
    """

    def __init__(self, folder: Folder, journal: Journal, *, simulated: bool) -> None:
        self._folder = folder
        self._journal = journal
        self._simulated = simulated
        self._contents: dict[Path, bytes] = {}
        self._entries: list[Entry] = []

    def write(self, table: Table, path: Path, rows: pa.Table) -> bool:
        """Add a file, with its rows in key order. Returns whether it will change."""
        content = encode_parquet(table, rows, simulated=self._simulated)
        if self._folder.holds(path, content):
            return False
        self._contents[path] = content
        self._entries.append(describe(self._folder.relative(path), table, rows, content))
        if len(self._contents) >= _MOST_WAITING_FILES:
            self.flush()
        return True

    def flush(self) -> None:
        """Replace the waiting files."""
        if self._contents:
            with self._journal.recording(*self._entries):
                self._folder.replace(self._contents)
        self._contents = {}
        self._entries = []
