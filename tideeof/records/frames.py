"""Records from pandas objects, whether a caller built them or a file was read into one."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_bool_dtype, is_datetime64_any_dtype, is_numeric_dtype

from tideeof.errors import TideeofError
from tideeof.records import times
from tideeof.records.cells import heights_in_metres, parse_height
from tideeof.records.columns import SAMPLED_ROWS, Column, Roles, assign_roles, choose_station
from tideeof.records.intervals import infer_intervals
from tideeof.records.limits import check_span
from tideeof.records.merging import (
    MICROSECONDS,
    RECORD_COLUMNS,
    TIME_DTYPE,
    build_record,
    choose_rows,
    empty_record,
    row_keys,
)
from tideeof.records.ndbc_text import seconds_from_parts
from tideeof.records.options import ReadOptions
from tideeof.records.rows import INTERVAL_OF_TYPE, LONGEST_INTERVAL_S, MISSING_HEIGHT, Rows

FLAG_COLUMNS = ["qc_flag", "qc_reason", "segment"]
_FEW_CONFLICTS = 100  # about a day sent twice


def as_record(data: "pd.DataFrame | pd.Series[Any]") -> pd.DataFrame:
    """A record from a table or series of heights, with its flags if it has any.

    The time is a column or the index, in any zone; without a zone it is UTC. Columns are found as
    in a file, except that `height_m` always wins and is taken to be in metres.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name if isinstance(data.name, str) else "height")
    if not isinstance(data, pd.DataFrame):
        raise TideeofError(
            f"a record is a DataFrame or Series, not {type(data).__name__}; "
            "read a file with read_record first"
        )
    flags = [name for name in FLAG_COLUMNS if name in data.columns]
    if _is_record(data):
        return data[RECORD_COLUMNS + flags].reset_index(drop=True)
    if not len(data):
        return empty_record()

    options = ReadOptions()
    if "height_m" in data.columns:
        options = ReadOptions(height_column="height_m", height_unit="m")
    elif data.shape[1] == 1 and isinstance(data.index, pd.DatetimeIndex):
        options = ReadOptions(height_column="2")  # after the index
    rows, positions = read_frame(data, options)
    if rows.damaged_lines:
        problem = "a readable time, height and interval_s (1 to 3600)"
        if not len(positions):
            raise TideeofError(f"no row has {problem}; check the columns")
        warnings.warn(f"left out {len(rows.damaged_lines)} rows without {problem}", stacklevel=2)
    record, kept, conflicts = finish_record(rows, options)
    check_conflicts(conflicts, len(record))
    for name in flags:
        record[name] = data[name].iloc[positions[kept]].array
    return record


def finish_record(rows: Rows, options: ReadOptions) -> tuple[pd.DataFrame, NDArray[np.intp], int]:
    """The record, the positions of its rows among `rows`, and the count of heights that lost."""
    heights = heights_in_metres(rows.heights, options.height_unit, rows.unit)
    intervals = infer_intervals(rows.seconds, heights) if rows.intervals is None else rows.intervals
    intervals = np.minimum(intervals, LONGEST_INTERVAL_S).astype(np.int16)
    kept, conflicts = choose_rows(rows.seconds, intervals, heights)
    seconds = rows.seconds[kept]
    check_span(seconds)
    return build_record(seconds, intervals[kept], heights[kept]), kept, conflicts


