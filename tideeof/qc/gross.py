"""Find garbage: values metres away from anything the sea could do."""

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
from tideeof.qc.measured import Measured

OCEAN_DEPTHS_M = (10.0, 11_000.0)
# Shaking near a great earthquake moves 15-second values by metres, but hardly 1-minute means.
SHAKING_FACTOR = 4.0
WIDEST_SWING_M = 2.5  # an amplitude; a day that swings by more is mostly garbage
BURST_REACH_SAMPLES = 4  # two gross values this close make a burst
BURST_SHARE = 0.2  # of the gross range: inside a burst, this much is garbage too


def outside_the_ocean(heights: Floats) -> Bools:
    """Mark depths that no buoy stands in, unless the record is measured from some other datum."""
    shallowest_m, deepest_m = OCEAN_DEPTHS_M
    is_outside = (heights < shallowest_m) | (heights > deepest_m)
    if is_outside.any() and 10 * shallowest_m < np.median(heights) < 0.9 * deepest_m:
        return is_outside
    return np.zeros(len(heights), dtype=bool)


def garbage(rows: Measured, limit_m: float) -> tuple[Bools, Bools]:
    """Mark the rows out of gross range, and the smaller wrong values that lie among those."""
    seconds = rows.seconds
    # Garbage begins with a leap, so only the day around one needs the costly running median.
    leaps_s = seconds[1:][np.abs(np.diff(rows.heights)) > 2 * BURST_SHARE * limit_m]
    if not leaps_s.size:
        return np.zeros(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    excess_m = np.zeros(len(rows))
    near = np.flatnonzero(within(seconds, leaps_s, DAY_S))
    for block in np.split(near, np.flatnonzero(np.diff(seconds[near]) > LONGEST_HOLE_S) + 1):
        excess_m[block] = _beyond_the_tide(seconds[block], rows.heights[block])
    excess_m[~within(seconds, leaps_s, LONGEST_HOLE_S)] = 0

    is_quick = rows.interval_s < 60
    is_gross = excess_m > limit_m * np.where(is_quick, SHAKING_FACTOR, 1)
    around = neighbourhoods(is_gross.astype(np.float64), BURST_REACH_SAMPLES, BURST_REACH_SAMPLES)
    # A gross mean also condemns the 15-second values that it was made from.
    is_among_gross = (around.sum(axis=1) >= 2) | within(seconds, seconds[is_gross & ~is_quick], 120)
    return is_gross, ~is_gross & is_among_gross & (excess_m > BURST_SHARE * limit_m)


def first_rows_of_slots(seconds: Ints) -> Ints:
    """The first row of each quarter hour that has any."""
    slot = seconds // SLOT_S
    is_first = np.ones(len(slot), dtype=bool)
    is_first[1:] = slot[1:] != slot[:-1]
    return np.flatnonzero(is_first)


def slot_medians(heights: Floats, slot_firsts: Ints) -> Floats:
    """The median height of each slot, given the first row of each. Of two, it is the lower."""
    counts = np.diff(slot_firsts, append=len(heights))
    slot_of_row = np.repeat(np.arange(len(counts)), counts)
    ranked = heights[np.lexsort((heights, slot_of_row))]
    return np.asarray(ranked[slot_firsts + (counts - 1) // 2])


def _beyond_the_tide(seconds: Ints, heights: Floats) -> Floats:
    """Each height's distance from the surrounding day's median, less that day's usual swing."""
    slot_firsts = first_rows_of_slots(seconds)
    slot_of_row = slot_firsts.searchsorted(np.arange(len(seconds)), "right") - 1
    # One value to a slot, so that an hour of event-mode garbage cannot outvote a day.
    medians_m = slot_medians(heights, slot_firsts)
    days_m = neighbourhoods(medians_m, HALF_WINDOW_SLOTS, HALF_WINDOW_SLOTS, np.nan)
    level_m = row_quantile(days_m, 0.5)
    # A sinusoid's amplitude is about 1.5 times its median size.
    amplitude_m = 1.5 * row_quantile(np.abs(days_m - level_m[:, None]), 0.5)
    swing_m = np.minimum(amplitude_m, WIDEST_SWING_M)
    return np.asarray(np.abs(heights - level_m[slot_of_row]) - swing_m[slot_of_row])
