"""Backfills and nights, as whole commands with Prefect and every product."""

import shutil
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.speed.figures import Figure, duration
from benchmarks.speed.timing import seconds_of
from benchmarks.speed.workbench import LAST_YEAR, Workbench, new_year, say, utide_seconds
from flows.nightly import nightly
from tests.loopback import simulated_server

GIGABYTE = 10**9
NIGHTS = 3  # Of each kind. With the first, they fit between two refreshes of the bases.


def first_start(bench: Workbench) -> Iterator[Figure]:
    """Prefect makes its database once on a machine. The other rows find it made."""
    first, later = bench.idle_runs
    measured = f"{duration(later.seconds)}; the first on a machine {duration(first.seconds)}"
    yield Figure("A run with no data: Prefect's start and stop", measured)


def backfill(bench: Workbench) -> Iterator[Figure]:
    """Daily files hold all stations, so the same station-years cost more as a longer span."""
    for span in (bench.wide, bench.long):
        # Half of the baseline on each side, in case the machine's speed drifts.
        utide = utide_seconds(span, span.buoys[::2])
        ours = bench.backfill(span).seconds
        utide += utide_seconds(span, span.buoys[1::2])
        measured = f"{duration(ours)}; UTide's detiding alone {duration(utide)}"
        yield Figure(f"Backfill {span}", measured, ours / utide, at_most=1 / 3)
    peak = max(bench.backfill(span).peak_bytes for span in (bench.wide, bench.long)) / GIGABYTE
    yield Figure("Peak memory of either, in GB", "all processes together", peak, at_most=2)


def years(bench: Workbench) -> Iterator[Figure]:
    one, ten = bench.backfill(bench.short), bench.backfill(bench.long)
    measured = f"{duration(ten.seconds)}; one year {duration(one.seconds)}"
    yield Figure(f"Time for {bench.long}", measured, ten.seconds / one.seconds, at_most=11)
    measured = f"{ten.peak_bytes / GIGABYTE:.2f} GB; one year {one.peak_bytes / GIGABYTE:.2f} GB"
    ratio = ten.peak_bytes / one.peak_bytes
    yield Figure(f"Peak memory for {bench.long}", measured, ratio, at_most=1.3)


def night(bench: Workbench) -> Iterator[Figure]:
    """Prefect's start is the same on any archive, so the night is also timed without it."""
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
                server.now, order = next(clock), (-1) ** turn
                taken = [seconds_of(partial(run, each, server.now)) for each in archives[::order]]
                times.append(taken[::order])
            ten, one = map(median, zip(*times, strict=True))
            measured = f"{duration(ten)}; on one year {duration(one)}"
            yield Figure(f"A night on {bench.long}, {name}", measured, ten / one, at_most=1.3)
