"""Garbage: values metres away from anything the sea could do."""

import numpy as np

from tideeof.core.arrays import (
    DAY_S,
    SLOT_S,
    Bools,
    Floats,
    Ints,
    neighbourhoods,
    row_quantile,
    within,
)
from tideeof.core.grid import HALF_WINDOW_SLOTS, LONGEST_HOLE_S

OCEAN_DEPTHS_M = (10.0, 11_000.0)
# Shaking near a great earthquake moves 15-second values by metres, but hardly 1-minute means.
SHAKING_FACTOR = 4.0
BURST_REACH_SAMPLES = 4
BURST_SHARE = 0.2  # of the gross range: inside a burst, this much is garbage too


def outside_the_ocean(heights: Floats) -> Bools:
    """Depths that no buoy stands in, unless the record is measured from some other datum."""
    outside = (heights < OCEAN_DEPTHS_M[0]) | (heights > OCEAN_DEPTHS_M[1])
    if outside.any() and 10 * OCEAN_DEPTHS_M[0] < np.median(heights) < 0.9 * OCEAN_DEPTHS_M[1]:
        return outside
    return np.zeros(len(heights), dtype=bool)


def garbage(
    seconds: Ints, interval_s: Ints, heights: Floats, limit_m: float
) -> tuple[Bools, Bools]:
    """The samples out of gross range, and the lesser garbage among them."""
    excess = np.zeros(len(heights))
    # Garbage begins with a leap, so only the day around one needs the costly running median.
    leaps = seconds[1:][np.abs(np.diff(heights)) > 2 * BURST_SHARE * limit_m]
    near = np.flatnonzero(within(seconds, leaps, DAY_S))
    if not near.size:
        return excess > 0, excess > 0
    for block in np.split(near, np.flatnonzero(np.diff(seconds[near]) > LONGEST_HOLE_S) + 1):
        excess[block] = _beyond_the_tide(seconds[block], heights[block])
    excess[~within(seconds, leaps, LONGEST_HOLE_S)] = 0

    gross = excess > limit_m * np.where(interval_s < 60, SHAKING_FACTOR, 1)
    means = gross & (interval_s >= 60)
    around = neighbourhoods(gross.astype(np.float64), BURST_REACH_SAMPLES, BURST_REACH_SAMPLES)
    crowded = (around.sum(axis=1) >= 2) | within(seconds, seconds[means], 120)
    return gross, ~gross & crowded & (excess > BURST_SHARE * limit_m)


def slot_medians(heights: Floats, slot_firsts: Ints) -> Floats:
    """The median height of each slot, given the first row of each. Of two, it is the lower."""
    counts = np.diff(slot_firsts, append=len(heights))
    slot_of_row = np.repeat(np.arange(len(counts)), counts)
    ranked = heights[np.lexsort((heights, slot_of_row))]
    return np.asarray(ranked[slot_firsts + (counts - 1) // 2])


def _beyond_the_tide(seconds: Ints, heights: Floats) -> Floats:
    """Each height's distance from the surrounding day's median, less that day's usual swing."""
    slot = seconds // SLOT_S
    _, firsts, slot_of = np.unique(slot, return_index=True, return_inverse=True)
    # One value to a slot, so that an hour of event-mode garbage cannot outvote a day.
    typical = slot_medians(heights, firsts)
    days = neighbourhoods(typical, HALF_WINDOW_SLOTS, HALF_WINDOW_SLOTS, np.nan)
    level = row_quantile(days, 0.5)
    swing = np.minimum(1.5 * row_quantile(np.abs(days - level[:, None]), 0.5), 2.5)
    return np.asarray(np.abs(heights - level[slot_of]) - swing[slot_of])
