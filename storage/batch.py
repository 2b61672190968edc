"""Write table files: encode the rows, note them in the journal, and replace the files."""

from pathlib import Path

import pyarrow as pa

from storage.files import Folder
from storage.journal import Journal, describe
from storage.parquet import encode_parquet
from storage.schemas import Table

# Each waiting file is held in memory, and is open while the batch is flushed.
MOST_WAITING_FILES = 32


class Batch:
    """Table files that wait to be written together, which a disk does faster than one by one.

    `Archive.batch` makes one and flushes it. Each file is still replaced on its own, so a kill can
    leave some of a batch's files old and others new.
    """

    def __init__(self, folder: Folder, journal: Journal, *, simulated: bool) -> None:
        self._folder = folder
        self._journal = journal
        self._simulated = simulated
        self._waiting: dict[Path, tuple[Table, pa.Table]] = {}
        self.changed: list[Path] = []  # The flushed files that did not hold their rows already.

    def add(self, table: Table, path: Path, rows: pa.Table) -> None:
        """Have a file written, with its rows in key order."""
        self._waiting[path] = (table, rows)
        if len(self._waiting) >= MOST_WAITING_FILES:
            self.flush()

    def flush(self) -> None:
        """Replace those of the waiting files that change."""
        # Each step is done for all files before the next, which keeps its code in the CPU's cache.
        encoded = {
            path: encode_parquet(table, rows, simulated=self._simulated)
            for path, (table, rows) in self._waiting.items()
        }
        contents = self._folder.changes_among(encoded)
        entries = [
            describe(self._folder.relative(path), *self._waiting[path], content)
            for path, content in contents.items()
        ]
        if contents:
            with self._journal.recording(*entries):
                self._folder.replace(contents)
        self.changed += contents
        self._waiting = {}
