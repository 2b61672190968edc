"""What the archive knows of a station between runs, and what is still to do for it.

A mark is always saved before the data it concerns and cleared after the work it asks for. So
whenever a run dies, the marks that remain cover everything it left undone.
"""

from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from storage.archive import Archive, check_station
from storage.days import DAY, Days, days_from, runs_of, whole_days
from storage.files import read_model
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE

Spans = list[tuple[datetime, datetime]]


class Override(BaseModel):
    model_config = ConfigDict(frozen=True)

    start: datetime
    end: datetime
    flag: int
    reason: str


class Seen(BaseModel):
    """The last body from one address, and the first and last row that were taken from it."""

    sha256: str
    first: datetime
    last: datetime


class Ledger(BaseModel):
    station: str

    # What is known.
    wanted: Days = set()  # Days that some run was asked to publish.
    observed: Days = set()  # Days with rows.
    horizon: datetime | None = None  # The latest as-of time of any run.
    asked: Spans = []  # What nightly runs and backfills have set out to fetch.
    followed: bool = False  # Whether a nightly run has.
    latest_sample: datetime | None = None  # The newest usable one.
    segment_starts: list[datetime] = []
    overrides: list[Override] = []  # As applied to the stored flags.
    basis_days: dict[str, Days] = {}  # A day keeps the basis it was first published with.
    live_days: Days = set()  # Days that may hold a live forecast.
    live_origin: datetime | None = None  # The last origin tried live.
    forecast_origin: datetime | None = None  # The last origin that gave a live forecast.
    seen: dict[str, Seen] = {}
    client_notes: dict[str, dict[str, str]] = {}  # The NDBC client's validators.
    revision: int = 0  # Counts changes to the observations, to tell stale staged results.

    # What is to do, in the order in which it is done.
    to_fetch: Spans = []
    fetch_failed: bool = False
    backfill: str = ""  # The last backfill that added to to_fetch, so that it can resume.
    merged_through: int = 0  # Later downloads in raw/ are still to be merged.
    to_rebuild: list[int] = []  # Years whose observations must be replayed from raw/.
    to_check: Days = set()
    renumber_from: int | None = None  # The first year whose segment numbers may be stale.
    to_detide: Days = set()
    to_score: Days = set()  # Forecasts and metrics.

    @property
    def settled(self) -> bool:
        """Whether the stored observations are complete enough to derive products from."""
        return not (self.to_check or self.to_rebuild or self.renumber_from)

    def publishable(self, *, days_after: int = 0) -> set[date]:
        """The wanted days, less those of outages too long to get gap rows."""
        stretches = runs_of(self.observed, bridge_days=whole_days(LONGEST_BRIDGED_OUTAGE))
        spans = (days_from(first, last + days_after * DAY) for first, last in stretches)
        return self.wanted & set().union(*spans)


def ledger_path(archive: Archive, station: str) -> Path:
    return archive.root / "state" / "stations" / f"{check_station(station)}.json"


def load_ledger(archive: Archive, station: str) -> Ledger:
    return read_model(ledger_path(archive, station), Ledger) or Ledger(station=station)


def save_ledger(archive: Archive, ledger: Ledger) -> None:
    archive.folder.write_model(ledger_path(archive, ledger.station), ledger)


def stations_with_ledgers(archive: Archive) -> list[str]:
    paths = (archive.root / "state" / "stations").glob("*.json")
    return sorted(path.stem for path in paths if path.stem.isalnum())
