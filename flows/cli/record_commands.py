"""`tideeof detide` and `tideeof forecast`: one file, no archive, and never Prefect."""

import io
import sys
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Group, Parameter

from flows.cli.errors import UsageError, tell
from flows.cli.options import parse_time
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    import pandas as pd

    from tideeof.bases.basis import Basis

_TABLE_SUFFIXES = (".csv", ".parquet")
_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_LARGEST_BASIS_BYTES = 2**24  # a hundred times a real one
_READING = Group("Reading an ambiguous file", sort_key=1)

FileArgument = Annotated[Path, Parameter(help="NDBC's DART text, CSV or Parquet; may be gzipped.")]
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
    station: Annotated[str | None, _reading("The station, in a file of several.")] = None
    time_column: Annotated[str | None, _reading("Its name, or its number from 1.")] = None
    height_column: Annotated[str | None, _reading("Its name, or its number from 1.")] = None
    height_unit: Annotated[
        Literal["m", "cm", "mm", "ft", "psi", "dbar"] | None, _reading("The unit of the heights.")
    ] = None
    day_first: Annotated[
        bool | None, _reading("How to read a date such as 03/04/2011.", "--month-first")
    ] = None
    time_format: Annotated[str | None, _reading("unix, unix_ms, excel or a strptime pattern.")] = (
        None
    )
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
    record = _read(file, reading, last)
    table = tideeof.detide(record, method=method, realtime=realtime, basis=_load_basis(basis))
    if table["tide_m"].isna().all():
        tell("warning: no tide could be fitted; the record needs more hours of good samples")
    if plot:
        from tideeof.plots import detided_figure, picture

        figure = detided_figure(table, file.name, realtime=realtime)
        _write(plot, picture(figure, plot.suffix))
    _write_table(table, output)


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
    plot: PlotFlag = None,
    basis: BasisFlag = None,
    reading: ReadingFlags = _NO_READING_FLAGS,
) -> None:
    """Forecast the tide of the next lunar day from one record."""
    import tideeof

    start = None if origin is None else parse_time("--origin", origin)
    _check_destinations(file, output, plot)
    record = _read(file, reading)
    table = tideeof.forecast(record, method=method, origin=start, basis=_load_basis(basis))
    if plot:
        from tideeof.plots import forecast_figure, picture

        figure = forecast_figure(tideeof.quality_control(record), table, file.name)
        _write(plot, picture(figure, plot.suffix))
    _write_table(table, output)


def _check_destinations(file: Path, output: Path | None, plot: Path | None) -> None:
    """Before the work, so that a slip costs no wait and never the record itself."""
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


def _read(file: Path, reading: ReadingFlags, until: datetime | None = None) -> "pd.DataFrame":
    from tideeof.records import read_record

    record = read_record(file, **asdict(reading))
    if conflicts := record.attrs.get("conflicts"):
        tell(
            f"warning: {file}: rows left out for repeating a time with another height: {conflicts}"
        )
    if until is None:
        return record
    if until < (first := record["time"].iloc[0]):
        raise TideeofError(f"the record begins at {first:%Y-%m-%dT%H:%M}; give a later --until")
    return record[record["time"] <= until]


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


def _write_table(table: "pd.DataFrame", output: Path | None) -> None:
    import numpy as np

    if output and output.suffix.lower() == ".parquet":
        table.to_parquet(content := io.BytesIO(), compression="zstd", index=False)
        _write(output, content.getvalue())
        return
    times = {
        str(name): np.datetime_as_string(column.to_numpy("datetime64[s]"), timezone="UTC")
        for name, column in table.select_dtypes("datetimetz").items()
    }
    table = table.assign(**times)
    if output:
        _write(output, table.to_csv(index=False, lineterminator="\n").encode())
    else:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")


def _write(path: Path, content: bytes) -> None:
    from flows.cli.destination import destination

    with destination(path) as file:
        file.write(content)
