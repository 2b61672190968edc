"""Choose and compare the days of a DataFrame that is in time order."""

from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage.day_sets import DaySet
from storage.days import DAY


def cut(frame: pd.DataFrame, first: date, last: date, column: str = "time") -> pd.DataFrame:
    """The rows from the first day to the last, both included."""
    return frame.iloc[day_slice(_times(frame, column), first, last)].reset_index(drop=True)


def day_slice(sorted_times: NDArray[np.datetime64], first: date, last: date) -> slice:
    """Where the times of these days lie, both included."""
    edges = np.array([first, last + DAY], "datetime64[us]")
    start, stop = np.searchsorted(sorted_times, edges).tolist()
    return slice(start, stop)


def on_days(frame: pd.DataFrame, days: DaySet, column: str = "time") -> pd.DataFrame:
    """The rows of these days."""
    if frame.empty:
        return frame
    runs = days.runs()
    if len(runs) == 1:
        return cut(frame, *runs[0], column)
    row_days = _times(frame, column).astype("datetime64[D]")
    return frame[np.isin(row_days, np.array(list(days), "datetime64[D]"))]


def days_with_rows(frame: pd.DataFrame) -> DaySet:
    return _days_of(_times(frame))


def days_that_differ(old: pd.DataFrame, new: pd.DataFrame, columns: list[str]) -> DaySet:
    """The days on which `new`, which has every row of `old`, adds a row or changes a column."""
    old_rows = np.searchsorted(_keys(new), _keys(old))  # Where each row of `old` is in `new`.
    differs = np.ones(len(new), dtype=bool)
    differs[old_rows] = False
    if len(old):
        for column in columns:
            before = old[column].array
            after = new[column].array.take(old_rows)
            are_both_null = before.isna() & after.isna()
            differs[old_rows] |= np.asarray(before != after) & ~are_both_null
    return _days_of(_times(new)[differs])


def _times(frame: pd.DataFrame, column: str = "time") -> NDArray[np.datetime64]:
    return frame[column].to_numpy("datetime64[us]")


def _days_of(sorted_times: NDArray[np.datetime64]) -> DaySet:
    days = sorted_times.astype("datetime64[D]")
    is_first_of_day = np.ones(len(days), dtype=bool)
    is_first_of_day[1:] = days[1:] != days[:-1]
    return DaySet(days[is_first_of_day].tolist())


def _keys(record: pd.DataFrame) -> NDArray[np.int64]:
    """One rising number for each row's time and interval."""
    # Times are whole seconds, so the interval fits into their microseconds.
    return _times(record).view(np.int64) + record["interval_s"].to_numpy(np.int64)
