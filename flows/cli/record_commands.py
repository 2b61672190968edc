"""`tideeof detide`, `forecast` and `level`: one file, no archive, and never Prefect."""

from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Group, Parameter

from flows.cli.destination import destination
from flows.cli.errors import UsageError, tell
from flows.cli.options import parse_time
from flows.cli.progress import progress
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    import pandas as pd

    from tideeof.bases.basis import Basis

_TABLE_SUFFIXES = (".csv", ".parquet")
_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_LARGEST_BASIS_BYTES = 2**24  # a hundred times a real one
_LONG_RECORD_ROWS = 1_000_000  # the work on so many takes seconds
_READING = Group("Reading an ambiguous file", sort_key=1)

FileArgument = Annotated[
    Path, Parameter(help="NDBC's DART text, a table, a workbook, JSON, netCDF or Parquet.")
]
OutputFlag = Annotated[
    Path | None,
    Parameter(name=["--output", "-o"], help="A .csv or .parquet file. Default: CSV on stdout."),
]
PlotFlag = Annotated[Path | None, Parameter(help="Also draw it into a .png, .svg or .pdf file.")]
BasisFlag = Annotated[
    Path | None, Parameter(help="A file from an archive's bases folder. Default: the built-in one.")
]


def _reading(text: str, negative: str | None = None) -> Parameter:
    return Parameter(group=_READING, help=text, negative=negative or ())


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    station: Annotated[str | None, _reading("The station, sensor or sheet, of several.")] = None
    time_column: Annotated[str | None, _reading("Its name, or its number from 1.")] = None
    height_column: Annotated[str | None, _reading("Its name, or its number from 1.")] = None
    height_unit: Annotated[
        str | None, _reading("Such as m, cm, mm, ft, psi, dbar, bar, hPa or Pa.")
    ] = None
    day_first: Annotated[
        bool | None, _reading("How to read a date such as 03/04/2011.", "--month-first")
    ] = None
    time_format: Annotated[
        str | None, _reading("unix, excel, datenum, 'days since DATE' or a strptime pattern.")
    ] = None
    time_zone: Annotated[str | None, _reading("For times without a zone. Default: UTC.")] = None


_NO_READING_FLAGS = ReadingFlags()


def detide(
    file: FileArgument,
    /,
    *,
    output: OutputFlag = None,
    method: Annotated[
        Literal["guarded", "eof"], Parameter(help="guarded keeps waves whole; eof is the paper's.")
    ] = "guarded",
    realtime: Annotated[
        bool, Parameter(help="Give each sample the value it had as the newest one.")
    ] = False,
    until: Annotated[
        str | None, Parameter(help="Ignore later rows, as in 2011-03-11T06:19 (UTC).")
    ] = None,
    plot: PlotFlag = None,
    basis: BasisFlag = None,
    reading: ReadingFlags = _NO_READING_FLAGS,
) -> None:
    """Separate one record into tide and residual."""
    import tideeof

    last = None if until is None else parse_time("--until", until)
    _check_destinations(file, output, plot)
    record, summary = _read(file, reading, last)
    table = tideeof.detide(record, method=method, realtime=realtime, basis=_load_basis(basis))
    if table["tide_m"].isna().all():
        tell("warning: no tide could be fitted; the record needs more hours of good samples")
    if plot:
        from tideeof.plots import detided_figure, picture

        figure = detided_figure(table, file.name, realtime=realtime)
        _write(plot, picture(figure, plot.suffix))
    _deliver(table, output, summary)


def forecast(
    file: FileArgument,
    /,
    *,
    output: OutputFlag = None,
    method: Annotated[
        Literal["wiener", "eof"], Parameter(help="wiener is more accurate; eof is the paper's.")
    ] = "wiener",
    origin: Annotated[
        str | None, Parameter(help="Forecast from this time (UTC). Default: the last good sample.")
    ] = None,
    hours: Annotated[
        float | None, Parameter(help="How far ahead, up to 168. Default: a lunar day.")
    ] = None,
    plot: PlotFlag = None,
    basis: BasisFlag = None,
    reading: ReadingFlags = _NO_READING_FLAGS,
) -> None:
    """Forecast the tide from one record, by default for the next lunar day."""
    import tideeof

    start = None if origin is None else parse_time("--origin", origin)
    _check_destinations(file, output, plot)
    record, summary = _read(file, reading)
    table = tideeof.forecast(
        record, method=method, origin=start, basis=_load_basis(basis), hours=hours
    )
    if plot:
        from tideeof.plots import forecast_figure, picture

        figure = forecast_figure(tideeof.quality_control(record), table, file.name)
        _write(plot, picture(figure, plot.suffix))
    _deliver(table, output, summary)


def level(
    file: FileArgument, /, *, output: OutputFlag = None, reading: ReadingFlags = _NO_READING_FLAGS
) -> None:
    """Give one record's slow sea level, without the tide, for every hour."""
    import tideeof

    _check_destinations(file, output, None)
    record, summary = _read(file, reading)
    _deliver(tideeof.find_level(record), output, summary)


def _check_destinations(file: Path, output: Path | None, plot: Path | None) -> None:
    """Refuse a bad output path before the work, so that a slip costs no wait and no record."""
    for flag, path, suffixes in (
        ("-o", output, _TABLE_SUFFIXES),
        ("--plot", plot, _PICTURE_SUFFIXES),
    ):
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise UsageError(f"{flag} {path} names no format; end it with {' or '.join(suffixes)}")
        if path.exists() and file.exists() and path.samefile(file):
            raise UsageError(f"{flag} {path} would overwrite the record; choose another name")
        if not path.parent.is_dir():
            raise TideeofError(f"there is no folder {path.parent}; create it or change {flag}")


def _read(
    file: Path, reading: ReadingFlags, until: datetime | None = None
) -> tuple["pd.DataFrame", str]:
    """The record, and a line that says what was taken from the file."""
    from tideeof.records import ReadOptions, read_file

    with progress("reading") as show:
        parsed = read_file(file, ReadOptions(**asdict(reading), on_progress=show))
    record = parsed.record
    if until is not None:
        first = record["time"].iloc[0]
        if until < first:
            raise TideeofError(f"the record begins at {first:%Y-%m-%dT%H:%M}; give a later --until")
        record = record[record["time"] <= until]
    if len(record) >= _LONG_RECORD_ROWS:
        tell(f"checking {len(record):,} rows and fitting the tide")
    return record, parsed.summary()


def _load_basis(path: Path | None) -> "Basis | None":
    from tideeof.bases.basis import Basis

    if path is None:
        return None
    with path.open("rb") as file:
        text = file.read(_LARGEST_BASIS_BYTES).decode(errors="replace")
    try:
        return Basis.from_json(text)
    except TideeofError as error:
        raise TideeofError(f"{path}: {error}") from error


def _deliver(table: "pd.DataFrame", output: Path | None, summary: str) -> None:
    """Say what was read, and write the table."""
    from flows.cli.table_output import write_table

    tell(summary)  # only now, so that a refusal is the one line that a failed command prints
    write_table(table, output)


def _write(path: Path, content: bytes) -> None:
    with destination(path) as file:
        file.write(content)
