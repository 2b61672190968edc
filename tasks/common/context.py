"""What a worker is told of the run that it works for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from storage.archive import Archive
from storage.ledger import Ledger, load_ledger
from storage.lock import station_lock
from tideeof import QcSettings


@dataclass(frozen=True)
class RunContext:
    """The part of a run that can be sent to another process."""

    root: Path
    ticket: str  # From the archive's lock.
    as_of: datetime
    qc: QcSettings
    method: str = "guarded"
    live: bool = False  # Whether it issues live forecasts.
    scores: bool = True  # Whether it makes forecasts and metrics at all.

    @contextmanager
    def locked(self, part: str) -> Iterator[Archive]:
        """Take sole use of a station's or a month's files, while the run holds the archive."""
        archive = Archive(self.root).require()
        with station_lock(archive.folder, part, self.ticket):
            yield archive

    @contextmanager
    def station(self, station: str) -> Iterator[tuple[Archive, Ledger]]:
        """Take sole use of a station's files, and load its ledger."""
        with self.locked(station) as archive:
            yield archive, load_ledger(archive, station)