def check_conflicts(conflicts: int, kept: int) -> None:
    """So many disputed times mean a mix of stations or a lost clock, not a day sent twice."""
    if conflicts >= max(_FEW_CONFLICTS, kept / 2):
        raise TideeofError(
            f"{conflicts:,} rows repeat a time with another height; keep the clock's seconds, "
            "and if there are several stations, name them in a column called station"
        )


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> tuple[Rows, NDArray[np.intp]]:
    """The frame's sound rows and their positions. Its rows are numbered from 1."""
    named = [(str(name).strip(), cells) for name, cells in frame.items()]
    index = frame.index
    levels = [
        (str(level.name or "time"), pd.Series(level))
        for level in map(index.get_level_values, range(index.nlevels))
        if (level.name or not is_numeric_dtype(level)) and (level.name or "time") not in frame
    ]
    named = levels + named
    step = max(1, len(frame) // SAMPLED_ROWS)
    columns = [
        Column(position, name, _texts(cells.iloc[::step]))
        for position, (name, cells) in enumerate(named)
    ]
    cells = {position: cells for position, (_, cells) in enumerate(named)}
    return read_cells(cells, assign_roles(columns, options), np.arange(1, len(frame) + 1), options)


def read_cells(
    cells: "dict[int, pd.Series[Any]]",
    roles: Roles,
    numbers: NDArray[np.int64],
    options: ReadOptions,
) -> tuple[Rows, NDArray[np.intp]]:
    """Convert the columns that have a role. `numbers` name the rows that turn out damaged."""
    seconds = _seconds([cells[column.position] for column in roles.time], options)
    heights = _numbers(cells[roles.height.position])
    sound = ~np.isnan(seconds) & ~np.isinf(heights)
    intervals = None
    if roles.interval:
        codes = _numbers(cells[roles.interval.position])
        for code, interval in INTERVAL_OF_TYPE.items():
            if roles.interval.name != "interval_s":
                codes = np.where(codes == code, interval, codes)
        sound &= (codes >= 1) & (codes <= LONGEST_INTERVAL_S)
        intervals = np.where(sound, codes, 0).astype(np.int16)
    damaged = tuple(numbers[~sound].tolist())

    station = options.station
    if roles.station:
        names = [name.upper().removesuffix(".0") for name in _texts(cells[roles.station.position])]
        owners = np.array(names, object)
        if present := [name for name in owners[sound] if name]:
            station = choose_station(present, station)
            # A blank is the one station's (a merged cell), but could be anyone's among several.
            sound &= (owners == station) | (len(set(present)) == 1)
    positions = np.flatnonzero(sound)
    kinds = None if intervals is None else intervals[sound]
    whole_seconds = seconds[sound].astype(np.int64)
    return Rows(whole_seconds, kinds, heights[sound], damaged, station, roles.unit), positions


def _is_record(frame: pd.DataFrame) -> bool:
    if not frame.columns.is_unique or not all(name in frame.columns for name in RECORD_COLUMNS):
        return False
    time, intervals, heights = (frame[name] for name in RECORD_COLUMNS)
    if (time.dtype, intervals.dtype, heights.dtype) != (TIME_DTYPE, np.dtype("i2"), np.dtype("f8")):
        return False
    if "station" in frame.columns and frame["station"].nunique() > 1:
        return False
    seconds, fractions = np.divmod(time.to_numpy("datetime64[us]").view(np.int64), MICROSECONDS)
    keys, sizes = row_keys(seconds, intervals.to_numpy()), np.abs(heights.to_numpy())
    return bool(
        not fractions.any()  # NaT has one too
        and (keys[1:] > keys[:-1]).all()
        and intervals.between(1, LONGEST_INTERVAL_S).all()
        and not ((sizes == MISSING_HEIGHT) | (sizes == np.inf)).any()
    )


def _texts(cells: "pd.Series[Any]") -> list[str]:
    if is_datetime64_any_dtype(cells):  # Python's own datetime ends with the year 9999
        zone = "Z" if pd.DatetimeIndex(cells).tz else ""
        stamps = np.datetime_as_string(_ticks(cells), "s").tolist()
        return ["" if stamp == "NaT" else stamp + zone for stamp in stamps]
    blanks = cells.isna().tolist()
    return [
        "" if blank else str(c).strip() for c, blank in zip(cells.tolist(), blanks, strict=True)
    ]


def _ticks(cells: "pd.Series[Any]") -> NDArray[np.datetime64]:
    moments = pd.DatetimeIndex(cells)
    return (moments.tz_convert(None) if moments.tz else moments).to_numpy()


def _numbers(cells: "pd.Series[Any]") -> NDArray[np.float64]:
    if is_numeric_dtype(cells) and not is_bool_dtype(cells):
        numbers = cells.to_numpy(np.float64, na_value=np.nan)
        return np.where(np.isinf(numbers), np.nan, numbers)
    return np.array([parse_height(cell) for cell in _texts(cells)], np.float64)


def _seconds(columns: "list[pd.Series[Any]]", options: ReadOptions) -> NDArray[np.float64]:
    if len(columns) > 2:
        parts = np.zeros((6, len(columns[0])))
        parts[: len(columns)] = [_numbers(column) for column in columns]
        whole = (np.abs(parts) < 10_000) & (parts == parts.round())
        seconds, sound = seconds_from_parts(np.where(whole, parts, -1).astype(np.int32))
        return times.from_wall_clock(np.where(sound, seconds, np.nan), options.time_zone)
    if len(columns) == 2:
        pairs = zip(*map(_texts, columns), strict=True)
        joined = [f"{times.MIDNIGHT.sub('', date)} {clock or '?'}" for date, clock in pairs]
        return times.seconds_from_text(joined, options)
    (column,) = columns
    if is_datetime64_any_dtype(column):
        elapsed = (_ticks(column) - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        has_zone = pd.DatetimeIndex(column).tz is not None
        return times.from_wall_clock(elapsed, None if has_zone else options.time_zone)
    if options.time_format in times.COUNTED_FORMATS:
        return times.seconds_from_counts(_numbers(column), options)
    return times.seconds_from_text(_texts(column), options)
