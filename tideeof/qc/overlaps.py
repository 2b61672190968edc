"""Rows that report again what finer rows, at the same moment, already do.

In event mode a buoy sends 1-minute means among the 15-second values that they were made from,
copies of them stamped off the minute, and its 15-minute values too. Left in the series, each would
look like two more jumps wherever it straddles a fault. So the finest rows are judged alone, and
the others are then held against them.
"""

import numpy as np

from tideeof.core.arrays import SLOT_S, Bools, Floats, Ints, range_extremes


def overlapping(seconds: Ints, interval_s: Ints) -> Bools:
    quick, minute = interval_s == 15, interval_s == 60
    on_the_minute = minute & (seconds % 60 == 0)
    found = np.zeros(len(seconds), dtype=bool)
    for coarse, fine, first_s, last_s in (
        (minute, quick, 0, 45),
        (minute & ~on_the_minute, on_the_minute, -45, 0),
        (interval_s == SLOT_S, quick | minute, -15, 15),
    ):
        if fine.any():
            starts, stops = seconds[fine].searchsorted(
                np.add.outer([first_s, last_s + 1], seconds[coarse])
            )
            found[coarse] |= stops > starts
    return found


def beyond_the_finer_rows(
    seconds: Ints, heights: Floats, fine_s: Ints, fine_m: Floats, margin_m: float
) -> Bools:
    """Heights further outside the good rows of the minutes around them than those are apart."""
    starts, stops = np.searchsorted(fine_s, [seconds - 60, seconds + 75])
    low, high = (range_extremes(each, fine_m, starts, stops) for each in (np.minimum, np.maximum))
    allowed = np.maximum(high - low, margin_m)
    return np.asarray((starts == stops) | (heights < low - allowed) | (heights > high + allowed))
