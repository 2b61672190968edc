"""`guarded` on an archived record: a lunar day of modes, weighted by their variance.

A wave counts as noise for as long as it lasts. Each pass measures the residual's energy in every
slot, gives disturbed samples that much more variance, and fits again. A window cannot tell a wave
that has only just begun, so at a disturbed live edge the real-time filter takes over.
"""

from functools import lru_cache

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.bases.modes import Modes, leading_modes
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import (
    DAY_S,
    HOUR_S,
    LUNAR_DAY_SLOTS,
    SLOT_S,
    Bools,
    Floats,
    totals,
    within,
)
from tideeof.core.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid, lay_out
from tideeof.core.samples import Flag, Samples
from tideeof.core.sliding import fit_sliding
from tideeof.detiding import realtime
from tideeof.detiding.estimate import TideEstimate
from tideeof.detiding.shaking import shaking_variance
from tideeof.qc.replay import Replay

EOFS = 13  # up to about six cycles a day, far below any tsunami
QUIET_NOISE_M = 0.004  # the sea above that frequency, with room for its being correlated
DISTURBED_M = 0.007  # a residual RMS that a quiet sea does not sustain
PASSES = 2
# Crests and troughs cancel, so a wave misleads a fit less than white noise of its size would.
WAVE_WEIGHT = 0.1
SCATTER_WEIGHT = 0.1  # and less again if it turns within one slot
WAVE_MEMORY = np.exp(-np.arange(16) / 4)  # by slot; outlasts the pause between two crests
LIVE_EDGE_S = 3 * HOUR_S
LIVE_HISTORY_S = 2 * DAY_S


def detide_archive(samples: Samples, basis: Basis) -> TideEstimate:
    modes = _weighted_modes(basis.spectrum)
    prior = np.r_[0, QUIET_NOISE_M**2 / modes.variances[1:]]
    grid = lay_out(samples)
    # Event-mode samples share their slot's weight: their errors are not independent.
    share = samples.usable * _slot_share(samples, grid)
    shaking = shaking_variance(samples, samples.usable)
    noise = QUIET_NOISE_M**2 + shaking * share
    fit = fit_sliding(grid, samples.height_m, share * QUIET_NOISE_M**2 / noise, modes, prior)
    tide, variance = fit.tide_m, fit.variance
    placed = np.flatnonzero(grid.slot != OUTSIDE)
    centres = np.clip(grid.slot, grid.earliest, grid.latest)[placed]
    for done in range(PASSES):
        excess = _wave_variance(grid, share, samples.height_m - tide, shaking, is_first=not done)
        bent = within(centres, np.flatnonzero(excess), HALF_WINDOW_SLOTS + 1)
        if not bent.any():
            continue
        needed = within(grid.slot[placed], centres[bent], HALF_WINDOW_SLOTS + 1)
        rows, wanted = placed[needed], bent[needed]
        weights = share[rows] * QUIET_NOISE_M**2 / (noise[rows] + excess[grid.slot[rows]])
        refit = fit_sliding(
            grid.only(rows), samples.height_m[rows], weights, modes, prior, wanted=wanted
        )
        tide[placed[bent]], variance[placed[bent]] = refit.tide_m[wanted], refit.variance[wanted]
    sigma = QUIET_NOISE_M * np.sqrt(variance)
    _follow_live_edge(samples, excess[grid.slot] > 0, basis, tide, sigma)
    return TideEstimate.where_certain(tide, sigma, fit.filled_slots)


@lru_cache(maxsize=8)
def _weighted_modes(spectrum: Spectrum) -> Modes:
    return leading_modes(spectrum.fragment_covariance(LUNAR_DAY_SLOTS), EOFS)


def _slot_share(samples: Samples, grid: Grid) -> Floats:
    count = np.bincount(grid.slot[samples.usable], minlength=grid.size)
    return np.asarray(1 / np.maximum(count[grid.slot], 1))


def _wave_variance(
    grid: Grid, share: Floats, residual: Floats, shaking: Floats, is_first: bool
) -> Floats:
    """For each slot, the variance that waves add to its mean, in m²."""
    rows = np.flatnonzero((share > 0) & ~np.isnan(residual))
    slot, weights, residual = grid.slot[rows], share[rows], residual[rows]
    filled = totals(slot, weights, grid.size)
    mean = totals(slot, weights * residual, grid.size)
    energy = totals(slot, weights * (residual**2 - shaking[rows]), grid.size)
    scatter = np.maximum(energy - mean**2, 0)
    if is_first:
        # The first fit is bent for hours around a large wave; that must not count as waves.
        mean = mean - _average(mean, filled, np.ones(5), 2)
    energy = (mean**2 + SCATTER_WEIGHT * scatter) * filled
    lasting = np.maximum(energy, _average(energy, filled, WAVE_MEMORY, 0))
    return np.asarray(WAVE_WEIGHT * np.maximum(lasting - DISTURBED_M**2, 0) * filled)


def _average(values: Floats, filled: Floats, kernel: Floats, centre: int) -> Floats:
    total, weight = (np.convolve(x, kernel)[centre : centre + len(x)] for x in (values, filled))
    return np.asarray(total / np.maximum(weight, 1e-9))


def _follow_live_edge(
    samples: Samples, disturbed: Bools, basis: Basis, tide: Floats, sigma: Floats
) -> None:
    """Fade from the windows to the filter over a disturbed record's last hours, in place."""
    stop = int(np.flatnonzero(~np.isnan(samples.height_m))[-1]) + 1
    newest_s = samples.seconds[stop - 1]
    start, first = np.searchsorted(samples.seconds, newest_s - [LIVE_HISTORY_S, LIVE_EDGE_S])
    edge = slice(first, stop)
    unusual = (samples.interval_s[edge] < SLOT_S) | (samples.flag[edge] == Flag.SUSPECT)
    if not (disturbed[edge] | unusual).any():
        return
    live = realtime.detide_realtime(Replay.of_flagged(samples[start:stop]), basis)
    share = 1 - (newest_s - samples.seconds[edge]) / LIVE_EDGE_S
    for own, other in ((tide, live.tide_m), (sigma, live.sigma_m)):
        own[edge] += share * np.nan_to_num(other[first - start :] - own[edge])
