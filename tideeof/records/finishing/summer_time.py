"""Notice local time in a record that states no zone.

Where summer time begins a local clock skips an hour of the night, and where it ends it repeats
one. A lost transmission also leaves an hour's hole, so the tide decides: the clock was changed if
one tide fits both sides much better once the later side is moved by that hour.
"""

import numpy as np
import pandas as pd

from tideeof.core.arrays import HOUR_S, Floats
from tideeof.records.columns.sea import measured_in_order, tidal_sinusoids
from tideeof.records.options import ReadOptions

_MONTHS_OF_CHANGE = (2, 3, 4, 5, 9, 10, 11)
_HOURS_OF_CHANGE = (22, 23, 0, 1, 2, 3)  # in which the last sample before a change is taken
_REACH_S = 8 * HOUR_S  # of the fit to each side; over longer, two sinusoids fit no tide well
_FEWEST_ROWS = 6  # on each side
_ROWS_FITTED = 200  # on each side
_BETTER_FIT = 0.6  # the share of the misfit that may be left after moving the later side
_MOST_CANDIDATES = 100


def summer_time_remarks(seconds: Floats, heights: Floats, options: ReadOptions) -> list[str]:
    """A remark on the first change of the clock, if there is one."""
    gaps = np.diff(seconds)
    if not len(gaps) or gaps.min() == gaps.max():
        return []
    times = np.sort(seconds, kind="stable")
    candidates = [(last, HOUR_S) for last in _before_skipped_hours(times)]
    candidates += [(last, -HOUR_S) for last in _before_repeated_hours(times)]
    if not candidates:
        return []

    seconds, heights = measured_in_order(seconds, heights)
    for last_s, shift_s in sorted(candidates)[:_MOST_CANDIDATES]:
        if _tide_jumps(seconds, heights, last_s, shift_s):
            return [
                f"the clock {'skips' if shift_s > 0 else 'repeats'} an hour after "
                f"{pd.Timestamp(last_s, unit='s'):%Y-%m-%d %H:%M} and the tide jumps with it, so "
                "these are local times with summer time, which were wrongly taken as UTC; "
                f"give {options.spell('time_zone', 'ZONE')}, where ZONE is a name such as "
                "America/Los_Angeles"
            ]
    return []


def _before_skipped_hours(times: Floats) -> list[float]:
    """The last time before each hole that is one to three hours longer than the usual step."""
    gaps = np.diff(times)
    excess = gaps - np.median(gaps)
    return _on_nights_of_change(times[:-1][(excess > 0.9 * HOUR_S) & (excess <= 3 * HOUR_S)])


def _before_repeated_hours(times: Floats) -> list[float]:
    """The last moment before each hour of the clock that has half as many rows again as usual."""
    hours, counts = np.unique(times // HOUR_S, return_counts=True)
    crowded = hours[counts >= 1.5 * np.median(counts)]
    return _on_nights_of_change(crowded[~np.isin(crowded - 1, crowded)] * HOUR_S - 1)


def _on_nights_of_change(seconds: Floats) -> list[float]:
    moments = pd.to_datetime(seconds, unit="s")
    is_likely = moments.month.isin(_MONTHS_OF_CHANGE) & moments.hour.isin(_HOURS_OF_CHANGE)
    return [float(second) for second in seconds[is_likely]]


def _tide_jumps(seconds: Floats, heights: Floats, last_s: float, shift_s: int) -> bool:
    """Whether the tide fits better if the clock was put forward by `shift_s` after `last_s`."""
    before = _rows_between(seconds, last_s - _REACH_S, last_s)
    after = _rows_between(seconds, last_s + HOUR_S, last_s + HOUR_S + _REACH_S)
    if min(len(before), len(after)) < _FEWEST_ROWS:
        return False
    both = heights[np.r_[before, after]]
    as_written = _misfit(np.r_[seconds[before], seconds[after]], both)
    corrected = _misfit(np.r_[seconds[before], seconds[after] - shift_s], both)
    return corrected < _BETTER_FIT * as_written


def _rows_between(seconds: Floats, after_s: float, until_s: float) -> np.ndarray:
    first, stop = seconds.searchsorted([after_s, until_s], "right")
    return np.arange(first, stop, 1 + (stop - first) // _ROWS_FITTED)


def _misfit(seconds: Floats, heights: Floats) -> float:
    """The mean size of the residuals about a tide and a trend."""
    hours = (seconds - seconds.mean()) / HOUR_S
    tides = tidal_sinusoids(hours)
    design = np.column_stack([tides, hours, np.ones(len(hours))])
    coefficients = np.linalg.lstsq(design, heights)[0]
    return float(np.mean(np.abs(heights - design @ coefficients)))
