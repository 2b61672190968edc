"""Reading one station's record from a file or from bytes."""

import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.decoding import plain_text, unpack
from tideeof.records.delimited import NOT_A_RECORD, read_delimited
from tideeof.records.frames import check_conflicts, finish_record, read_frame
from tideeof.records.limits import MAX_BYTES, check_row_count, check_size
from tideeof.records.ndbc_text import is_ndbc_text, read_ndbc_text
from tideeof.records.options import ReadOptions
from tideeof.records.rows import Rows

_PARQUET_MAGIC = b"PAR1"
_BYTES_PER_CELL = 8
_MAX_TABLE_BYTES = 3 * MAX_BYTES  # the most rows, with sixteen columns
_LINES_NAMED = 10


class DamagedLinesWarning(UserWarning):
    """Some lines of a file could not be read. The rest were kept."""


@dataclass(frozen=True)
class ParsedRecord:
    record: pd.DataFrame  # empty if there is a header and no rows
    damaged_lines: tuple[int, ...] = ()  # numbered from 1
    conflicts: int = 0  # rows left out for giving another height at the same time and interval
    station: str | None = None  # if the file or the options name it


def read_record(
    path: str | os.PathLike[str],
    *,
    station: str | None = None,
    time_column: str | None = None,
    height_column: str | None = None,
    height_unit: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
) -> pd.DataFrame:
    """Read NDBC's DART text, CSV or Parquet, gzipped or not, in any common encoding.

    Returns `time` (UTC), `interval_s` (900, 60 or 15) and `height_m` (NaN if missing), oldest
    first. Damaged lines are left out with one `DamagedLinesWarning`, and their numbers are in
    `record.attrs["damaged_lines"]`. No option is needed unless an error asks for it.

    Parameters
    ----------
    station
        The station to take from a file that holds several.
    time_column, height_column
        A column's name, or its number from 1.
    height_unit
        "m", "cm", "mm", "ft", "psi" or "dbar".
    day_first
        Whether 03/04/2011 is the 3rd of April.
    time_format
        "unix", "unix_ms", "excel" or a `strptime` pattern.
    time_zone
        The zone of times that state none, such as "Pacific/Honolulu". The default is UTC.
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
    name = os.fspath(path) if os.fspath(path).isprintable() else repr(os.fspath(path))
    try:
        parsed = parse_record(_read_bytes(Path(path).expanduser()), options)
        check_conflicts(parsed.conflicts, len(parsed.record))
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
        warnings.warn(message, DamagedLinesWarning, stacklevel=2)
    return parsed.record


def parse_record(data: bytes, options: ReadOptions | None = None) -> ParsedRecord:
    """As `read_record`, from bytes, and leaving damage and conflicts to the caller.

    Any bytes give this or a TideeofError.
    """
    options = options or ReadOptions()
    rows = _read_rows(unpack(data), options)
    record, _, conflicts = finish_record(rows, options)
    return ParsedRecord(record, rows.damaged_lines, conflicts, rows.station)


def _read_bytes(path: Path) -> bytes:
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as stream:
            return stream.read(MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise TideeofError(f"{error.strerror or error}; give the path of a record") from error


def _read_rows(data: bytes, options: ReadOptions) -> Rows:
    if data.startswith(_PARQUET_MAGIC):
        return read_frame(_read_parquet(data), options)[0]
    text = plain_text(data)
    if not text or text.isspace():
        raise TideeofError("the file is empty; fetch or save it again")
    if is_ndbc_text(text):
        rows = read_ndbc_text(text, options.station, options.time_zone)
        if len(rows.damaged_lines) > len(rows.seconds):  # perhaps NDBC's columns, rearranged
            with suppress(TideeofError):
                return max(rows, read_delimited(text.decode(), options), key=_row_count)
        return rows
    if text.lstrip().startswith(b"<"):
        raise TideeofError(f"this is a web page: {NOT_A_RECORD}")
    return read_delimited(text.decode(), options)


def _row_count(rows: Rows) -> int:
    return len(rows.seconds)


def _read_parquet(data: bytes) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        layout = pq.read_metadata(pa.BufferReader(data))
        groups = [layout.row_group(number) for number in range(layout.num_row_groups)]
        row_count = sum(group.num_rows for group in groups)
        check_row_count(row_count)
        check_size(sum(group.total_byte_size for group in groups))
        # A repeated value takes no room in the file, so count cells and leave text as codes.
        check_size(row_count * layout.num_columns * _BYTES_PER_CELL, _MAX_TABLE_BYTES)
        file = pq.ParquetFile(
            pa.BufferReader(data),
            read_dictionary=range(layout.num_columns),
            page_checksum_verification=True,
        )
        frame: pd.DataFrame = file.read().to_pandas(ignore_metadata=True)
    except TideeofError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise TideeofError("the Parquet file is damaged or cut off; write it again") from error
    if frame.empty:
        raise TideeofError("the Parquet file has no rows; check the span it was written for")
    return frame


def _describe_damage(parsed: ParsedRecord) -> str:
    count = len(parsed.damaged_lines)
    numbers = ", ".join(map(str, parsed.damaged_lines[:_LINES_NAMED]))
    if count == 1:
        return f"1 damaged line (line {numbers})"
    return f"{count} damaged lines (lines {numbers}{', ...' if count > _LINES_NAMED else ''})"
