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

from tideeof.arrays import LUNAR_DAY_SLOTS, Bools, Floats, Ints
from tideeof.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid
from tideeof.modes import Modes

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
    grid: Grid, heights: Floats, weights: Floats, modes: Modes, prior: Floats | None = None
) -> SlidingFit:
    """Minimise Σ weight·(height - tide)² + Σ prior·coefficient² in every window.

    A weight of zero leaves a row out. Windows in which every weight is 1 are the fast ones.
    """
    penalty = np.zeros(modes.vectors.shape[1]) if prior is None else prior
    slots = _Slots(grid, heights, weights)
    centre = np.clip(grid.slot, grid.earliest, grid.latest)
    inside = grid.slot != OUTSIDE
    easy = inside & (centre == grid.slot) & (grid.fraction == 0) & slots.plain[centre]

    middle = modes.vectors[HALF_WINDOW_SLOTS]
    kernel = modes.vectors @ (middle / (1 + penalty))
    tide = np.where(easy, np.correlate(slots.sums, kernel, "same")[centre], np.nan)
    variance = np.where(easy, middle @ (middle / (1 + penalty)), np.nan)

    rows = np.flatnonzero(inside & ~easy)
    between = rows[grid.fraction[rows] > 0]
    following = np.clip(grid.slot[between] + 1, grid.earliest[between], grid.latest[between])
    asked, centres = np.r_[rows, between], np.r_[centre[rows], following]
    minutes = 15 * (grid.slot[asked] - centres + HALF_WINDOW_SLOTS + grid.fraction[asked])
    values = _solve_at(slots, modes, penalty, centres, minutes)
    for result, value in zip((tide, variance), values, strict=True):
        result[rows] = value[: len(rows)]
        result[between] += grid.fraction[between] * (value[len(rows) :] - result[between])
    return SlidingFit(tide + grid.level_m, variance, np.where(inside, slots.filled[centre], 0))


class _Slots:
    """The weighted sums of each slot's samples, and what each window holds."""

    def __init__(self, grid: Grid, heights: Floats, weights: Floats) -> None:
        def total(rows: Ints, values: Floats) -> Floats:
            return np.bincount(grid.slot[rows], values, grid.size).astype(np.float64, copy=False)

        weighted = weights * (heights - grid.level_m)
        on = np.flatnonzero((weights > 0) & (grid.fraction == 0))
        off = np.flatnonzero((weights > 0) & (grid.fraction > 0))
        self.weights, self.sums = total(on, weights[on]), total(on, weighted[on])
        powers = np.vander(grid.fraction[off], 7, increasing=True).T
        self.weight_moments = [total(off, weights[off] * power) for power in powers]
        self.sum_moments = [total(off, weighted[off] * power) for power in powers[:4]]

        has_off_grid = self.weight_moments[0] > 0
        self.off_grid = _count_in_window(has_off_grid) > 0
        self.plain = (_count_in_window(self.weights == 1) == LUNAR_DAY_SLOTS) & ~self.off_grid
        # The last slot of a window counts only for a sample exactly on it.
        filled = (self.weights > 0) | has_off_grid
        beyond = np.roll(has_off_grid & (self.weights == 0), -HALF_WINDOW_SLOTS)
        self.filled = (_count_in_window(filled) - beyond).astype(np.float64)


def _count_in_window(mask: Bools) -> Ints:
    running = np.cumsum(np.pad(mask, (HALF_WINDOW_SLOTS + 1, HALF_WINDOW_SLOTS)))
    return running[LUNAR_DAY_SLOTS:] - running[:-LUNAR_DAY_SLOTS]


def _solve_at(
    slots: _Slots, modes: Modes, penalty: Floats, centres: Ints, minutes: Floats
) -> tuple[Floats, Floats]:
    """The tide and its variance at `minutes` into the window around each of `centres`."""
    tide, variance = np.empty(len(centres)), np.empty(len(centres))
    order = np.argsort(centres, kind="stable")
    windows, firsts, window_of = np.unique(centres[order], return_index=True, return_inverse=True)
    bounds = np.r_[firsts[::BATCH_WINDOWS], len(order)]
    for batch in range(len(bounds) - 1):
        start, part = batch * BATCH_WINDOWS, slice(bounds[batch], bounds[batch + 1])
        gram, moments = _normal_equations(slots, modes, windows[start : start + BATCH_WINDOWS])
        factor = _cholesky(gram, penalty)
        own = window_of[part] - start
        shapes = _forward_substitute(factor, modes.at(minutes[order[part]]).T, own)
        fitted = _forward_substitute(factor, moments, slice(None))
        tide[order[part]] = np.einsum("kn,kn->n", shapes, fitted[:, own])
        variance[order[part]] = np.einsum("kn,kn->n", shapes, shapes)
    return tide, variance


def _normal_equations(slots: _Slots, modes: Modes, centres: Ints) -> tuple[Floats, Floats]:
    """GᵀWG (its lower triangle, column by column) and GᵀWy, one window to a column."""

    def gather(values: Floats, starts: Ints, width: int) -> Floats:
        return sliding_window_view(values, width)[starts].T

    starts = centres - HALF_WINDOW_SLOTS
    gram = modes.products[0].T @ gather(slots.weights, starts, LUNAR_DAY_SLOTS)
    moments = modes.vectors.T @ gather(slots.sums, starts, LUNAR_DAY_SLOTS)
    mixed = np.flatnonzero(slots.off_grid[centres])
    if mixed.size:
        for result, tables, sums in (
            (gram, modes.products, slots.weight_moments),
            (moments, modes.cubics, slots.sum_moments),
        ):
            result[:, mixed] += sum(
                table[:-1].T @ gather(values, starts[mixed], LUNAR_DAY_SLOTS - 1)
                for table, values in zip(tables, sums, strict=True)
            )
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


def _forward_substitute(factor: Floats, right: Floats, windows: Ints | slice) -> Floats:
    solved = np.empty(right.shape)
    for row in range(len(right)):
        entries = factor[row, : row + 1][:, windows]
        known = np.einsum("kn,kn->n", entries[:row], solved[:row])
        solved[row] = (right[row] - known) / entries[row]
    return solved
