"""Print the table of docs/performance.md. The exit status is 1 if a target is missed."""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import records, runs, sizes
from benchmarks.speed.figures import HEADER
from benchmarks.speed.workbench import Workbench

ROWS = {
    row.__name__: row
    for row in (
        *(records.detide, records.read, records.command, records.long_record),
        *(runs.first_start, runs.backfill, runs.years, runs.night),
        *(sizes.disk, sizes.raw, sizes.query),
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; default: all")
    parser.add_argument(
        "--station-years",
        type=int,
        default=70,
        metavar="N",
        help="the size of the backfills; the targets are meant for the default, 70",
    )
    options = parser.parse_args()
    if unknown := sorted(set(options.rows) - set(ROWS)):
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    if options.station_years < 1:
        parser.error("--station-years must be at least 1")

    print(f"Simulated buoys; {_machine()}\n\n{HEADER}", flush=True)
    missed = False
    with tempfile.TemporaryDirectory(prefix="tideeof-speed-") as folder:
        bench = Workbench(Path(folder), options.station_years)
        for name in options.rows or ROWS:
            for figure in ROWS[name](bench):
                print(figure.row(), flush=True)
                missed |= figure.missed
    return int(missed)


def _machine() -> str:
    threads = os.environ.get("OPENBLAS_NUM_THREADS", "unset")
    return (
        f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, OPENBLAS_NUM_THREADS {threads}"
    )


if __name__ == "__main__":
    sys.exit(main())
