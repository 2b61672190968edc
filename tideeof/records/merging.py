"""Putting rows in order, one for each time and interval."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

RECORD_COLUMNS = ["time", "interval_s", "height_m"]
TIME_DTYPE = pd.DatetimeTZDtype("us", "UTC")
MICROSECONDS = 1_000_000
_KEY_STRIDE = 1024  # above the longest interval, so that keys sort by time and then interval


def build_record(
    seconds: NDArray[np.int64], intervals: NDArray[np.int16], heights: NDArray[np.float64]
) -> pd.DataFrame:
    """Wrap arrays that are already in order."""
    time = pd.DatetimeIndex((seconds * MICROSECONDS).view("datetime64[us]")).tz_localize("UTC")
    return pd.DataFrame({"time": time, "interval_s": intervals, "height_m": heights})


def empty_record() -> pd.DataFrame:
    return build_record(np.empty(0, np.int64), np.empty(0, np.int16), np.empty(0))


def row_keys(seconds: NDArray[np.int64], intervals: NDArray[np.int16]) -> NDArray[np.int64]:
    return seconds * _KEY_STRIDE + intervals


def merge_records(*records: pd.DataFrame) -> pd.DataFrame:
    """The union of records, without their flags.

    Where they disagree the later argument wins, as a reissue should; but a missing value never
    replaces a height. Where they agree, order and repeats make no difference.
    """
    filled = [record for record in records if len(record)]
    if not filled:
        return empty_record()
    times = np.concatenate([record["time"].to_numpy("datetime64[us]") for record in filled])
    seconds = times.view(np.int64) // MICROSECONDS
    intervals = np.concatenate([record["interval_s"].to_numpy(np.int16) for record in filled])
    heights = np.concatenate([record["height_m"].to_numpy(np.float64) for record in filled])
    keys = row_keys(seconds, intervals)
    order = np.lexsort((~np.isnan(heights), keys))  # stable: the last of a key is the winner
    kept = order[np.append(np.diff(keys[order]) != 0, True)]
    return build_record(seconds[kept], intervals[kept], heights[kept])


def choose_rows(
    seconds: NDArray[np.int64], intervals: NDArray[np.int16], heights: NDArray[np.float64]
) -> tuple[NDArray[np.intp], int]:
    """Positions of one row for each key, in order, and how many differing heights lost.

    Within one file neither copy of a row is the newer, and the file may run either way. So the
    height nearest to its undisputed neighbours wins, whatever its place.
    """
    keys = row_keys(seconds, intervals)
    order = np.argsort(keys, kind="stable")
    repeats = np.diff(keys[order]) == 0
    if not repeats.any():
        return order, 0

    order = np.lexsort((heights, keys))  # NaN last
    keys, seconds, heights = keys[order], seconds[order], heights[order]
    first = np.append(True, ~repeats)
    valid = ~np.isnan(heights)
    rivals = ~first & valid & (heights != np.roll(heights, 1))
    undisputed = first & valid & ~np.isin(keys, keys[rivals])
    if rivals.any() and undisputed.any():
        expected = np.interp(seconds, seconds[undisputed], heights[undisputed])
        order = order[np.lexsort((np.abs(heights - expected), keys))]
    return order[first], int(rivals.sum())
