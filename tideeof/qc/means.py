"""1-minute means that lie among the 15-second values they were made from.

Left in the series, a mean that straddles a fault would look like two more jumps. So the
15-second values are judged alone, and each such mean is then held against them.
"""

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints, range_extremes

FEWEST_PARTS = 3  # of the four values that a mean is made of


def doubled_means(seconds: Ints, interval_s: Ints) -> Bools:
    quick = seconds[interval_s == 15]
    doubled = np.zeros(len(seconds), dtype=bool)
    rows = np.flatnonzero(interval_s == 60)
    parts = np.searchsorted(quick, seconds[rows] + 60) - np.searchsorted(quick, seconds[rows])
    doubled[rows[parts >= FEWEST_PARTS]] = True
    return doubled


def beyond_their_parts(
    mean_s: Ints, mean_m: Floats, good_s: Ints, good_m: Floats, margin_m: float
) -> Bools:
    """Means further outside the good values of the minutes around them than those are apart."""
    starts, stops = np.searchsorted(good_s, [mean_s - 60, mean_s + 75])
    low, high = (range_extremes(each, good_m, starts, stops) for each in (np.minimum, np.maximum))
    allowed = np.maximum(high - low, margin_m)
    return np.asarray((starts == stops) | (mean_m < low - allowed) | (mean_m > high + allowed))
