"""What a run did, for the exit status, Prefect's artifacts and events, and the report."""

from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from storage.bases import BasisDecision
from tideeof.errors import TideeofError

FlowName = Literal["nightly", "backfill", "watch", "refresh_bases", "repair"]
Outcome = Literal["updated", "unchanged", "no_data", "failed"]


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


class Announced(BaseModel):
    """What has been announced, so that nothing is announced twice."""

    health: dict[str, str] = {}
    # Onsets are revised as rows arrive, so whatever starts before this is the same disturbance.
    disturbed_until: dict[str, datetime] = {}
    tsunamis: list[str] = []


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
    tsunamis: tuple[
        Tsunami, ...
    ] = ()  # The recent ones and those of the run's days, largest first.
    announced: Announced | None = field(default=None, repr=False)  # Saved once it is delivered.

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
