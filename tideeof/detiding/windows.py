"""Solve the normal equations of many sliding windows at once. `sliding.py` has the symbols.

A window's GᵀWG and GᵀWh are sums over its samples, and event mode has sixty to a slot. They need
not be visited for each window. Within a slot a splined mode is a cubic in the fraction f of the
slot, and the product of two modes is a polynomial of degree six. So

    Σ weight·mode·mode     needs only Σ weight·fᵖ         for p = 0 to 6, and
    Σ weight·height·mode   needs only Σ weight·height·fᵖ  for p = 0 to 3,

which are summed once for each slot. The normal equations of many windows are then a product of
matrices: the polynomials' coefficients, times these sums under each window.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tideeof.bases.modes import Modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, Bools, Floats, Ints, distinct, totals
from tideeof.core.gaussian import GaussianBatch
from tideeof.core.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid, any_in_window
from tideeof.core.samples import Samples

BATCH_NUMBERS = 160_000  # in a batch's matrices, so that they stay in the processor's cache
POWERS_OF_A_MODE = 4
POWERS_OF_A_PRODUCT = 7


@dataclass(frozen=True, eq=False)
class SlotSums:
    """All that the normal equations need of each slot's usable samples.

    Attributes:
        on_grid_weight: Σ weight of the samples exactly on the slot.
        on_grid_height: Σ weight·height of those.
        off_grid_weight: Σ weight·fᵖ of the samples between it and the next slot (slots x 7).
        off_grid_height: Σ weight·height·fᵖ of those (slots x 4).
        is_irregular: whether the slot holds anything but a weight of 1, exactly on it.
        sees_off_grid: whether the window centred on the slot holds a sample off the grid.
    """

    on_grid_weight: Floats
    on_grid_height: Floats
    off_grid_weight: Floats
    off_grid_height: Floats
    is_irregular: Bools
    sees_off_grid: Bools

    @classmethod
    def of(cls, grid: Grid, samples: Samples, weights: Floats | float) -> "SlotSums":
        slot = grid.slot[samples.usable]
        fraction = grid.fraction[samples.usable]
        weight = np.broadcast_to(weights, len(slot))
        weighted_height = weight * (samples.height_m[samples.usable] - grid.level_m[slot])
        is_on = fraction == 0
        off = np.flatnonzero(~is_on)
        has_off_grid = np.zeros(grid.size, dtype=bool)
        has_off_grid[slot[off]] = True

        def off_grid_sums(terms: Floats, powers: int) -> Floats:
            return _power_sums(terms[off], slot[off], fraction[off], (grid.size, powers))

        on_grid_weight = totals(slot, weight * is_on, grid.size)
        return cls(
            on_grid_weight=on_grid_weight,
            on_grid_height=totals(slot, weighted_height * is_on, grid.size),
            off_grid_weight=off_grid_sums(weight, POWERS_OF_A_PRODUCT),
            off_grid_height=off_grid_sums(weighted_height, POWERS_OF_A_MODE),
            is_irregular=has_off_grid | (on_grid_weight != 1),
            sees_off_grid=any_in_window(has_off_grid),
        )


@dataclass(frozen=True, eq=False)
class SlotFits:
    """The mean fit of the windows of some slots.

    Attributes:
        tide_m, variance: at each slot.
        cubic_after: the tide from the slot to the next, as powers of the fraction (4 x slots).
        cubic_before: the tide from the slot before to this one, likewise.
    """

    tide_m: Floats
    variance: Floats
    cubic_after: Floats
    cubic_before: Floats


def solve_windows(
    sums: SlotSums,
    modes: Modes,
    prior: Floats,
    grid: Grid,
    slots: Ints,
    shifts: tuple[int, ...],
    needs_cubics: Bools,
) -> SlotFits:
    """Fit the windows centred `shifts` after each slot. Cubics that are not needed stay zero."""
    tide_m, variance = np.zeros((2, len(slots)))
    cubic_after, cubic_before = np.zeros((2, POWERS_OF_A_MODE, len(slots)))
    batch_size = BATCH_NUMBERS // len(prior) ** 2
    for first in range(0, len(slots), batch_size):
        batch = slice(first, first + batch_size)
        # A window is solved once, even if it serves one slot for each shift.
        asked = distinct(np.concatenate([slots[batch] + shift for shift in shifts]))
        centres = grid.centres(asked)
        precision, moments = _normal_equations(sums, modes, prior, centres)
        coefficients = precision.solve(moments)

        dense = np.flatnonzero(needs_cubics[batch])
        for shift in shifts:
            # Each window is read where this shift puts its slot, and the slots then pick theirs.
            place = asked - shift - centres + HALF_WINDOW_SLOTS
            modes_at_place = modes.vectors.T.take(place, axis=1, mode="clip")
            own = asked.searchsorted(slots[batch] + shift)
            tide_m[batch] += np.einsum("kn,kn->n", modes_at_place, coefficients)[own]
            variance[batch] += precision.variance(modes_at_place)[own]

            dense_place = place[own[dense]]
            dense_coefficients = coefficients[:, own[dense]]
            cubic_after[:, first + dense] += _cubics(modes, dense_place, dense_coefficients)
            cubic_before[:, first + dense] += _cubics(modes, dense_place - 1, dense_coefficients)

    count = len(shifts)
    return SlotFits(tide_m / count, variance / count, cubic_after / count, cubic_before / count)


def _normal_equations(
    sums: SlotSums, modes: Modes, prior: Floats, centres: Ints
) -> tuple[GaussianBatch, Floats]:
    """Build GᵀWG + prior, and GᵀWh (modes x windows), for the windows at some centres."""
    starts = centres - HALF_WINDOW_SLOTS
    mixed = np.flatnonzero(sums.sees_off_grid[centres])

    def window_sums(polynomials: Floats, on_grid: Floats, off_grid: Floats) -> Floats:
        """Σ term·polynomial over each window, from polynomials as powers x slots x columns."""
        under_windows = sliding_window_view(on_grid, LUNAR_DAY_SLOTS)[starts]
        result = polynomials[0].T @ under_windows.T
        if mixed.size:
            # A window ends on its last slot, so the samples after that slot are outside it.
            powers, _, columns = polynomials.shape
            table = polynomials[:, :-1].transpose(1, 0, 2).reshape(-1, columns)
            under_mixed = sliding_window_view(off_grid.ravel(), len(table))[starts[mixed] * powers]
            result[:, mixed] += table.T @ under_mixed.T
        return np.asarray(result)

    pairs = window_sums(modes.products, sums.on_grid_weight, sums.off_grid_weight)
    moments = window_sums(modes.cubics, sums.on_grid_height, sums.off_grid_height)

    # The pairs of modes run down each column of the lower triangle in turn.
    size = len(prior)
    precision = np.empty((size, size, len(centres)))
    for mode in range(size):
        precision[mode:, mode], pairs = pairs[: size - mode], pairs[size - mode :]
        precision[mode, mode] += prior[mode]
    return GaussianBatch(precision), moments


def _cubics(modes: Modes, places: Ints, coefficients: Floats) -> Floats:
    """The tide's cubic (4 x windows) in the slot that starts at a place in each window."""
    return np.asarray(np.einsum("pnk,kn->pn", modes.cubics.take(places, axis=1), coefficients))


def _power_sums(terms: Floats, slot: Ints, fraction: Floats, shape: tuple[int, int]) -> Floats:
    """Sum term·fractionᵖ over each slot's samples (slots x powers). The slots are in order."""
    sums = np.zeros(shape)
    firsts = np.flatnonzero(np.diff(slot, prepend=OUTSIDE))
    for power in range(shape[1]):
        sums[slot[firsts], power] = np.add.reduceat(terms, firsts)
        terms = terms * fraction
    return sums
