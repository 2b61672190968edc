"""Fit a lunar day of modes around every sample of a long record.

Every slot has its own window, centred on it wherever the block allows, and a sample between two
slots blends their two fits. So there are no seams, and nothing depends on where the record or
the calendar day starts.

A window of plain 15-minute samples is a convolution. The others are solved in batches: a splined
mode is a cubic within each slot, so a few moments of each slot's samples give the exact normal
equations, however many samples there are.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.polynomial import polyval

from tideeof.bases.modes import Modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, Bools, Floats, Ints, totals
from tideeof.core.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid

BATCH_WINDOWS = 2048  # keeps a batch's arrays in the processor's cache
SMALLEST_PIVOT = 1e-12  # of the diagonal; below it float64 cannot tell the modes apart


@dataclass(frozen=True, eq=False)
class SlidingFit:
    """One value for each row of the record, NaN where no window could be solved.

    Attributes:
        tide_m: the fitted tide, with the mean level.
        variance: fᵀB⁻¹f, the tide's error variance if each weight is one over a sample's.
        filled_slots: how many of the window's 99 slots hold a sample.
    """

    tide_m: Floats
    variance: Floats
    filled_slots: Floats


def fit_sliding(
    grid: Grid,
    heights: Floats,
    weights: Floats,
    modes: Modes,
    prior: Floats | None = None,
    shifts: tuple[int, ...] = (0,),
    wanted: Bools | None = None,
) -> SlidingFit:
    """Minimise Σ weight·(height - tide)² + Σ prior·coefficient² in every window.

    A weight of zero leaves a row out. Windows in which every weight is 1 are the fast ones. Each
    row gets the mean of the windows centred `shifts` slots after it. Rows that are not `wanted`
    help the fit, but may get no value.
    """
    penalty = np.zeros(modes.vectors.shape[1]) if prior is None else prior
    slots = _Slots(grid, heights, weights)
    inside = grid.slot != OUTSIDE if wanted is None else wanted
    easy = inside & (grid.fraction == 0)
    filled = np.where(inside, float(LUNAR_DAY_SLOTS), 0.0)
    for shift in shifts:
        centre = np.clip(grid.slot + shift, grid.earliest, grid.latest)
        easy &= (centre == grid.slot + shift) & slots.plain[centre]
        filled = np.minimum(filled, slots.filled[centre])

    reach = max(map(abs, shifts))
    shapes = modes.vectors[HALF_WINDOW_SLOTS - np.array(shifts)]
    kernels = np.pad(shapes / (1 + penalty) @ modes.vectors.T, ((0, 0), (reach, reach)))
    kernel = np.mean([np.roll(row, shift) for row, shift in zip(kernels, shifts, strict=True)], 0)
    tide = np.where(easy, np.correlate(slots.sums, kernel, "same")[grid.slot], np.nan)
    variance = np.where(easy, np.mean(shapes**2 @ (1 / (1 + penalty))), np.nan)

    rows = np.flatnonzero(inside & ~easy)
    if rows.size:
        tide[rows], variance[rows] = _fit_rows(grid, rows, slots, modes, penalty, shifts)
    return SlidingFit(tide + grid.level_m, variance, filled)


def _fit_rows(
    grid: Grid, rows: Ints, slots: "_Slots", modes: Modes, penalty: Floats, shifts: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Solve once for each slot beside one of the rows, and blend the two around a row."""
    slot, fraction = grid.slot[rows], grid.fraction[rows]
    between = np.flatnonzero(fraction > 0)
    a_row_of = np.full(grid.size, OUTSIDE)
    a_row_of[slot[between] + 1], a_row_of[slot] = rows[between], rows
    nodes = np.flatnonzero(a_row_of != OUTSIDE)
    block = a_row_of[nodes]
    centres = np.clip(np.add.outer(shifts, nodes), grid.earliest[block], grid.latest[block])
    positions = (nodes - centres + HALF_WINDOW_SLOTS).ravel()
    coefficients, variances = _solve(slots, modes, penalty, centres.ravel(), positions)

    def mean_of_shifts(shapes: Floats, at: Ints, chosen: Ints) -> Floats:
        columns = np.add.outer(np.arange(len(shifts)) * len(nodes), chosen)
        terms = np.einsum("psnk,snk->pn", shapes[:, at[columns]], coefficients[columns])
        return np.asarray(terms / len(shifts))

    own = np.searchsorted(nodes, slot)
    tide = mean_of_shifts(modes.cubics[:1], positions, np.arange(len(nodes)))[0, own]
    node_variance = variances.reshape(centres.shape).mean(axis=0)
    variance = node_variance[own]
    left, which = np.unique(own[between], return_inverse=True)
    x = fraction[between]
    early, late = (
        polyval(x, mean_of_shifts(modes.cubics, positions - step, left + step)[:, which], False)
        for step in (0, 1)
    )
    tide[between] = early + x * (late - early)
    variance[between] += x * (node_variance[own[between] + 1] - variance[between])
    return tide, variance


