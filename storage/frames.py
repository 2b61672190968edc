"""Days of a table that is in time order."""

from collections.abc import Set
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage.days import DAY


def times(frame: pd.DataFrame, column: str = "time") -> NDArray[np.datetime64]:
    return frame[column].to_numpy("datetime64[us]")


def cut(frame: pd.DataFrame, first: date, last: date, column: str = "time") -> pd.DataFrame:
    """The rows of these days, both included."""
    edges = np.array([first, last + DAY], "datetime64[us]")
    start, stop = np.searchsorted(times(frame, column), edges)
    return frame.iloc[start:stop].reset_index(drop=True)


def on_days(frame: pd.DataFrame, days: Set[date], column: str = "time") -> pd.DataFrame:
    if frame.empty:
        return frame
    if days and len(days) == (max(days) - min(days)).days + 1:
        return cut(frame, min(days), max(days), column)
    chosen = np.array(sorted(days), "datetime64[D]")
    return frame[np.isin(times(frame, column).astype("datetime64[D]"), chosen)]


def days_with_rows(frame: pd.DataFrame) -> set[date]:
    return set(np.unique(times(frame).astype("datetime64[D]")).tolist())


def days_that_differ(old: pd.DataFrame, new: pd.DataFrame, columns: list[str]) -> set[date]:
    """The days on which `new`, which has every row of `old`, adds a row or changes a column."""
    kept = np.searchsorted(_keys(new), _keys(old))
    differs = np.ones(len(new), bool)
    differs[kept] = False
    for column in columns if len(old) else []:
        before, after = old[column], new[column].iloc[kept].set_axis(old.index)
        differs[kept] |= ((before != after) & ~(before.isna() & after.isna())).to_numpy()
    return days_with_rows(new[differs])


def _keys(record: pd.DataFrame) -> NDArray[np.int64]:
    # Times are whole seconds, so the interval fits into their microseconds.
    return times(record).view(np.int64) + record["interval_s"].to_numpy(np.int64)
