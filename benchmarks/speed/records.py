"""One record at a time: the library, and the `detide` command."""

import gzip
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import tideeof
from benchmarks.speed.baselines import detide_with_utide, read_with_pandas
from benchmarks.speed.figures import Figure, duration
from benchmarks.speed.timing import process_of, seconds_of, side_by_side
from benchmarks.speed.timing import tideeof as run
from benchmarks.speed.workbench import LAST_YEAR, Span, Workbench, new_year
from tideeof.records.limits import MAX_ROWS, TooLargeError
from tideeof.simulation import ndbc_text, ocean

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
        ("Detide a flagged station-year with `eof`", plain, 70),
        ("QC and `guarded` on the same year", guarded, 40),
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


def long_record(bench: Workbench) -> Iterator[Figure]:
    """Two years of a recovered recorder at 15 s, and a tenth of that."""
    long, short = (_recorder_csv(bench.folder, days) for days in (730, 73))
    ours, theirs, tenth = side_by_side(
        lambda: tideeof.read_record(long),
        lambda: pd.read_csv(long, parse_dates=["time"]),
        lambda: tideeof.read_record(short),
        rounds=7,
    )
    measured = f"{duration(ours)}; pandas {duration(theirs)}"
    yield Figure("Read two years at 15 s from CSV", measured, ours / theirs, at_most=1)
    measured = f"{duration(ours)}; a tenth of them {duration(tenth)}"
    yield Figure("Read ten times the rows", measured, ours / tenth, at_most=12)

    output = bench.folder / "detided.csv"
    whole, part = (run("detide", path, "-o", output, home=bench.folder) for path in (long, short))
    gigabytes = whole.peak_bytes / 1e9
    yield Figure(
        "`tideeof detide` on the two years, GB", f"{gigabytes:.2f} GB", gigabytes, at_most=2
    )
    measured = f"{duration(whole.seconds)}; a tenth of them {duration(part.seconds)}"
    yield Figure(
        "`tideeof detide` on ten times the rows", measured, whole.seconds / part.seconds, at_most=12
    )

    (too_long := bench.folder / "too-long.csv.gz").write_bytes(
        gzip.compress(b"2011-03-11T00:00:00Z,5000.000\n" * 1_000_000) * (MAX_ROWS // 1_000_000 + 1)
    )
    refusal = seconds_of(lambda: _refuse(too_long))
    measured = f"{duration(refusal)}; reading the two years {duration(ours)}"
    yield Figure("Refuse a gzip file that unpacks to 2 GB", measured, refusal / ours, at_most=2)


def _recorder_csv(folder: Path, days: int) -> Path:
    seconds = int(END.timestamp()) - np.arange(0, days * 86_400, 15)[::-1]
    heights = 2750 + ocean.tide(seconds, 0) + ocean.red_noise(seconds, 0)
    heights += 0.001 * ocean.white_noise(seconds, 0, 0)
    times = seconds.astype("datetime64[s]")
    rows = zip(np.datetime_as_string(times, timezone="UTC").tolist(), heights.tolist(), strict=True)
    with (path := folder / f"recorder-{days}.csv").open("w") as file:
        file.write("time,height_m\n")
        file.writelines(f"{time},{height:.3f}\n" for time, height in rows)
    return path


def _refuse(path: Path) -> None:
    with suppress(TooLargeError):
        tideeof.read_record(path)
        raise SystemExit(f"{path} is past the limits and was read")
