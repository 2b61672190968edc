"""Measure the jump between two consecutive rows, by how the sea around them rings.

The search for outliers holds every sea against one smooth arc. A tsunami that rings every few
minutes misses that arc widely, which can hide a jump, or make one side of a spike look like one.
Here the sea nearby shows how a change of height follows from the changes around it:

    d[t] = w1 (d[t-1] + d[t+1]) + ... + w4 (d[t-4] + d[t+4]) + slope + miss[t]

where d[t] is the change into row t. The weights are fitted to the rows on both sides, whose misses
give the standard error. The miss at the row itself is its jump. In a smooth sea the weights carry
the slope across the row, and in one full of spikes they compare the levels on its two sides.

Arrays are rows x places. The places are the steps around a row, whose own is the middle one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tideeof.core.arrays import MINUTE_S, Bools, Floats, Ints
from tideeof.qc.outliers import NEAR_SAMPLES
from tideeof.roughness.prediction import RESOLUTION_M

NEIGHBOURS = 4  # the changes on each side that a change is predicted from; more gain little
SIDE_PLACES = 40  # several for each weight, and few enough to follow a wave's decay
MIDDLE = SIDE_PLACES
WIDEST_SPIKE = 2  # in rows; a wider one is a run, with a jump at each end
BATCH_ROWS = 2048  # bounds the memory that a long and rough record takes


def jumps_into(
    seconds: Ints, heights: Floats, rows: Ints, taken_m: Floats
) -> tuple[Floats, Floats]:
    """Measure the jump into each row and its standard error; NaN if unknown.

    A jump is 0 where a spike explains the heights better. `taken_m` is put back into each row's
    own change.
    """
    size_m, error_m = np.empty((2, len(rows)))
    for first in range(0, len(rows), BATCH_ROWS):
        batch = slice(first, first + BATCH_ROWS)
        step_s = np.maximum(seconds[rows[batch]] - seconds[rows[batch] - 1], 1)
        changes_m = _changes_around(seconds, heights, rows[batch], step_s)
        changes_m[:, NEIGHBOURS + MIDDLE] += taken_m[batch]
        weights, misses_m = _predict(changes_m, is_dense=step_s <= MINUTE_S)
        size_m[batch] = np.where(_is_side_of_a_spike(weights, misses_m), 0, misses_m[:, MIDDLE])
        error_m[batch] = _standard_error(weights, misses_m)
    return size_m, error_m


def _changes_around(seconds: Ints, heights: Floats, rows: Ints, step_s: Ints) -> Floats:
    """Read the changes at each row's own step: its places, and the neighbours of the outermost."""
    reach = SIDE_PLACES + NEIGHBOURS
    times_s = seconds[rows, None] + step_s[:, None] * np.arange(-reach - 1, reach + 1)
    first, last = seconds.searchsorted([times_s.min(), times_s.max()])
    part = slice(max(first - 1, 0), last + 1)
    return np.diff(np.interp(times_s, seconds[part], heights[part], np.nan, np.nan))


def _predict(changes_m: Floats, is_dense: Bools) -> tuple[Floats, Floats]:
    """Fit w1 to w4 for each row, leaving out the middle places. Return them and the misses."""
    windows_m = sliding_window_view(changes_m, 2 * NEIGHBOURS + 1, axis=1)
    own_m = windows_m[:, :, NEIGHBOURS, None]
    pairs_m = windows_m[:, :, NEIGHBOURS + 1 :] + windows_m[:, :, NEIGHBOURS - 1 :: -1]
    design = np.concatenate([pairs_m, np.ones_like(own_m)], axis=2)  # rows x places x unknowns

    is_clear = np.abs(np.arange(-SIDE_PLACES, SIDE_PLACES + 1)) > NEIGHBOURS + 1
    is_fitted = is_clear[:, None] & ~np.isnan(windows_m[:, :, :1] + windows_m[:, :, -1:])
    fitted = np.where(is_fitted, design, 0)
    # The rounding of the heights keeps the equations of a dead calm from being singular.
    normal = fitted.mT @ fitted + RESOLUTION_M**2 * np.eye(NEIGHBOURS + 1)
    unknowns = np.linalg.solve(normal, fitted.mT @ np.where(is_fitted, own_m, 0))

    # Slower rows do not resolve the waves. They get the mean of the two changes beside them.
    unknowns[~is_dense] = 0
    unknowns[~is_dense, 0] = 1 / 2
    return unknowns[:, :NEIGHBOURS, 0], (own_m - design @ unknowns)[:, :, 0]


def _is_side_of_a_spike(weights: Floats, misses_m: Floats) -> Bools:
    """Tell whether the miss in the middle is better explained by a jump that is undone at once.

    A jump into row t explains miss[t]² of the squared misfit. With an opposite one k rows away,
    the pair explains (miss[t] - miss[t ± k])² / (2 + 2 wk).
    """
    own_m = misses_m[:, MIDDLE, None]
    widths = np.arange(1, WIDEST_SPIKE + 1)
    to_beat = own_m**2 * (2 + 2 * weights[:, :WIDEST_SPIKE])
    is_undone_before = (own_m - misses_m[:, MIDDLE - widths]) ** 2 > to_beat
    is_undone_after = (own_m - misses_m[:, MIDDLE + widths]) ** 2 > to_beat
    return np.asarray((is_undone_before | is_undone_after).any(axis=1))


def _standard_error(weights: Floats, misses_m: Floats) -> Floats:
    """Take the largest of the RMS misses before the middle, after it and close around it.

    The last protects a first crest, which is unlike the sea on either side.
    """
    earlier_m = misses_m[:, : MIDDLE - NEIGHBOURS - 1]
    later_m = misses_m[:, MIDDLE + NEIGHBOURS + 2 :]

    # A jump shows in the misses of the changes that are predicted from it, and is taken out there.
    away = np.arange(1, NEAR_SAMPLES + 1)
    shown_m = np.zeros((len(weights), NEAR_SAMPLES))
    shown_m[:, :NEIGHBOURS] = -weights * misses_m[:, MIDDLE, None]
    near_m = np.hstack([misses_m[:, MIDDLE - away] - shown_m, misses_m[:, MIDDLE + away] - shown_m])
    return np.asarray(np.maximum(np.fmax(_rms(earlier_m), _rms(later_m)), _rms(near_m)))


def _rms(misses_m: Floats) -> Floats:
    """The RMS of each row of misses; NaN unless most of them are known."""
    count = np.count_nonzero(~np.isnan(misses_m), axis=1)
    count_if_enough = np.where(2 * count > misses_m.shape[1], count, np.nan)
    return np.asarray(np.sqrt(np.nansum(misses_m**2, axis=1) / count_if_enough))
