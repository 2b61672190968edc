"""Records from tables in memory, whether a caller built them or a file was read into one."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_float_dtype, is_numeric_dtype

from tideeof.errors import TideeofError
from tideeof.records.columns.cells import Cells, as_numbers, as_text
from tideeof.records.columns.column import Column, sample_positions
from tideeof.records.columns.notes import Notes
from tideeof.records.columns.roles import assign_roles
from tideeof.records.columns.tables import read_table
from tideeof.records.finishing.record import finish_record
from tideeof.records.formats.arrow_tables import table_as_frame
from tideeof.records.formats.datasets import dataset_as_frame
from tideeof.records.merging import MICROSECONDS, RECORD_COLUMNS, TIME_DTYPE, empty_record, row_keys
from tideeof.records.options import ReadOptions
from tideeof.records.rows import LONGEST_INTERVAL_S, MISSING_HEIGHT, Rows

FLAG_COLUMNS = ["qc_flag", "qc_reason", "segment"]
_NO_OPTIONS = ReadOptions(in_memory=True)


def as_record(data: object, options: ReadOptions = _NO_OPTIONS) -> pd.DataFrame:
    """A record from a table or series of heights, with its flags if it has any.

    The time is a column or the index, in any zone; without a zone it is UTC. Columns are found as
    in a file, except that `height_m` always wins and is taken to be in metres.
    """
    frame = as_frame(data, options)
    flags = [name for name in FLAG_COLUMNS if name in frame.columns]
    states_unit = bool(_attribute(frame, "units", "height_m"))
    if options == _NO_OPTIONS and not states_unit and _is_record(frame):
        return frame[RECORD_COLUMNS + flags].reset_index(drop=True)
    if not len(frame):
        return empty_record()

    if not options.height_column and "height_m" in frame.columns:
        unit = options.height_unit or (None if states_unit else "m")
        options = replace(options, height_column="height_m", height_unit=unit)
    elif not options.height_column and frame.shape[1] == 1 and _has_time_index(frame):
        options = replace(options, height_column="2")  # after the index
    rows, sound = read_frame(frame, options)
    if rows.damaged_lines:
        problem = f"a readable time, height and interval_s (1 to {LONGEST_INTERVAL_S})"
        if not sound.any():
            raise TideeofError(f"no row has {problem}; check the columns")
        warnings.warn(f"left out {len(rows.damaged_lines)} rows without {problem}", stacklevel=2)
    parsed, kept = finish_record(rows, options)
    parsed.check_conflicts()
    for remark in parsed.remarks():
        warnings.warn(remark, stacklevel=2)
    for name in flags:
        parsed.record[name] = frame[name].iloc[np.flatnonzero(sound)[kept]].array
    return parsed.record


def as_frame(data: Any, options: ReadOptions = _NO_OPTIONS) -> pd.DataFrame:
    """A pandas frame from the tables of pandas, Polars, Arrow and xarray, none of them imported."""
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(data.name if isinstance(data.name, str) else "height")
    if library == "xarray":
        return dataset_as_frame(data, options)
    if library == "polars" and hasattr(data, "collect"):
        return table_as_frame(data.collect())
    if hasattr(data, "__arrow_c_stream__"):
        return table_as_frame(data)
    raise TideeofError(
        f"a record is a table of pandas, Polars, Arrow or xarray, not {type(data).__name__}; "
        "read a file with read_record first"
    )


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> tuple[Rows, NDArray[np.bool_]]:
    """The frame's sound rows, and which they are. Its rows are numbered from 1."""
    index = frame.index
    named: list[tuple[str, Cells]] = [
        (str(level.name or "time"), pd.Series(level))
        for level in map(index.get_level_values, range(index.nlevels))
        if (level.name or not is_numeric_dtype(level) or _has_time_index(frame))
        and (level.name or "time") not in frame
    ]
    named += [(str(name).strip(), cells) for name, cells in frame.items()]
    sampled = sample_positions(len(frame))
    columns = [
        Column(
            position,
            name,
            [cell.strip() for cell in as_text(cells.iloc[sampled]).to_pylist()],
            unit=_attribute(frame, "units", name),
            description=_attribute(frame, "descriptions", name),
        )
        for position, (name, cells) in enumerate(named)
    ]
    shared = next((frame.attrs[key] for key in ("units", "unit") if key in frame.attrs), None)
    roles = assign_roles(columns, Notes(unit=shared if isinstance(shared, str) else None), options)
    cells = {position: named[position][1] for position in roles.positions}
    if is_float_dtype(heights := cells[roles.height.position]):
        # Only in text is infinity damage. The copy also parts the record from the caller's frame.
        numbers = as_numbers(heights)
        cells[roles.height.position] = pd.Series(np.where(np.isinf(numbers), np.nan, numbers))
    return read_table(cells, roles, range(1, len(frame) + 1), options)


def _attribute(frame: pd.DataFrame, kind: str, column: str) -> str:
    by_column = frame.attrs.get(kind)
    return str(by_column.get(column) or "") if isinstance(by_column, Mapping) else ""


def _has_time_index(frame: pd.DataFrame) -> bool:
    """Beside a single column, an index that is no mere row number must be the time."""
    return frame.shape[1] == 1 == frame.index.nlevels and not isinstance(frame.index, pd.RangeIndex)


def _is_record(frame: pd.DataFrame) -> bool:
    if not frame.columns.is_unique or not all(name in frame.columns for name in RECORD_COLUMNS):
        return False
    time, intervals, heights = (frame[name] for name in RECORD_COLUMNS)
    if (time.dtype, intervals.dtype, heights.dtype) != (TIME_DTYPE, np.dtype("i2"), np.dtype("f8")):
        return False
    if "station" in frame.columns and frame["station"].nunique() > 1:
        return False
    seconds, fractions = np.divmod(time.to_numpy("datetime64[us]").view(np.int64), MICROSECONDS)
    steps, sizes = intervals.to_numpy(), np.abs(heights.to_numpy())
    keys = row_keys(seconds, steps)
    return bool(
        not fractions.any()  # NaT has one too
        and (keys[1:] > keys[:-1]).all()
        and ((steps >= 1) & (steps <= LONGEST_INTERVAL_S)).all()
        and not ((sizes == MISSING_HEIGHT) | (sizes == np.inf)).any()
    )
