"""What a run did, for the exit status, Prefect's artifacts and events, and the report."""

from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from storage.bases import BasisDecision
from storage.outbox import Notice
from tideeof.errors import TideeofError

FlowName = Literal["nightly", "backfill", "watch", "refresh_bases", "repair"]
Outcome = Literal["updated", "unchanged", "no_data", "no_feed", "failed"]


@dataclass(frozen=True)
class StationResult:
    station: str
    outcome: Outcome
    new_rows: int = 0
    latest_sample: datetime | None = None
    forecast_origin: datetime | None = None  # Of the newest live forecast.
    error: str = ""  # One line. It may quote a server, so treat it as text.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class HealthChange:
    station: str
    previous: str | None
    status: str
    reason: str


@dataclass(frozen=True)
class Disturbance:
    station: str
    onset: datetime
    classification: str
    largest_m: float
    evidence: str
    tsunami_id: str | None = None


@dataclass(frozen=True)
class Wave:
    """A wave at one station, as far as it is known. Its heights may still grow."""

    station: str
    arrival: datetime
    first_crest_m: float
    largest_m: float
    tsunami_id: str | None = None


@dataclass(frozen=True)
class Retraction:
    """A wave that was announced, and that later rows showed to be none."""

    station: str
    arrival: datetime  # As it was announced.
    classification: str | None  # What it is taken for now, if anything is left of it.


@dataclass(frozen=True)
class Hole:
    """Days that left the feed before a run read them, and that no other file has served."""

    stations: tuple[str, ...]
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Tsunami:
    tsunami_id: str
    first_arrival: datetime
    station_count: int
    largest_m: float
    largest_station: str
    earthquake_id: str | None = None
    magnitude: float | None = None
    place: str | None = None  # Outside text.
    is_new: bool = False  # Not yet announced.


class AnnouncedWave(BaseModel):
    """An announced wave, with its span as last seen, by which it is known again."""

    station: str
    announced_arrival: datetime
    arrival: datetime
    end: datetime
    tsunami_id: str | None = None


class Announced(BaseModel):
    """What has been announced, so that nothing is announced twice."""

    health: dict[str, str] = {}
    # Onsets are revised as rows arrive, so whatever starts before this is the same disturbance.
    disturbed_until: dict[str, datetime] = {}
    tsunamis: list[str] = []
    waves: list[AnnouncedWave] | None = None  # None in a file from before waves were announced.
    last_shaking: dict[str, datetime] = {}  # The onset of each station's last notice of shaking.


@dataclass(frozen=True)
class RunSummary:
    flow: FlowName
    archive: Path
    as_of: datetime
    simulated: bool = False
    stations: tuple[StationResult, ...] = ()
    days_published: tuple[date, ...] = ()  # Detided days whose file changed.
    basis_id: str = ""
    basis_decision: BasisDecision | None = None  # None unless this run refreshed the bases.
    health_changes: tuple[HealthChange, ...] = ()  # Each is given until it has been announced,
    disturbances: tuple[Disturbance, ...] = ()  # and so is each of these.
    problems: tuple[str, ...] = ()  # Failures that belong to no one station.
    notes: tuple[str, ...] = ()
    report: Path | None = None
    duration_s: float = 0.0
    tsunamis: tuple[Tsunami, ...] = ()  # Recent ones and those of the run's days, largest first.
    announced: Announced | None = field(default=None, repr=False)  # Saved once the news is sent.
    waves: tuple[Wave, ...] = ()  # New ones, by arrival.
    retractions: tuple[Retraction, ...] = ()
    notices: tuple[Notice, ...] = ()  # All of the news, as it was sent.
    holes: tuple[Hole, ...] = ()

    @property
    def failed(self) -> tuple[StationResult, ...]:
        return tuple(result for result in self.stations if result.outcome == "failed")

    @property
    def ok(self) -> bool:
        return not self.failed and not self.problems


class RunFailedError(TideeofError):
    """Part of a run failed. Everything else was published, as `summary` tells."""

    def __init__(self, summary: RunSummary) -> None:
        self.summary = summary
        causes = list(summary.problems[:1])
        if failed := summary.failed:
            causes.append(
                f"{len(failed)} of {len(summary.stations)} stations failed, and the next run "
                f"will try them again ({failed[0].station}: {failed[0].error})"
            )
        super().__init__("; ".join(causes))

    def __reduce__(self) -> tuple[type["RunFailedError"], tuple[RunSummary]]:
        return RunFailedError, (self.summary,)
