"""Fit a lunar day of modes around every sample of a long record.

Every slot has its own window, centred on it wherever the block allows, and a sample between two
slots blends their two fits. So there are no seams, and nothing depends on where the record or
the calendar day starts.

A window of plain 15-minute samples is a convolution. The others are solved in batches: a splined
mode is a cubic within each slot, so a few moments of each slot's samples give the exact normal
equations, however many samples there are.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tideeof.bases.modes import Modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, Bools, Floats, Ints, totals
from tideeof.core.gaussian import Gaussian
from tideeof.core.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid, count_in_window
from tideeof.core.samples import Samples

BATCH_NODES = 2048  # keeps a batch's arrays in the processor's cache


def fit_sliding(
    grid: Grid,
    samples: Samples,
    modes: Modes,
    weights: Floats | float = 1.0,
    prior: Floats | float = 0.0,
    shifts: tuple[int, ...] = (0,),
    rows: Bools | slice = slice(None),
    solved_slots: int = HALF_WINDOW_SLOTS,
) -> tuple[Floats, Floats]:
    """Minimise Σ weight·(height - tide)² + Σ prior·coefficient² in every window.

    There is a weight for each usable sample, and windows in which all are 1 are the fast ones.
    Each of the rows gets the mean of the windows centred `shifts` slots after it: its tide, and
    the tide's error variance if each weight is one over a sample's. Both are NaN where no window
    could be solved.

    Only windows centred within `solved_slots` of an irregular slot are solved. The others are
    convolutions, in which the solved tide stands in for the irregular slots, so each of those needs
    a row. By default they hold none, and the result is exact.
    """
    windows = _Windows(grid, samples, weights, modes)
    prior = np.broadcast_to(prior, modes.vectors.shape[1])
    slot, fraction = grid.slot[rows], grid.fraction[rows]
    between = np.flatnonzero((fraction > 0) & (slot != OUTSIDE))
    left, fraction = slot[between], fraction[between]
    is_plain = count_in_window(windows.is_irregular, solved_slots) == 0
    is_plain &= grid.centres(np.arange(grid.size)) == np.arange(grid.size)
    is_solved = np.zeros(grid.size, dtype=bool)
    is_solved[slot] = True
    is_solved &= ~np.all([np.roll(is_plain, -shift) for shift in shifts], axis=0)
    is_solved[left], is_solved[left + 1], is_solved[OUTSIDE] = True, True, False
    nodes = np.flatnonzero(is_solved)

    centres = np.concatenate([grid.centres(nodes, shift) for shift in shifts])
    fits = windows.fit(np.tile(nodes, len(shifts)), centres, prior).reshape(9, len(shifts), -1)
    after, before, (node_variance,) = np.split(fits.mean(axis=1), [4, 8])
    heights = windows.on_grid[1].copy()
    heights[nodes] = np.where(windows.is_irregular[nodes], after[0], heights[nodes])
    tide, variance = _fit_plain(heights, modes, prior, shifts)
    tide[nodes], variance[nodes] = after[0], node_variance
    tide[OUTSIDE] = variance[OUTSIDE] = np.nan
    row_tide, row_variance = tide[slot], variance[slot]
    own = np.searchsorted(nodes, left)
    early, late = _cubic(after, own, fraction), _cubic(before, own + 1, fraction)
    row_tide[between] = early + fraction * (late - early)
    row_variance[between] += fraction * (variance[left + 1] - variance[left])
    return row_tide + grid.level_m[slot], row_variance


def _fit_plain(
    heights: Floats, modes: Modes, prior: Floats, shifts: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """What each slot would get if its windows were plain, where the modes are orthonormal."""
    reach, shapes = max(map(abs, shifts)), modes.vectors[HALF_WINDOW_SLOTS - np.array(shifts)]
    kernels = np.pad(shapes / (1 + prior) @ modes.vectors.T, ((0, 0), (reach, reach)))
    kernel = np.mean([np.roll(row, shift) for row, shift in zip(kernels, shifts, strict=True)], 0)
    variance = np.mean(shapes**2 @ (1 / (1 + prior)))
    return np.correlate(heights, kernel, "same").astype(np.float64), np.full(len(heights), variance)


class _Windows:
    """Σ weight and Σ weight·height for each slot.

    They are kept apart for the samples exactly on it, and for those up to the next slot. The
    latter are summed times each power of their fraction (slots x powers).
    """

    def __init__(self, grid: Grid, samples: Samples, weights: Floats | float, modes: Modes) -> None:
        slot, fraction = grid.slot[samples.usable], grid.fraction[samples.usable]
        heights = samples.height_m[samples.usable] - grid.level_m[slot]
        terms, is_off = (np.broadcast_to(weights, len(slot)), weights * heights), fraction > 0
        self.on_grid = [totals(slot, term * ~is_off, grid.size) for term in terms]
        slot, fraction = slot[is_off], fraction[is_off]
        self._modes, self._off_grid = modes, [np.zeros((grid.size, 7)), np.zeros((grid.size, 4))]
        firsts = np.flatnonzero(np.diff(slot, prepend=OUTSIDE))
        for sums, term in zip(self._off_grid, (term[is_off] for term in terms), strict=True):
            for power in sums.T:
                power[slot[firsts]] = np.add.reduceat(term, firsts)
                term *= fraction
        has_off_grid = np.bincount(slot[firsts], minlength=grid.size) > 0
        self._is_mixed = count_in_window(has_off_grid) > 0
        self.is_irregular = has_off_grid | (self.on_grid[0] != 1)

    def fit(self, nodes: Ints, centres: Ints, prior: Floats) -> Floats:
        """The cubics after and before each node, and the variance at it (9 x nodes)."""
        result, size, cubics = np.empty((9, len(nodes))), len(prior), self._modes.cubics
        order = np.argsort(centres, kind="stable")
        for first in range(0, len(nodes), BATCH_NODES):
            part = order[first : first + BATCH_NODES]
            windows, own = np.unique(centres[part], return_inverse=True)
            pairs, moments = self._normal_equations(windows)
            precision = np.empty((size, *moments.shape))
            precision[np.triu_indices(size)[::-1]] = pairs
            precision[np.diag_indices(size)] += prior[:, None]
            gaussian, at = Gaussian(precision), nodes[part] - centres[part] + HALF_WINDOW_SLOTS
            coefficients = gaussian.solve(moments).take(own, axis=1)
            result[:4, part] = np.einsum("pnk,kn->pn", cubics.take(at, 1), coefficients)
            result[4:8, part] = np.einsum("pnk,kn->pn", cubics.take(at - 1, 1), coefficients)
            by_node = gaussian if len(own) == len(windows) else gaussian.take(own)
            result[8, part] = by_node.variance(self._modes.vectors.T.take(at, axis=1))
        return result

    def _normal_equations(self, centres: Ints) -> list[Floats]:
        """GᵀWG (its lower triangle, column by column) and GᵀWy, one window to a column."""
        starts, mixed = centres - HALF_WINDOW_SLOTS, np.flatnonzero(self._is_mixed[centres])
        results, all_tables = [], (self._modes.products, self._modes.cubics)
        for on, off, tables in zip(self.on_grid, self._off_grid, all_tables, strict=True):
            results.append(tables[0].T @ sliding_window_view(on, LUNAR_DAY_SLOTS)[starts].T)
            if mixed.size:
                table = tables[:, :-1].transpose(1, 0, 2).reshape(-1, tables.shape[2])
                windows = sliding_window_view(off.ravel(), len(table))[starts[mixed] * len(tables)]
                results[-1][:, mixed] += table.T @ windows.T
        return results


def _cubic(powers: Floats, which: Ints, x: Floats) -> Floats:
    value = powers[3].take(which)
    for power in powers[2::-1]:
        value *= x
        value += power.take(which)
    return np.asarray(value)
