"""What every station step of one run is told. It pickles, so it can travel to a worker."""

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
class Run:
    root: Path
    ticket: str
    as_of: datetime
    qc: QcSettings
    method: str = "guarded"
    live: bool = False  # Whether it issues live forecasts.
    scores: bool = True  # Whether it makes forecasts and metrics at all.

    @contextmanager
    def station(self, station: str) -> Iterator[tuple[Archive, Ledger]]:
        """Sole use of one station's files."""
        archive = Archive(self.root).require()
        with station_lock(archive.folder, station, self.ticket):
            yield archive, load_ledger(archive, station)
