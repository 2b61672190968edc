"""Reading one station's record from a file, from bytes or from a table in memory."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.containers.decoding import count_lines, read_within_limits
from tideeof.records.finishing.record import ParsedRecord, finish_record
from tideeof.records.formats.dispatch import read_rows
from tideeof.records.frames import as_record
from tideeof.records.limits import MAX_BYTES, MEBIBYTE, SMALL_BYTES, check_row_count, check_size
from tideeof.records.merging import RECORD_COLUMNS
from tideeof.records.options import ReadOptions

_LINES_NAMED = 10
_BYTES_READ_UNCOUNTED = 512 * MEBIBYTE  # to count lines is much quicker than to hold them


class DamagedLinesWarning(UserWarning):
    """Some lines of a file could not be read. The rest were kept."""


def read_record(
    path: str | os.PathLike[str] | object,
    *,
    station: str | None = None,
    time_column: str | None = None,
    height_column: str | None = None,
    height_unit: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
) -> pd.DataFrame:
    """Read one station's record of heights or pressures, at any sampling.

    A file is judged by its content. No option is needed unless an error asks for it.

    Parameters
    ----------
    path
        A file of NDBC's DART text, a delimited table, a workbook, netCDF, Parquet or JSON, which
        may be compressed. Or a table of pandas, Polars, Arrow or xarray that needs an option.
    station
        The station, sensor, sheet or netCDF group to take from several. Where two of these must
        be chosen, join them with a comma, as in "46404,prs".
    time_column, height_column
        A column's name, or its number from 1.
    height_unit
        A unit of length or pressure, such as "mm", "psi", "dbar" or "0.1 hPa".
    day_first
        Whether 03/04/2011 is the 3rd of April.
    time_format
        "unix", "unix_ms", "excel", "datenum", an epoch such as "days since 1950-01-01", or a
        `strptime` pattern.
    time_zone
        The zone of times that state none, such as "Pacific/Honolulu" or "UTC-10". The default is
        UTC.

    Returns
    -------
    pandas.DataFrame
        `time` (UTC), `interval_s` and `height_m` (NaN if missing), oldest first.

    Warns
    -----
    DamagedLinesWarning
        If lines were left out. Their numbers are in `record.attrs["damaged_lines"]`.

    Examples
    --------
    >>> import pandas as pd
    >>> import tideeof
    >>> table = pd.DataFrame({"days": [25335.0, 25335.0104167], "p (psia)": [4100.0, 4100.1]})
    >>> tideeof.read_record(table, time_format="days since 1950-01-01")
                           time  interval_s  height_m
    0 2019-05-14 00:00:00+00:00         900  2747.000
    1 2019-05-14 00:15:00+00:00         900  2747.067
    """
    options = ReadOptions(
        station=station,
        time_column=time_column,
        height_column=height_column,
        height_unit=height_unit,
        day_first=day_first,
        time_format=time_format,
        time_zone=time_zone,
    )
    if isinstance(path, str | os.PathLike):
        return read_file(path, options).record
    return as_record(path, replace(options, in_memory=True))[RECORD_COLUMNS]


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> ParsedRecord:
    """Read a file as `read_record` does, and also give what was learned of it."""
    name = os.fspath(path) if os.fspath(path).isprintable() else repr(os.fspath(path))
    try:
        # In two steps, so that the file's bytes are let go before the record is built.
        rows = read_rows(_read_bytes(Path(path).expanduser()), options, MAX_BYTES)
        parsed, _ = finish_record(rows, options)
        parsed.check_conflicts()
    except TideeofError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__
    if parsed.record.empty or (parsed.damaged_lines and parsed.record["height_m"].isna().all()):
        finding = _describe_damage(parsed) if parsed.damaged_lines else "a header"
        raise TideeofError(f"{name}: no rows could be read, only {finding}; check the file")
    if parsed.conflicts:
        parsed.record.attrs["conflicts"] = parsed.conflicts
    if parsed.damaged_lines:
        parsed.record.attrs["damaged_lines"] = list(parsed.damaged_lines)
        message = f"{name}: left out {_describe_damage(parsed)}; the rest was read"
        warnings.warn(message, DamagedLinesWarning, stacklevel=3)
    for remark in parsed.remarks():
        warnings.warn(f"{name}: {remark}", stacklevel=3)
    return parsed


def parse_record(data: bytes, options: ReadOptions | None = None) -> ParsedRecord:
    """Read a download's bytes. Damage and conflicts are left to the caller, with no warning.

    Any bytes give either a record or a TideeofError.
    """
    options = options or ReadOptions()
    return finish_record(read_rows(data, options, SMALL_BYTES), options)[0]


def _read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        check_size(size)
        with path.open("rb") as stream:
            if not path.is_file():  # a pipe has no size
                return read_within_limits(stream)
            if size > _BYTES_READ_UNCOUNTED:
                blocks = iter(lambda: stream.read(MEBIBYTE), b"")
                check_row_count(sum(map(count_lines, blocks)))
                stream.seek(0)
            return stream.read()
    except OSError as error:
        raise TideeofError(f"{error.strerror or error}; give the path of a record") from error


def _describe_damage(parsed: ParsedRecord) -> str:
    count = len(parsed.damaged_lines)
    numbers = ", ".join(map(str, parsed.damaged_lines[:_LINES_NAMED]))
    if count == 1:
        return f"1 damaged line (line {numbers})"
    return f"{count} damaged lines (lines {numbers}{', ...' if count > _LINES_NAMED else ''})"
