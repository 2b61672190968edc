"""One record at a time: the library, and the `detide` command."""

import gzip
from collections.abc import Iterator
from datetime import timedelta

import tideeof
from benchmarks.speed.baselines import detide_with_utide, read_with_pandas
from benchmarks.speed.figures import Figure, duration
from benchmarks.speed.timing import process_of, side_by_side
from benchmarks.speed.workbench import LAST_YEAR, Span, Workbench, new_year
from tideeof.simulation import ndbc_text

# Years differ in their gaps and events, so a figure is the mean of several.
BUOYS = Span(stations=5, years=1).buoys
START, END = new_year(LAST_YEAR), new_year(LAST_YEAR + 1)


def detide(bench: Workbench) -> Iterator[Figure]:
    records = [buoy.record(START, END) for buoy in BUOYS]
    flagged = [tideeof.quality_control(record) for record in records]
    times = side_by_side(
        lambda: [detide_with_utide(r, b.latitude) for r, b in zip(records, BUOYS, strict=True)],
        lambda: [tideeof.detide(record, method="eof") for record in flagged],
        lambda: [tideeof.detide(record, method="guarded") for record in records],
        rounds=3,
    )
    utide, plain, guarded = (seconds / len(BUOYS) for seconds in times)
    for work, seconds, target in (
        ("Detide a flagged station-year with `eof`", plain, 50),
        ("QC and `guarded` on the same year", guarded, 15),
    ):
        measured = f"{duration(seconds)}; UTide {duration(utide)}"
        yield Figure(work, measured, utide / seconds, at_least=target)


def read(bench: Workbench) -> Iterator[Figure]:
    path = bench.folder / f"{BUOYS[0].station}t{LAST_YEAR}.txt.gz"
    path.write_bytes(gzip.compress(ndbc_text(BUOYS[0].record(START, END))))
    ours, theirs = side_by_side(
        lambda: tideeof.read_record(path), lambda: read_with_pandas(path), rounds=15
    )
    measured = f"{duration(ours)}; pandas {duration(theirs)}"
    yield Figure("Read a yearly file", measured, ours / theirs, at_most=1)


def command(bench: Workbench) -> Iterator[Figure]:
    path = bench.folder / f"{BUOYS[0].station}.dart"
    path.write_bytes(ndbc_text(BUOYS[0].record(END - timedelta(days=45), END).dropna()[::-1]))
    ours, imports = side_by_side(
        process_of("detide", path),
        process_of("-c", "import pandas, scipy.linalg", python=True),
        rounds=9,
    )
    measured = f"{duration(ours)}; importing pandas and scipy.linalg {duration(imports)}"
    yield Figure("`tideeof detide` on 45 days, whole process", measured, ours / imports, at_most=2)
