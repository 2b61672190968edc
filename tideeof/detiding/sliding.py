"""Fit a lunar day of modes around every sample of a long record.

Every slot has its own window of 99 slots, centred on it except near the ends of its *block*: a
stretch with no level step and no long hole. A sample on a slot takes that window's fit, and a
sample between two slots blends their two fits. So there are no seams, and nothing depends on where
the calendar day starts. With `shifts`, as `eof` asks, a slot takes the mean of a few off-centre
windows instead, and the mean of their variances.

In each window the coefficients c of the modes solve the normal equations

    (GᵀWG + prior) c = GᵀWh

    G    the modes at the samples' times (samples x modes)
    W    the samples' weights, which are inverse variances
    h    their heights, less a level that is typical of the block

A year has 35,000 windows, and two things make that fast.

- In a *plain* window every slot holds one sample of weight 1. The modes are orthonormal there, so
  the fit is one fixed weighted mean of the heights, and all such fits together are a convolution.
- The other windows are *solved*, many at once, by `windows.py`.

A slot that is empty, is weighted otherwise, or has samples off the grid is called *irregular*.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tideeof.bases.modes import Modes
from tideeof.core.arrays import Bools, Floats, Ints
from tideeof.core.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid, any_in_window
from tideeof.core.samples import Samples
from tideeof.core.spline import cubic_at
from tideeof.detiding.estimate import Fit
from tideeof.detiding.windows import SlotFits, SlotSums, solve_windows

CONVOLVED_SLOTS = 32  # a convolution runs fastest as a product of matrices, this many at a time


def fit_sliding(
    grid: Grid,
    samples: Samples,
    modes: Modes,
    weights: Floats | float = 1.0,
    prior: Floats | float = 0.0,
    shifts: tuple[int, ...] = (0,),
    rows: Bools | slice = slice(None),
    solved_slots: int = HALF_WINDOW_SLOTS,
) -> Fit:
    """Minimise Σ weight·(height - tide)² + Σ prior·coefficient² in every window; read each row.

    The variance is that of the tide's error if each weight is one over a sample's variance. Both
    results are NaN where no window could be solved.

    Args:
        weights: one for each usable sample.
        prior: for each mode, the inverse of its coefficient's variance; 0 leaves it free.
        shifts: a row gets the mean of the windows that are centred this many slots after it.
        rows: those to give a result for.
        solved_slots: trades exactness for speed. Only windows centred within so many slots of an
            irregular one are solved. Farther windows are treated as plain, with the solved tide
            standing in for that slot's height, so every irregular slot must be among `rows`. The
            default solves each window that holds an irregular slot, and is exact.
    """
    prior = np.broadcast_to(prior, modes.vectors.shape[1])
    sums = SlotSums.of(grid, samples, weights)
    slot = grid.slot[rows]
    is_between = (grid.fraction[rows] > 0) & (slot != OUTSIDE)
    slot_before = slot[is_between]

    # Solve the windows that are not plain, and those on both sides of a row between two slots.
    is_beside_a_row = np.zeros(grid.size, dtype=bool)
    is_beside_a_row[slot_before] = True
    is_beside_a_row[slot_before + 1] = True
    is_solved = is_beside_a_row | _lacks_plain_windows(grid, slot, sums, shifts, solved_slots)
    solved = np.flatnonzero(is_solved)
    fits = solve_windows(sums, modes, prior, grid, solved, shifts, is_beside_a_row[solved])

    # Give every other slot its plain fit.
    tide, variance = _fit_plain(_with_stand_ins(sums, solved, fits), modes, prior, shifts)
    tide[solved] = fits.tide_m
    variance[solved] = fits.variance
    tide[OUTSIDE] = variance[OUTSIDE] = np.nan  # The dummy slot of rows that lie in no block.

    # Read each row from its slot, or from the two that it lies between.
    row_tide = tide[slot]
    row_variance = variance[slot]
    fraction = grid.fraction[rows][is_between]
    row_tide[is_between] = _blend(fits, solved.searchsorted(slot_before), fraction)
    row_variance[is_between] += fraction * (variance[slot_before + 1] - variance[slot_before])
    return Fit(row_tide + grid.level_m[slot], row_variance)


def _lacks_plain_windows(
    grid: Grid, row_slots: Ints, sums: SlotSums, shifts: tuple[int, ...], solved_slots: int
) -> Bools:
    """Find the slots that have a row, and a window that the convolution cannot give."""
    slots = np.arange(grid.size)
    is_off_centre = (slots < grid.earliest_centre) | (slots > grid.latest_centre)
    is_not_plain = is_off_centre | any_in_window(sums.is_irregular, solved_slots)
    has_a_row = np.zeros(grid.size, dtype=bool)
    has_a_row[row_slots] = True
    has_a_row[OUTSIDE] = False
    return np.asarray(
        has_a_row & np.any([np.roll(is_not_plain, -shift) for shift in shifts], axis=0)
    )


def _with_stand_ins(sums: SlotSums, solved: Ints, fits: SlotFits) -> Floats:
    """Give each slot its height, or the solved tide if the slot is irregular."""
    # A slot that could not be solved lies in no plain window, but `_correlate` would spread a NaN.
    stand_ins = np.nan_to_num(fits.tide_m)
    heights = sums.on_grid_height.copy()
    heights[solved] = np.where(sums.is_irregular[solved], stand_ins, heights[solved])
    return heights


def _fit_plain(heights: Floats, modes: Modes, prior: Floats, shifts: tuple[int, ...]) -> Fit:
    """Give each slot the fit that it would have if its windows were plain."""
    shrinkage = 1 / (1 + prior)  # all that is left of (GᵀWG + prior)⁻¹, since GᵀWG is the identity
    reach = HALF_WINDOW_SLOTS + max(map(abs, shifts))
    kernel = np.zeros(2 * reach + 1)
    variance = 0.0
    for shift in shifts:
        modes_at_slot = modes.vectors[HALF_WINDOW_SLOTS - shift]
        start = reach + shift - HALF_WINDOW_SLOTS
        kernel[start : start + modes.length] += modes.vectors @ (shrinkage * modes_at_slot)
        variance += shrinkage @ modes_at_slot**2
    tide = _correlate(heights, kernel / len(shifts))
    return Fit(tide, np.full(len(heights), variance / len(shifts)))


def _correlate(values: Floats, kernel: Floats) -> Floats:
    """Compute ``numpy.correlate(values, kernel, "same")`` of finite values, in a third the time."""
    reach = len(kernel) // 2
    # Column j of the band is the kernel, moved down by j rows.
    band = sliding_window_view(np.pad(kernel, CONVOLVED_SLOTS - 1), CONVOLVED_SLOTS)[:, ::-1]
    padded = np.pad(values, (reach, reach + CONVOLVED_SLOTS))
    stretches = sliding_window_view(padded, len(band))[::CONVOLVED_SLOTS]
    return np.asarray(stretches.copy() @ band.copy()).ravel()[: len(values)]


def _blend(fits: SlotFits, before: Ints, fraction: Floats) -> Floats:
    """The tide at a fraction of the way from some solved slots to the next, from both fits."""
    early = cubic_at(fits.cubic_after.take(before, axis=1), fraction)
    late = cubic_at(fits.cubic_before.take(before + 1, axis=1), fraction)
    return early + fraction * (late - early)
