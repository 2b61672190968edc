"""Backfills and nights, as whole commands with Prefect and every product."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.speed.figures import Figure, duration
from benchmarks.speed.sizes import bytes_in
from benchmarks.speed.timing import Cost, cost_of, program, seconds_of
from benchmarks.speed.workbench import LAST_YEAR, Span, Workbench, new_year, say, utide_seconds
from flows.nightly import nightly
from tests.loopback import simulated_server

GIGABYTE = 10**9
WHOLE_NETWORK = Span(stations=74, years=20)
QUARTER_NETWORK = Span(stations=19, years=20)
NIGHTS = 3  # Of each kind. With the first, they fit between two refreshes of the bases.


# Prefect's share of any run: its server started as ours is, and one flow that does nothing.
_EMPTY_FLOW = """
from flows.runtime import prefect_api

with prefect_api():
    from prefect import flow

    flow(name="empty")(lambda: None)()
"""


def idle(bench: Workbench) -> Iterator[Figure]:
    """Time a run with nothing to do, beside a flow that has no task at all."""
    first = bench.first_run.seconds
    empty_flow = partial(cost_of, [program("python"), "-c", _EMPTY_FLOW], bench.prefect_home)
    turns = [(bench.idle_run().seconds, empty_flow().seconds) for _ in range(bench.rounds)]
    ours, prefects = map(median, zip(*turns, strict=True))
    measured = f"{duration(ours)}; an empty Prefect flow {duration(prefects)}"
    yield Figure("A run with no data", measured, ours / prefects)
    yield Figure("The first on a machine, which makes Prefect's database", duration(first))


def backfill(bench: Workbench) -> Iterator[Figure]:
    """Time both shapes. Daily files hold all stations, so a longer span has more of them."""
    peak_bytes = 0
    for span in (bench.wide, bench.long):
        turns = [_beside_utide(bench, span, turn) for turn in range(bench.rounds)]
        turns.sort(key=lambda turn: turn.ratio)
        middle = turns[len(turns) // 2]
        measured = (
            f"{duration(middle.cost.seconds)}; UTide's detiding alone {duration(middle.utide_s)}; "
            f"ratios {', '.join(f'{turn.ratio:.3f}' for turn in turns)}"
        )
        yield Figure(f"Backfill {span}", measured, middle.ratio, at_most=0.25)
        peak_bytes = max(peak_bytes, *(turn.cost.peak_bytes for turn in turns))
    peak = peak_bytes / GIGABYTE
    yield Figure("Peak memory of any of those, in GB", "all processes together", peak, at_most=2)


@dataclass(frozen=True)
class _Turn:
    cost: Cost
    utide_s: float

    @property
    def ratio(self) -> float:
        return self.cost.seconds / self.utide_s


def _beside_utide(bench: Workbench, span: Span, turn: int) -> _Turn:
    """Time one backfill, and UTide on this turn's share of its station-years, scaled to all."""
    everything = span.station_years
    share = everything[turn :: bench.rounds] or everything
    bench.site(span)
    # Half of the baseline on each side, in case the machine's speed drifts.
    utide_s = utide_seconds(share[::2])
    cost = bench.backfill(span, again=True)
    utide_s += utide_seconds(share[1::2])
    return _Turn(cost, utide_s * len(everything) / len(share))


def network(bench: Workbench) -> Iterator[Figure]:
    """Backfill over a quarter of the network's history, and scale that to the whole."""
    cost = bench.backfill(QUARTER_NETWORK)
    size = bytes_in(bench.archive(QUARTER_NETWORK)) / GIGABYTE
    measured = (
        f"{duration(cost.seconds)}, {cost.peak_bytes / GIGABYTE:.2f} GB of memory, "
        f"{size:.2f} GB on disk"
    )
    yield Figure(f"Backfill {QUARTER_NETWORK}", measured)
    factor = WHOLE_NETWORK.stations / QUARTER_NETWORK.stations
    scaled = f"{cost.seconds * factor / 60:.1f} min, {size * factor:.1f} GB on disk"
    yield Figure(f"The same, scaled to {WHOLE_NETWORK}", scaled)


def dask(bench: Workbench) -> Iterator[Figure]:
    """Backfill on a Dask cluster of one worker for each core, which is already running."""
    from distributed import LocalCluster

    local = bench.backfill(bench.long).seconds
    count = os.cpu_count()
    with LocalCluster(
        n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        flags = ("--dask-scheduler", cluster.scheduler_address)
        seconds = bench.backfill_into(bench.folder / "on-dask", bench.long, *flags).seconds
    measured = f"{duration(seconds)}; with its own workers {duration(local)}"
    yield Figure(f"Backfill {bench.long} on {count} Dask workers", measured, seconds / local)


def years(bench: Workbench) -> Iterator[Figure]:
    """Show how time and memory grow from one year to ten."""
    one = bench.backfill(bench.short)
    ten = bench.backfill(bench.long)
    measured = f"{duration(ten.seconds)}; one year {duration(one.seconds)}"
    yield Figure(f"Time for {bench.long}", measured, ten.seconds / one.seconds, at_most=11)
    measured = f"{ten.peak_bytes / GIGABYTE:.2f} GB; one year {one.peak_bytes / GIGABYTE:.2f} GB"
    ratio = ten.peak_bytes / one.peak_bytes
    yield Figure(f"Peak memory for {bench.long}", measured, ratio, at_most=1.3)


def night(bench: Workbench) -> Iterator[Figure]:
    """Time a night on ten years and on one, with Prefect and without its constant start."""
    archives = [
        shutil.copytree(bench.archive(span), bench.folder / f"nights-{span.years}")
        for span in (bench.long, bench.short)
    ]
    clock = (new_year(LAST_YEAR + 1) + timedelta(days=n, hours=6.5) for n in range(366))
    say("running nights")
    with simulated_server(bench.long.buoys) as server:

        def with_prefect(archive: Path, as_of: datetime) -> None:
            bench.tideeof(
                "run", "--archive", archive, "--source", server.url, "--as-of", as_of.isoformat()
            )

        def bare(archive: Path, as_of: datetime) -> None:
            nightly.fn(archive=archive, source=server.url, as_of=as_of)

        server.now = next(clock)
        for archive in archives:
            bare(archive, server.now)  # The first night reads the long feed, as no other does.
        for name, run in (("whole command", with_prefect), ("without Prefect", bare)):
            times = []
            for turn in range(NIGHTS):
                server.now = next(clock)
                order = (-1) ** turn  # Each archive goes first in turn.
                taken = [seconds_of(partial(run, each, server.now)) for each in archives[::order]]
                times.append(taken[::order])
            ten, one = map(median, zip(*times, strict=True))
            measured = f"{duration(ten)}; on one year {duration(one)}"
            yield Figure(f"A night on {bench.long}, {name}", measured, ten / one, at_most=1.3)
