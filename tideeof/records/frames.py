"""Records from the tables that callers hold in memory."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.merging import MICROSECONDS, RECORD_COLUMNS, TIME_DTYPE, empty_record, row_keys
from tideeof.records.options import ReadOptions
from tideeof.records.rows import LONGEST_INTERVAL_S, MISSING_HEIGHT

FLAG_COLUMNS = ["qc_flag", "qc_reason", "segment"]
_SERIES_COLUMNS = ("station", "sensor", "channel")
_SERIES_ADVICE = "pass pandas.Series(heights, index=times)"
_NO_OPTIONS = ReadOptions(in_memory=True)


def as_record(data: object, options: ReadOptions = _NO_OPTIONS) -> pd.DataFrame:
    """A record from a table or series of heights, with its flags if it has any.

    The time is a column or the index, in any zone; without a zone it is UTC. Columns are found as
    in a file, except that `height_m` always wins and is taken to be in metres.
    """
    frame = as_frame(data, options)
    flags = [name for name in FLAG_COLUMNS if name in frame.columns]
    if options == _NO_OPTIONS and _is_record(frame):
        return frame[RECORD_COLUMNS + flags].reset_index(drop=True)
    if not len(frame):
        return empty_record()
    return _read(frame, flags, options)


def as_frame(data: Any, options: ReadOptions = _NO_OPTIONS) -> pd.DataFrame:
    """A pandas frame from the tables of pandas, Polars, Arrow and xarray, none of them imported."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(data.name if isinstance(data.name, str) else "height")
    library = type(data).__module__.partition(".")[0]
    if library == "xarray":
        from tideeof.records.formats.datasets import dataset_as_frame

        return dataset_as_frame(data, options)
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "__arrow_c_stream__"):
        from tideeof.records.formats.arrow_tables import table_as_frame

        return table_as_frame(data)
    is_path = isinstance(data, str | os.PathLike)
    raise TideeofError(
        f"a record is a table of pandas, Polars, Arrow or xarray, not {type(data).__name__}; "
        + ("read a file with read_record first" if is_path else _SERIES_ADVICE)
    )


def _read(frame: pd.DataFrame, flags: list[str], options: ReadOptions) -> pd.DataFrame:
    """Read a frame as a file is read. The pipeline's frames never need it, nor its imports."""
    from tideeof.records.finishing.record import finish_record
    from tideeof.records.formats.data_frames import declared, has_time_index, read_frame

    is_height_m = not options.height_column and "height_m" in frame.columns
    if is_height_m:
        unit = options.height_unit or (None if declared(frame, "units", "height_m") else "m")
        options = replace(options, height_column="height_m", height_unit=unit)
    elif not options.height_column and has_time_index(frame):
        options = replace(options, height_column="2")  # after the index
    rows = read_frame(frame, options)
    if is_height_m and not rows.labels.positive:  # its sign stands, as a finished record's does
        rows = replace(rows, labels=replace(rows.labels, meaning=""))
    if rows.damaged_lines:
        needs = f"a readable time, height and interval_s (1 to {LONGEST_INTERVAL_S})"
        if not len(rows.seconds):
            raise TideeofError(f"no row has {needs}; check the columns")
        warnings.warn(f"left out {len(rows.damaged_lines)} rows without {needs}", stacklevel=3)

    parsed, positions = finish_record(rows, options)
    parsed.check_conflicts()
    for remark in parsed.remarks():
        warnings.warn(remark, stacklevel=3)
    for name in flags:
        frame_rows = np.arange(len(frame))[rows.taken][positions]
        parsed.record[name] = frame[name].iloc[frame_rows].array
    return parsed.record


def _is_record(frame: pd.DataFrame) -> bool:
    """Whether a frame is already one series' record: its columns, types and order are right."""
    if not frame.columns.is_unique or not all(name in frame.columns for name in RECORD_COLUMNS):
        return False
    units = frame.attrs.get("units")
    if isinstance(units, Mapping) and units.get("height_m"):
        return False
    time, intervals, heights = (frame[name] for name in RECORD_COLUMNS)
    if (time.dtype, intervals.dtype, heights.dtype) != (TIME_DTYPE, np.dtype("i2"), np.dtype("f8")):
        return False
    if any(name in frame.columns and frame[name].nunique() > 1 for name in _SERIES_COLUMNS):
        return False

    seconds, fractions = np.divmod(time.to_numpy("datetime64[us]").view(np.int64), MICROSECONDS)
    steps = intervals.to_numpy()
    keys = row_keys(seconds, steps)
    sizes = np.abs(heights.to_numpy())
    return bool(
        not fractions.any()  # NaT has one too
        and (keys[1:] > keys[:-1]).all()
        and ((steps >= 1) & (steps <= LONGEST_INTERVAL_S)).all()
        and not ((sizes == MISSING_HEIGHT) | (sizes == np.inf)).any()
    )
