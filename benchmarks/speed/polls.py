"""A poll at its busiest: twenty stations in a tsunami, with the matching and the pages."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

from benchmarks.speed.figures import Figure, duration
from benchmarks.speed.timing import default_environment, program
from benchmarks.speed.workbench import LAST_YEAR, Span, Workbench, new_year, say
from storage import Archive
from tasks.sources.ndbc.addresses import short_feed
from tests.loopback import simulated_server
from tideeof.simulation.earthquakes import SimulatedEarthquake, earthquake_list

STATIONS = 20
POLLS = 5
POLL_INTERVAL = timedelta(minutes=5)
WAVE_HEIGHT_M = 0.2  # enough to put every buoy in event mode
NIGHT = new_year(LAST_YEAR + 1) + timedelta(hours=6.5)
# In the middle of the network, so that the nearest buoy is still in event mode at the last arrival.
EARTHQUAKE = SimulatedEarthquake(NIGHT + timedelta(hours=1), latitude=5.0, longitude=-165.0)

# It reads a flow's name and a time, runs that flow's body, and prints the seconds that this took.
# Prefect's start is left out, since `tideeof watch` pays it once for all its polls.
_RUNNER = """
import sys, time
from flows.nightly import nightly
from flows.watch import watch

archive, source, earthquakes = sys.argv[1:]
for line in sys.stdin:
    name, as_of = line.split()
    flow = {"nightly": nightly, "watch": watch}[name]
    started = time.perf_counter()
    summary = flow.fn(archive=archive, source=source, earthquakes=earthquakes, as_of=as_of)
    updated = sum(station.outcome == "updated" for station in summary.stations)
    print(time.perf_counter() - started, updated, flush=True)
"""


def poll(bench: Workbench) -> Iterator[Figure]:
    """Time polls on ten years and on one, and with `--baseline` in another checkout."""
    one_year = Span(STATIONS, 1)
    ours = [
        shutil.copytree(bench.archive(span), bench.folder / f"polls-{span.years}")
        for span in (Span(STATIONS, 10), one_year)
    ]
    checkouts: dict[Path, Path | None] = dict.fromkeys(ours)
    if bench.baseline:
        theirs = bench.folder / "polls-baseline"
        bench.backfill_into(theirs, one_year, checkout=bench.baseline)
        checkouts[theirs] = bench.baseline

    ten, one, *baseline = _time_polls(bench, checkouts)
    for archive in ours:
        _check_that_the_tsunami_was_followed(archive)
    work = f"A poll with {STATIONS} stations in a tsunami"
    measured = f"{duration(ten)}; on one year {duration(one)}"
    yield Figure(f"{work}, on ten years", measured, ten / one, at_most=1.3)
    for seconds in baseline:
        measured = f"{duration(one)}; the baseline's {duration(seconds)}"
        yield Figure(f"{work}, on one year", measured, one / seconds, at_most=2)


def _time_polls(bench: Workbench, checkouts: dict[Path, Path | None]) -> list[float]:
    """The median time of a poll on each archive. They take turns."""
    say("polling")
    buoys = [EARTHQUAKE.reaching(buoy, WAVE_HEIGHT_M) for buoy in Span(STATIONS, 1).buoys]
    first_poll = max(map(EARTHQUAKE.arrival, buoys)) + timedelta(hours=1)
    earthquakes = bench.folder / "earthquakes.csv"
    earthquakes.write_text(earthquake_list([EARTHQUAKE]))

    with simulated_server(buoys) as server, ExitStack() as stack:
        runners = [
            stack.enter_context(_runner(checkout, archive, server.url, earthquakes))
            for archive, checkout in checkouts.items()
        ]

        def run_on_each(flow: str, as_of: datetime) -> list[float]:
            server.now = as_of
            for buoy in buoys:  # The server keeps its pages, so no poll waits for a simulation.
                server.page(short_feed(buoy.station))
            return [_run(runner, flow, as_of) for runner in runners]

        run_on_each("nightly", NIGHT)
        run_on_each("watch", first_poll)  # It catches up on half a day, as no later poll does.
        times = [run_on_each("watch", first_poll + (n + 1) * POLL_INTERVAL) for n in range(POLLS)]
    return [median(column) for column in zip(*times, strict=True)]


@contextmanager
def _runner(checkout: Path | None, *arguments: object) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(
        [program("python", checkout), "-c", _RUNNER, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=checkout,
        env=default_environment(),
        text=True,
    ) as process:
        yield process


def _run(runner: subprocess.Popen[str], flow: str, as_of: datetime) -> float:
    print(flow, as_of.isoformat(), file=runner.stdin, flush=True)
    reply = runner.stdout.readline()
    if not reply:
        raise SystemExit(f"{flow} failed as of {as_of}")
    seconds, updated = reply.split()
    # A simulated buoy's transmission may be lost, or it may be in an outage.
    if int(updated) < 0.8 * STATIONS:
        raise SystemExit(f"{flow} as of {as_of} found new rows at only {updated} stations")
    return float(seconds)


def _check_that_the_tsunami_was_followed(archive: Path) -> None:
    tsunamis = Archive(archive).read_tsunamis()
    matched = tsunamis["tsunami_id"][tsunamis["earthquake_id"] == EARTHQUAKE.earthquake_id]
    if len(matched) != 1 or not any((archive / "reports").rglob(f"{matched.iloc[0]}.html")):
        raise SystemExit(f"the polls on {archive.name} made no page for the tsunami")
