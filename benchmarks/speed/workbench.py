"""The simulated data and the archives that several rows share. Each is made once, if needed."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, partial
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
    def first_year(self) -> int:
        return LAST_YEAR - self.years + 1

    @property
    def buoys(self) -> tuple[SimulatedBuoy, ...]:
        return typical_network(self.stations, self.first_year - 1, LAST_YEAR + 1)


@dataclass
class Workbench:
    folder: Path
    station_years: int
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

    @cached_property
    def idle_runs(self) -> tuple[Cost, ...]:
        """The first run in a new Prefect home, and the second."""
        (empty := self.folder / "empty").mkdir()
        arguments = ("run", "--source", empty, "--station", "99001", "--archive", empty / "archive")
        return tuple(tideeof(*arguments, home=self.folder / "prefect") for _ in range(2))

    def tideeof(self, *arguments: object) -> Cost:
        _ = self.idle_runs  # They make Prefect's database, which no other row should pay for.
        return tideeof(*arguments, home=self.folder / "prefect")

    def archive(self, span: Span) -> Path:
        self.backfill(span)
        return self._path("archive", span)

    def backfill(self, span: Span) -> Cost:
        """The whole command, from loopback into an empty archive."""
        if span not in self._backfills:
            with self._served(span) as url:
                say(f"backfilling {span}")
                self._backfills[span] = self.tideeof(
                    *("backfill", "--source", url, "--archive", self._path("archive", span)),
                    *("--start", f"{span.first_year}-01-01", "--end", f"{LAST_YEAR}-12-31"),
                )
        return self._backfills[span]

    @contextmanager
    def _served(self, span: Span) -> Iterator[str]:
        """The files are written beforehand, so that simulating them takes no core from the run."""
        say(f"simulating {span}")
        site = self._path("site", span)
        now = datetime(LAST_YEAR + 1, 2, 1, tzinfo=UTC)
        write_site(span.buoys, site, datetime(span.first_year - 1, 12, 1, tzinfo=UTC), now)
        with simulated_server(site) as server:
            yield server.url

    def _path(self, kind: str, span: Span) -> Path:
        return self.folder / f"{kind}-{span.stations}x{span.years}"


def utide_seconds(span: Span, buoys: tuple[SimulatedBuoy, ...]) -> float:
    """To detide each of these buoys' years, already in memory."""
    say(f"detiding {len(buoys) * span.years} station-years with UTide")
    total = 0.0
    for buoy in buoys:
        for year in range(span.first_year, LAST_YEAR + 1):
            record = buoy.record(new_year(year), new_year(year + 1))
            total += seconds_of(partial(detide_with_utide, record, buoy.latitude))
    return total