class _Slots:
    """The weighted sums of each slot's samples, and what each window holds."""

    def __init__(self, grid: Grid, heights: Floats, weights: Floats) -> None:
        def total(rows: Ints, values: Floats) -> Floats:
            return totals(grid.slot[rows], values, grid.size)

        weighted = weights * (heights - grid.level_m)
        on = np.flatnonzero((weights > 0) & (grid.fraction == 0))
        off = np.flatnonzero((weights > 0) & (grid.fraction > 0))
        self.weights, self.sums = total(on, weights[on]), total(on, weighted[on])
        has_off_grid = total(off, weights[off]) > 0
        self.off_grid = _count_in_window(has_off_grid) > 0

        # Slots x powers of the fraction, kept only for the slots that such a window can hold.
        self.packed_index = np.cumsum(_count_in_window(self.off_grid) > 0) - 1
        packed, firsts = np.unique(self.packed_index[grid.slot[off]], return_index=True)
        powers = np.vander(grid.fraction[off], 7, increasing=True)
        self.weight_moments = np.zeros((self.packed_index[-1] + 1, 7))
        self.sum_moments = np.zeros((self.packed_index[-1] + 1, 4))
        self.weight_moments[packed] = np.add.reduceat(weights[off, None] * powers, firsts)
        self.sum_moments[packed] = np.add.reduceat(weighted[off, None] * powers[:, :4], firsts)

        self.plain = (_count_in_window(self.weights == 1) == LUNAR_DAY_SLOTS) & ~self.off_grid
        # The last slot of a window counts only for a sample exactly on it.
        filled = (self.weights > 0) | has_off_grid
        beyond = np.roll(has_off_grid & (self.weights == 0), -HALF_WINDOW_SLOTS)
        self.filled = (_count_in_window(filled) - beyond).astype(np.float64)


def _count_in_window(mask: Bools) -> Ints:
    running = np.cumsum(np.pad(mask, (HALF_WINDOW_SLOTS + 1, HALF_WINDOW_SLOTS)))
    return running[LUNAR_DAY_SLOTS:] - running[:-LUNAR_DAY_SLOTS]


def _solve(
    slots: _Slots, modes: Modes, penalty: Floats, centres: Ints, positions: Ints
) -> tuple[Floats, Floats]:
    """The coefficients of the window around each centre, and its variance at a slot of it."""
    coefficients, variance = np.empty((len(centres), len(penalty))), np.empty(len(centres))
    order = np.argsort(centres, kind="stable")
    windows, firsts, window_of = np.unique(centres[order], return_index=True, return_inverse=True)
    bounds = np.r_[firsts[::BATCH_WINDOWS], len(order)]
    for batch in range(len(bounds) - 1):
        start, part = batch * BATCH_WINDOWS, slice(bounds[batch], bounds[batch + 1])
        gram, moments = _normal_equations(slots, modes, windows[start : start + BATCH_WINDOWS])
        factor = _cholesky(gram, penalty)
        own, asked = window_of[part] - start, order[part]
        coefficients[asked] = _back_substitute(factor, _forward_substitute(factor, moments)).T[own]
        shapes = modes.vectors.T.take(positions[asked], axis=1)
        whitened = _forward_substitute(factor, shapes, None if len(own) == gram.shape[1] else own)
        variance[asked] = np.einsum("kn,kn->n", whitened, whitened)
    return coefficients, variance


def _normal_equations(slots: _Slots, modes: Modes, centres: Ints) -> tuple[Floats, Floats]:
    """GᵀWG (its lower triangle, column by column) and GᵀWy, one window to a column."""
    starts = centres - HALF_WINDOW_SLOTS
    gram = modes.products[0].T @ sliding_window_view(slots.weights, LUNAR_DAY_SLOTS)[starts].T
    moments = modes.vectors.T @ sliding_window_view(slots.sums, LUNAR_DAY_SLOTS)[starts].T
    mixed = np.flatnonzero(slots.off_grid[centres])
    if mixed.size:
        firsts = slots.packed_index[starts[mixed]]
        for result, tables, sums in (
            (gram, modes.products, slots.weight_moments),
            (moments, modes.cubics, slots.sum_moments),
        ):
            table = tables[:, :-1].transpose(1, 0, 2).reshape(-1, len(result))
            windows = sliding_window_view(sums.ravel(), len(table))[firsts * len(tables)]
            result[:, mixed] += table.T @ windows.T
    return gram, moments


def _cholesky(gram: Floats, penalty: Floats) -> Floats:
    """Factor many small matrices at once (modes x modes x windows); NaN for singular ones.

    With the windows along the last axis this is several times as fast as `numpy.linalg`.
    """
    size = len(penalty)
    factor = np.empty((size, size, gram.shape[1]))
    start = 0
    for column in range(size):
        entries = gram[start : start + size - column]
        start += size - column
        entries[0] += penalty[column]
        rest = entries - np.einsum("ikn,kn->in", factor[column:, :column], factor[column, :column])
        pivot = np.where(rest[0] > SMALLEST_PIVOT * entries[0], rest[0], np.nan)
        factor[column:, column] = rest / np.sqrt(pivot)
    return factor


def _forward_substitute(factor: Floats, right: Floats, windows: Ints | None = None) -> Floats:
    solved = np.empty(right.shape)
    for row in range(len(right)):
        entries = factor[row, : row + 1]
        entries = entries if windows is None else entries.take(windows, axis=1)
        known = np.einsum("kn,kn->n", entries[:row], solved[:row])
        solved[row] = (right[row] - known) / entries[row]
    return solved


def _back_substitute(factor: Floats, right: Floats) -> Floats:
    return _forward_substitute(factor[::-1, ::-1].transpose(1, 0, 2), right[::-1])[::-1]
