"""`guarded` on an archived record: a lunar day of modes, weighted by their variance.

A wave counts as noise for as long as it lasts. Each pass measures the residual's energy around
every slot, gives disturbed samples that much more variance, and fits again.
"""

from functools import lru_cache

import numpy as np

from tideeof.arrays import LUNAR_DAY_SLOTS, Floats
from tideeof.basis import Basis
from tideeof.detiding.estimate import LARGEST_SIGMA_M, TideEstimate
from tideeof.detiding.shaking import shaking_variance
from tideeof.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid, lay_out
from tideeof.modes import Modes, leading_modes
from tideeof.samples import Samples
from tideeof.sliding import fit_sliding
from tideeof.spectrum import Spectrum

EOFS = 11  # up to six cycles a day, far below any tsunami
QUIET_NOISE_M = 0.003  # the sea above that frequency, with the sensor's own noise
DISTURBED_M = 0.007  # a residual RMS that a quiet sea does not sustain
PASSES = 3
SCATTER = 0.3
MEMORY = 4
COMING = 0.005
WAVE_WEIGHT = 1.0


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
    for done in range(PASSES):
        excess = _wave_variance(grid, share, samples.height_m - tide, shaking, not done)
        touched = np.convolve(excess > 0, np.ones(2 * LUNAR_DAY_SLOTS + 1), "same") > 0
        weights = share * QUIET_NOISE_M**2 / (noise + excess[grid.slot])
        centre = np.clip(grid.slot, grid.earliest, grid.latest)
        rows = np.flatnonzero(touched[centre] & (grid.slot != OUTSIDE))
        if not rows.size:
            break
        refit = fit_sliding(grid.only(rows), samples.height_m[rows], weights[rows], modes, prior)
        bent = np.convolve(excess > 0, np.ones(2 * HALF_WINDOW_SLOTS + 3), "same")[centre[rows]] > 0
        tide[rows[bent]], variance[rows[bent]] = refit.tide_m[bent], refit.variance[bent]
    sigma = QUIET_NOISE_M * np.sqrt(variance)
    trusted = sigma <= LARGEST_SIGMA_M
    return TideEstimate(
        np.where(trusted, tide, np.nan), np.where(trusted, sigma, np.nan), fit.filled_slots
    )


@lru_cache(maxsize=8)
def _weighted_modes(spectrum: Spectrum) -> Modes:
    return leading_modes(spectrum.fragment_covariance(LUNAR_DAY_SLOTS), EOFS)


def _slot_share(samples: Samples, grid: Grid) -> Floats:
    count = np.bincount(grid.slot[samples.usable], minlength=grid.size)
    return np.asarray(1 / np.maximum(count[grid.slot], 1))


def _wave_variance(grid: Grid, share: Floats, residual: Floats, shaking: Floats, first: bool) -> Floats:
    """For each slot, the variance that waves add to its mean, in m²."""
    rows = np.flatnonzero((share > 0) & ~np.isnan(residual))
    slot, weights, residual = grid.slot[rows], share[rows], residual[rows]
    filled = np.bincount(slot, weights, grid.size)
    mean = np.bincount(slot, weights * residual, grid.size)
    energy = np.bincount(slot, weights * (residual**2 - shaking[rows]), grid.size)
    scatter = np.maximum(energy - mean**2, 0)
    if first:
        # The first fit is bent for hours around a large wave; that must not count as waves.
        mean = mean - _average(mean, filled, np.ones(5), 2)
    energy = (mean**2 + SCATTER * scatter) * filled
    lasting = np.maximum(energy, _average(energy, filled, np.exp(-np.arange(16) / MEMORY), 0))
    lasting = np.maximum(lasting - DISTURBED_M**2, 0)
    coming = np.minimum(np.roll(lasting, -1), COMING**2)
    return np.asarray(WAVE_WEIGHT * np.maximum(lasting, coming) * filled)


def _average(values: Floats, filled: Floats, kernel: Floats, centre: int) -> Floats:
    total, weight = (np.convolve(x, kernel)[centre : centre + len(x)] for x in (values, filled))
    return np.asarray(total / np.maximum(weight, 1e-9))
