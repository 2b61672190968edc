"""`guarded` on an archived record: a lunar day of modes, weighted by their variance.

A wave counts as noise for as long as it lasts. Each pass measures the residual's energy around
every slot, gives disturbed samples that much more variance, and fits again.
"""

from functools import lru_cache

import numpy as np

from tideeof.arrays import LUNAR_DAY_SLOTS, Floats
from tideeof.basis import Basis
from tideeof.detiding.estimate import TideEstimate
from tideeof.grid import HALF_WINDOW_SLOTS, OUTSIDE, Grid, lay_out
from tideeof.modes import Modes, leading_modes
from tideeof.samples import Samples
from tideeof.sliding import fit_sliding
from tideeof.spectrum import Spectrum

EOFS = 11  # up to six cycles a day, far below any tsunami
QUIET_NOISE_M = 0.003  # the sea above that frequency, with the sensor's own noise
DISTURBED_M = 0.005  # a residual RMS that a quiet sea does not sustain
ENVELOPE = np.hanning(11)[1:-1] / np.hanning(11).sum()  # about an hour to each side
PASSES = 3
LARGEST_SIGMA_M = 0.1


def detide_archive(samples: Samples, basis: Basis) -> TideEstimate:
    modes = _weighted_modes(basis.spectrum)
    prior = np.r_[0, QUIET_NOISE_M**2 / modes.variances[1:]]
    grid = lay_out(samples)
    # Event-mode samples share their slot's weight: their errors are not independent.
    share = samples.usable * _slot_share(samples, grid)
    fit = fit_sliding(grid, samples.height_m, share, modes, prior)
    tide, variance = fit.tide_m, fit.variance
    for _ in range(PASSES):
        excess = _excess_variance(grid, share, samples.height_m - tide)
        touched = np.convolve(excess > 0, np.ones(2 * LUNAR_DAY_SLOTS + 1), "same") > 0
        weights = share * QUIET_NOISE_M**2 / (QUIET_NOISE_M**2 + excess[grid.slot])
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


def _excess_variance(grid: Grid, share: Floats, residual: Floats) -> Floats:
    """For each slot, the residual's variance beyond a quiet sea's, in m²."""
    rows = np.flatnonzero((share > 0) & ~np.isnan(residual))
    energy = np.bincount(grid.slot[rows], share[rows] * residual[rows] ** 2, grid.size)
    filled = np.bincount(grid.slot[rows], share[rows], grid.size)
    around = np.convolve(energy, ENVELOPE, "same") / np.maximum(
        np.convolve(filled, ENVELOPE, "same"), 1e-3
    )
    return np.asarray(np.maximum(around - DISTURBED_M**2, 0) * (filled > 0))
