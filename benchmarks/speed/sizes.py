"""What an archive takes on disk, and how fast an outside reader gets through it."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import duckdb

from benchmarks.speed.figures import Figure, duration
from benchmarks.speed.timing import side_by_side
from benchmarks.speed.workbench import LAST_YEAR, Span, Workbench, new_year, say
from storage import Archive
from storage.lock import writer_lock
from tasks.common.context import RunContext
from tasks.sources import open_source
from tasks.sources.downloads import download_night
from tests.loopback import simulated_server
from tideeof import QcSettings

_FOLDERS = ("raw", "observations", "detided", "forecasts", "metrics")


def disk(bench: Workbench) -> Iterator[Figure]:
    root = bench.archive(bench.wide)
    [(samples,)] = duckdb.execute(
        "select count(*) from read_parquet(?)", [f"{root}/observations/*/*.parquet"]
    ).fetchall()
    parts = ", ".join(f"{name} {bytes_in(root / name) / samples:.1f}" for name in _FOLDERS)
    total = bytes_in(root)
    measured = f"{total / samples:.1f} ({parts}); {total / 1e6:.0f} MB in all"
    yield Figure(f"Bytes per sample, {bench.wide}", measured)


def raw(bench: Workbench) -> Iterator[Figure]:
    """Measure a year's growth of raw/. Only the download step writes there, so only that is run."""
    say("downloading a year of nights")
    [buoy] = Span(1, 1).buoys
    archive = Archive(bench.folder / "downloads")
    sizes = []
    with simulated_server([buoy]) as server, writer_lock(archive.folder, "benchmark") as ticket:
        archive.declare()
        for day in range(366):
            server.now = new_year(LAST_YEAR) + timedelta(days=day, hours=6.5)
            with open_source(server.url) as source:
                run = RunContext(archive.root, ticket, server.now, QcSettings())
                download_night(run, buoy.station, source)
            if day in (0, 365):
                sizes.append(bytes_in(archive.root / "raw"))
    files = sum(path.is_file() for path in (archive.root / "raw").rglob("*"))
    measured = f"{(sizes[1] - sizes[0]) / 1e6:.2f} MB in {files} files"
    yield Figure("A station's growth of raw/ in 365 nights", measured)


def query(bench: Workbench) -> Iterator[Figure]:
    root, station = bench.archive(bench.long), bench.long.buoys[0].station
    for table, column in (("detided", "residual_m"), ("observations", "height_m")):

        def fetch(table: str = table, column: str = column) -> int:
            with duckdb.connect() as database:
                sql = f"select time, {column} from read_parquet(?) where station = ?"
                rows = database.sql(sql, params=[f"{root}/{table}/*/*.parquet", station])
                return int(rows.to_arrow_table().num_rows)

        [seconds] = side_by_side(fetch, rounds=3)
        work = f"DuckDB reads one station's {table} from {bench.long}"
        yield Figure(work, f"{duration(seconds)} for {fetch():,} rows")


def bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
