"""Rows that report again what finer rows, at the same moment, already do.

In event mode a buoy sends 1-minute means among the 15-second values that they were made from,
copies of them stamped off the minute, and its 15-minute values too. Left in the series, each would
look like two more jumps wherever it straddles a fault. So the finest rows are judged alone, and
the others are then held against them.
"""

import numpy as np

from tideeof.core.arrays import SLOT_S, Bools, Ints, range_extremes
from tideeof.qc.measured import Measured


def overlapping(seconds: Ints, interval_s: Ints) -> Bools:
    """Mark the rows whose moment a finer row also reports."""
    found = np.zeros(len(seconds), dtype=bool)
    quick = np.flatnonzero(interval_s == 15)
    means = np.flatnonzero(interval_s == 60)
    if not quick.size and not means.size:
        return found

    def mark(coarse: Ints, fine: Ints, first_s: int, last_s: int) -> None:
        """Mark the coarse rows that have a fine one from `first_s` to `last_s` after them."""
        fine_s = seconds[fine]
        coarse_s = seconds[coarse]
        firsts = fine_s.searchsorted(coarse_s + first_s)
        found[coarse[firsts < fine_s.searchsorted(coarse_s + last_s, "right")]] = True

    is_on_the_minute = seconds[means] % 60 == 0
    mark(means, quick, 0, 45)
    mark(means[~is_on_the_minute], means[is_on_the_minute], -45, 0)
    # A 15-minute row that has a finer one within 15 seconds is among that row's nearest.
    event_mode = np.sort(np.append(quick, means))
    beside = np.clip(event_mode[:, None] + np.array([-2, -1, 1, 2]), 0, len(seconds) - 1)
    mark(beside[interval_s[beside] == SLOT_S], event_mode, -15, 15)
    return found


def beyond_the_finer_rows(coarse: Measured, fine: Measured, margin_m: float) -> Bools:
    """Mark coarse heights further outside the fine ones around them than those are apart."""
    # From the minute before a row's time to the end of the minute that it may be a mean of.
    firsts, stops = fine.seconds.searchsorted([coarse.seconds - 60, coarse.seconds + 75])
    low_m = range_extremes(np.minimum, fine.heights, firsts, stops)
    high_m = range_extremes(np.maximum, fine.heights, firsts, stops)
    allowed_m = np.maximum(high_m - low_m, margin_m)
    is_outside = (coarse.heights < low_m - allowed_m) | (coarse.heights > high_m + allowed_m)
    return np.asarray(is_outside | (firsts == stops))
