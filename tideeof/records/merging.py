"""Put rows in order, one for each *key*: a time and an interval."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.records.disputes import choose_offers

RECORD_COLUMNS = ["time", "interval_s", "height_m"]
TIME_DTYPE = pd.DatetimeTZDtype("us", "UTC")
MICROSECONDS = 1_000_000
_KEY_STRIDE = 2**15  # above the longest interval


def build_record(
    seconds: NDArray[np.int64], intervals: NDArray[np.int16], heights: NDArray[np.float64]
) -> pd.DataFrame:
    """Wrap arrays that are already in order, without a copy."""
    time = pd.DatetimeIndex(seconds * MICROSECONDS, dtype=TIME_DTYPE, copy=False)
    heights = np.require(heights, requirements="W")  # a view of pandas or Arrow is read-only
    return pd.DataFrame({"time": time, "interval_s": intervals, "height_m": heights}, copy=False)


def empty_record() -> pd.DataFrame:
    return build_record(np.empty(0, np.int64), np.empty(0, np.int16), np.empty(0))


def row_keys(seconds: NDArray[np.int64], intervals: NDArray[np.int16]) -> NDArray[np.int64]:
    """One number for each row that sorts by time and then by interval."""
    return seconds * _KEY_STRIDE + intervals


def merge_records(*records: pd.DataFrame) -> pd.DataFrame:
    """The union of records, without their flags.

    Where they disagree the later argument wins, as a reissue should, unless the earlier one's run
    of rows continues the sea and the later one's does not. A missing value never replaces a
    height. Where they agree, order and repeats make no difference.
    """
    filled = [record for record in records if len(record)]
    if not filled:
        return empty_record()
    times = np.concatenate([record["time"].to_numpy("datetime64[us]") for record in filled])
    seconds = times.view(np.int64) // MICROSECONDS
    intervals = np.concatenate([record["interval_s"].to_numpy(np.int16) for record in filled])
    heights = np.concatenate([record["height_m"].to_numpy(np.float64) for record in filled])
    kept, _ = choose_rows(seconds, intervals, heights, later_is_newer=True)
    return build_record(seconds[kept], intervals[kept], heights[kept])


def choose_rows(
    seconds: NDArray[np.int64],
    intervals: NDArray[np.int16],
    heights: NDArray[np.float64],
    *,
    later_is_newer: bool = False,
) -> tuple[NDArray[np.intp], int]:
    """Positions of one row for each key, in order, and how many differing heights lost.

    Within one file neither copy of a row is the newer, and the file may run either way.
    """
    keys = row_keys(seconds, intervals)
    if (keys[1:] > keys[:-1]).all():
        return np.arange(len(keys)), 0
    order = np.argsort(keys, kind="stable")
    is_last = np.append(np.diff(keys[order]) != 0, True)
    if is_last.all():
        return order, 0

    # The last row of each key is now its newest, or else its highest, and has a height if any has.
    rank = np.arange(len(keys)) if later_is_newer else heights
    order = np.lexsort((rank, ~np.isnan(heights), keys))
    chosen = order[is_last]

    measured = order[~np.isnan(heights[order])]
    is_copy = (np.diff(heights[measured]) == 0) & (np.diff(keys[measured]) == 0)
    offers = np.delete(measured, np.flatnonzero(is_copy))  # each key's different heights
    has_height = ~np.isnan(heights[chosen])
    conflicts = len(offers) - int(has_height.sum())
    if conflicts:
        starts = np.flatnonzero(np.diff(keys[offers], prepend=keys.min() - 1))
        times = seconds[chosen[has_height]]
        winners = choose_offers(times, heights[offers], starts, later_is_newer)
        chosen[has_height] = offers[winners]
    return chosen, conflicts
