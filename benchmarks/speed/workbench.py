"""The simulated data and the archives that several rows share. Each is made once, if needed."""

import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, partial
from itertools import product
from pathlib import Path

from benchmarks.speed.baselines import detide_with_utide
from benchmarks.speed.timing import Cost, seconds_of, tideeof
from tests.loopback import simulated_server, write_site
from tideeof.simulation import SimulatedBuoy, typical_network

LAST_YEAR = 2023


def new_year(year: int) -> datetime:
    return datetime(year, 1, 1, tzinfo=UTC)


def say(message: str) -> None:
    print(f"... {message}", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Span:
    """Whole years of some stations, up to LAST_YEAR."""

    stations: int
    years: int

    def __str__(self) -> str:
        return f"{self.stations} stations x {self.years} year{'s' * (self.years > 1)}"

    @property
    def name(self) -> str:
        return f"{self.stations}x{self.years}"

    @property
    def station_years(self) -> list[tuple[SimulatedBuoy, int]]:
        return list(product(self.buoys, range(self.first_year, LAST_YEAR + 1)))

    @property
    def first_year(self) -> int:
        return LAST_YEAR - self.years + 1

    @property
    def buoys(self) -> tuple[SimulatedBuoy, ...]:
        return typical_network(self.stations, self.first_year - 1, LAST_YEAR + 1)


@dataclass
class Workbench:
    """The options of a benchmark run, and what its rows have made so far.

    Attributes:
        folder: for this run's archives and other files.
        sites: for the simulated source files, which may outlast the run.
        baseline: another checkout to compare with.
    """

    folder: Path
    sites: Path
    station_years: int
    rounds: int
    baseline: Path | None
    _backfills: dict[Span, Cost] = field(default_factory=dict)

    @property
    def wide(self) -> Span:
        return Span(self.station_years, 1)

    @property
    def long(self) -> Span:
        return Span(max(self.station_years // 10, 1), 10)

    @property
    def short(self) -> Span:
        return Span(self.long.stations, 1)

    @property
    def prefect_home(self) -> Path:
        return self.folder / "prefect"

    @cached_property
    def first_run(self) -> Cost:
        """It makes Prefect's database, which no other row should pay for."""
        return self.idle_run()

    def idle_run(self) -> Cost:
        """A night on a source that has no data."""
        empty = self.folder / "empty"
        empty.mkdir(exist_ok=True)
        arguments = ("run", "--source", empty, "--station", "99001", "--archive", empty / "archive")
        return tideeof(*arguments, home=self.prefect_home)

    def tideeof(self, *arguments: object, checkout: Path | None = None) -> Cost:
        _ = self.first_run
        return tideeof(*arguments, home=self.prefect_home, checkout=checkout)

    def archive(self, span: Span) -> Path:
        self.backfill(span)
        return self.folder / f"archive-{span.name}"

    def backfill(self, span: Span, again: bool = False) -> Cost:
        """The cost of making a span's archive. It is made once, unless `again` is set."""
        if again or span not in self._backfills:
            self._backfills[span] = self.backfill_into(self.folder / f"archive-{span.name}", span)
        return self._backfills[span]

    def backfill_into(
        self, archive: Path, span: Span, *flags: object, checkout: Path | None = None
    ) -> Cost:
        """Run the whole command, from loopback into an empty archive."""
        shutil.rmtree(archive, ignore_errors=True)
        with simulated_server(self.site(span)) as server:
            say(f"backfilling {span}")
            return self.tideeof(
                *("backfill", "--source", server.url, "--archive", archive, *flags),
                *("--start", f"{span.first_year}-01-01", "--end", f"{LAST_YEAR}-12-31"),
                checkout=checkout,
            )

    def site(self, span: Span) -> Path:
        """Write a span's source files, so that simulating them takes no core from a run."""
        site = self.sites / f"site-{span.name}"
        if not site.exists():
            say(f"simulating {span}")
            start = datetime(span.first_year - 1, 12, 1, tzinfo=UTC)
            unfinished = site.with_suffix(".new")
            write_site(span.buoys, unfinished, start, datetime(LAST_YEAR + 1, 2, 1, tzinfo=UTC))
            unfinished.rename(site)
        return site


def utide_seconds(station_years: Sequence[tuple[SimulatedBuoy, int]]) -> float:
    """The time that UTide takes to detide each of these years, from memory."""
    say(f"detiding {len(station_years)} station-years with UTide")
    total = 0.0
    for buoy, year in station_years:
        record = buoy.record(new_year(year), new_year(year + 1))
        total += seconds_of(partial(detide_with_utide, record, buoy.latitude))
    return total
