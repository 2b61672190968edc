"""Bursts that a dataset holds as a matrix, `pressure(time, sample)`: one row of it a burst."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tideeof.core.arrays import Floats
from tideeof.records.columns.epochs import epoch_of, seconds_per
from tideeof.records.formats.cf import attribute

_BURST_DIMENSION = re.compile(r"sampl|burst|scan|^n?_?obs", re.IGNORECASE)
_STATION_DIMENSION = re.compile(r"station|site|sensor|channel|instrument", re.IGNORECASE)
_STEP_ATTRIBUTE = re.compile(r"(instrument_)?sampl(e|ing)_(interval|period)(_s)?", re.IGNORECASE)
_RATE_ATTRIBUTE = re.compile(r"(instrument_)?sampl(e|ing)_(rate|frequency)(_hz)?", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(r"(\d+\.?\d*) ?([a-z]*)")


def burst_dimension(dataset: Any, sizes: dict[str, int], time: Any) -> str | None:
    """The dimension that runs through each burst, if a matrix holds bursts and not stations."""
    if len(sizes) != 2 or any(_STATION_DIMENSION.search(str(name)) for name in sizes):
        return None
    across = next(name for name in sizes if name != time.dims[-1])
    for variable in dataset.variables.values():
        names_stations = "cf_role" in variable.attrs or variable.dtype.kind in "SUO"
        if variable.dims == (across,) and names_stations:
            return None
    if time.ndim == 2:
        return str(time.dims[-1]) if _rows_follow_one_another(time.to_numpy()) else None
    is_timed = _offsets_in_variable(dataset, across) is not None
    return str(across) if is_timed or _BURST_DIMENSION.search(str(across)) else None


def _rows_follow_one_another(times: Any) -> bool:
    """Whether each row of a matrix of times ends before the next begins. Stations' rows overlap."""
    latest = np.fmax.reduce(times, axis=1)
    earliest = np.fmin.reduce(times, axis=1)
    return bool((latest[:-1] < earliest[1:]).all())


def with_bursts_as_rows(
    frame: pd.DataFrame, dataset: Any, sizes: dict[str, int], within: str, time_name: str
) -> pd.DataFrame:
    """Give each sample its own time. Where the file does not say it, give each burst its mean."""
    time = dataset.variables[time_name]
    if within in time.dims:
        return frame
    positions = np.indices(tuple(sizes.values())).reshape(2, -1)
    axis = list(sizes).index(within)
    sample = positions[axis]
    burst = positions[1 - axis]

    offsets_s = _offsets_in_variable(dataset, within)
    if offsets_s is None and (step_s := _declared_step_s(dataset)):
        offsets_s = step_s * np.arange(sizes[within], dtype=np.float64)
    epoch = epoch_of(attribute(time, "units"))
    if offsets_s is not None and time.dtype.kind == "M":
        frame[time_name] += pd.to_timedelta(offsets_s[sample], unit="s")
    elif offsets_s is not None and epoch:
        frame[time_name] = frame[time_name].astype(np.float64) + offsets_s[sample] / epoch.unit_s
    else:
        return _burst_means(frame, burst, time_name, sizes[within])
    return frame


def _offsets_in_variable(dataset: Any, within: str) -> Floats | None:
    """The seconds from a burst's time to each of its samples, if a variable gives them."""
    for variable in dataset.variables.values():
        if variable.dims != (within,):
            continue
        if variable.dtype.kind == "m":
            return np.asarray(variable.to_numpy() / np.timedelta64(1, "s"))
        if unit_s := seconds_per(attribute(variable, "units").partition(" ")[0]):
            return np.asarray(variable.to_numpy() * unit_s, np.float64)
    return None


def _declared_step_s(dataset: Any) -> float | None:
    """The step within a burst, from an attribute such as `sample_interval` or `sampling_rate`."""
    for holder in (*dataset.data_vars.values(), dataset):
        for name, value in holder.attrs.items():
            stated = _NUMBER_AND_UNIT.fullmatch(str(value).strip().lower())
            if not stated or not float(stated[1]):
                continue
            number = float(stated[1])
            unit = stated[2]
            if _RATE_ATTRIBUTE.fullmatch(str(name)) and unit in ("", "hz"):
                return 1 / number
            if _STEP_ATTRIBUTE.fullmatch(str(name)) and unit in ("", "s", "sec", "seconds"):
                return number
    return None


def _burst_means(frame: pd.DataFrame, burst: Any, time_name: str, length: int) -> pd.DataFrame:
    attributes = dict(frame.attrs)
    for name, flag in attributes.pop("rejected_by").items():
        frame[name] = frame[name].mask(frame.pop(flag))
    means = frame.drop(columns=time_name).groupby(burst).mean(numeric_only=True)
    means.insert(0, time_name, frame[time_name].groupby(burst).first())
    remark = (
        f"each burst of {length} samples was averaged to one at the burst's time, because the file "
        "gives no step within a burst; to keep them all, add the attribute sample_interval (s)"
    )
    means.attrs = attributes | {"reader_remark": remark}
    return means.reset_index(drop=True)
