"""Print the table of docs/performance.md. The exit status is 1 if a target is missed."""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import polls, records, runs, sizes
from benchmarks.speed.figures import HEADER
from benchmarks.speed.workbench import Workbench

_USUAL_ROWS = (
    *(records.detide, records.read, records.command, records.long_record),
    *(runs.idle, runs.backfill, runs.years, runs.night, polls.poll),
    *(sizes.disk, sizes.raw, sizes.query),
)
_ROWS_ON_REQUEST = (runs.network, runs.dask)
ROWS = {row.__name__: row for row in (*_USUAL_ROWS, *_ROWS_ON_REQUEST)}


def main() -> int:
    options = _parse_options()
    print(f"Simulated buoys; {_machine()}\n\n{HEADER}", flush=True)
    missed = False
    with tempfile.TemporaryDirectory(prefix="tideeof-speed-") as folder:
        bench = Workbench(
            folder=Path(folder),
            sites=options.sites or Path(folder),
            station_years=options.station_years,
            rounds=options.rounds,
            baseline=options.baseline,
        )
        for row in [ROWS[name] for name in options.rows] or _USUAL_ROWS:
            for figure in row(bench):
                print(figure.row(), flush=True)
                missed |= figure.missed
    return int(missed)


def _parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    on_request = " and ".join(row.__name__ for row in _ROWS_ON_REQUEST)
    parser.add_argument(
        "rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; default: all but {on_request}"
    )
    parser.add_argument(
        "--station-years",
        type=int,
        default=70,
        metavar="N",
        help="the size of the backfills; the targets are meant for the default, 70",
    )
    parser.add_argument(
        "--rounds",
        type=int,
        default=3,
        metavar="N",
        help="how often each backfill is timed beside UTide; default: 3",
    )
    parser.add_argument(
        "--sites",
        type=Path,
        metavar="FOLDER",
        help="keep the simulated source files here, so that later runs need not make them again",
    )
    parser.add_argument(
        "--baseline",
        type=Path,
        metavar="CHECKOUT",
        help="another checkout with its own .venv, whose poll is timed beside this one's",
    )
    options = parser.parse_args()
    if unknown := sorted(set(options.rows) - set(ROWS)):
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    if min(options.station_years, options.rounds) < 1:
        parser.error("--station-years and --rounds must be at least 1")
    if options.baseline and not (options.baseline / ".venv/bin/tideeof").exists():
        parser.error(f"{options.baseline} has no .venv with tideeof; run `make install` there")
    return options


def _machine() -> str:
    threads = os.environ.get("OPENBLAS_NUM_THREADS", "unset")
    return (
        f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, OPENBLAS_NUM_THREADS {threads}"
    )


if __name__ == "__main__":
    sys.exit(main())
