"""Find whole transmissions that were stamped a day early or late.

Such a one does not continue the sea where it stands, but does continue it a day away. This test
needs no sharp edge, and works where the other day's own rows are missing; see also `copies`.
"""

from itertools import pairwise

import numpy as np

from tideeof.core.arrays import DAY_S, SLOT_S, Ints
from tideeof.qc.copies import strays_from
from tideeof.qc.levels import SIDE_LAGS_S, SIDE_S, calm_gaussian, noise_at, rows_at, sea_gaussian
from tideeof.qc.measured import Measured
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import GAP_S

FITTING_MISFIT = 5.0  # the χ² for each row up to which rows continue the sea


def transmissions_of_another_day(rows: Measured, breaks: Ints, settings: QcSettings) -> list[slice]:
    """Test each stretch of up to a day between breaks and changes of mode."""
    is_slow = rows.interval_s == SLOT_S
    mode_changes = np.flatnonzero(is_slow[1:] != is_slow[:-1]) + 1
    borders = sorted({0, *breaks.tolist(), *mode_changes.tolist(), len(rows)})
    return [
        slice(first, stop)
        for first, stop in pairwise(borders)
        if GAP_S <= rows.seconds[stop - 1] - rows.seconds[first] <= DAY_S
        and _is_of_another_day(rows, first, stop, breaks, settings.step_sigmas)
    ]


def _is_of_another_day(rows: Measured, first: int, stop: int, breaks: Ints, sigmas: float) -> bool:
    """Whether the rows ``first:stop`` fit the sea a day away, and by `sigmas` better than here."""
    # This cheap comparison clears nearly every stretch, so that few need a fit.
    shifts_s = [
        shift_s
        for shift_s in (-DAY_S, DAY_S)
        if not strays_from(rows.seconds, rows.heights, np.arange(first, stop), shift_s)
    ]
    if not shifts_s:
        return False
    slots_s = np.arange(rows.seconds[first], rows.seconds[stop - 1], SLOT_S)
    tested = np.union1d(rows_at(rows.seconds, slots_s), [stop - 1])
    # Rows that fit where they stand, even if the sea is taken to be calm, need no measure of noise.
    if _misfit(rows, tested, breaks, shift_s=0, is_calm=True) < len(tested) + sigmas**2 / 2:
        return False
    to_beat = _misfit(rows, tested, breaks, shift_s=0) - sigmas**2
    if not len(tested) < to_beat < np.inf:
        return False
    limit = min(to_beat, FITTING_MISFIT * len(tested))
    return any(_misfit(rows, tested, breaks, shift_s) < limit for shift_s in shifts_s)


def _misfit(
    rows: Measured, tested: Ints, breaks: Ints, shift_s: int, is_calm: bool = False
) -> float:
    """χ² of some rows, moved in time, given the rows around them; infinite if there are none."""
    first, stop = tested[0], tested[-1] + 1
    moved_s = rows.seconds[tested] + shift_s
    wanted_s = np.concatenate([moved_s[0] - SIDE_LAGS_S, moved_s, moved_s[-1] + SIDE_LAGS_S])
    neighbours = rows.seconds.searchsorted([moved_s[0], moved_s[-1] + 1]) - [1, 0]
    given = np.union1d(rows_at(rows.seconds, wanted_s), np.clip(neighbours, 0, len(rows) - 1))

    distance_s = np.abs(rows.seconds[given, None] - moved_s).min(axis=1)
    is_of_use = ((given < first) | (given >= stop)) & (distance_s <= SIDE_S)
    given = given[is_of_use]
    distance_s = distance_s[is_of_use]
    if not given.size or (shift_s and distance_s.min() > GAP_S):
        return np.inf

    # The tested rows are put on the level of the nearest row, whatever breaks they lie between.
    given_level = np.setdiff1d(breaks, [first, stop]).searchsorted(given, "right")
    level = np.r_[given_level, np.full(len(tested), given_level[distance_s.argmin()])]
    both = np.r_[given, tested]
    times_s = np.r_[rows.seconds[given], moved_s]
    if is_calm:
        gaussian = calm_gaussian(times_s, level)
    else:
        gaussian = sea_gaussian(times_s, level, noise_at(rows, both, breaks))
    # Whitened in this order, each tested row gives its miss of what the earlier rows predict.
    misses = gaussian.whiten(rows.heights[both] - rows.heights[first])
    return float(np.sum(misses[len(given) :] ** 2))
