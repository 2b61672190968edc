"""Measure the spectrum's amplitudes from fortnights of quiet record, by maximum likelihood.

The covariance of the heights is a sum of parts, C = Σ scale[k] · C[k], where C[k] is the built-in
spectrum's: a tidal band, a part of the background, or the noise. For a fortnight y and P = C⁻¹,
the likelihood is greatest where each part explains as much as it is expected to:

    explained[k] = yᵀ P C[k] P y        expected[k] = trace(P C[k])

Each iteration multiplies a part's scale by the ratio of the two, averaged over the fortnights.
"""

from dataclasses import replace

import numpy as np

from tideeof.bases import constituents
from tideeof.bases.spectrum import BUILTIN_SPECTRUM, Spectrum
from tideeof.core.arrays import DAY_S, SLOT_S, Floats
from tideeof.core.gaussian import Gaussian
from tideeof.forecasting.operator import LAGS, LEVEL_PRIOR_M

FORTNIGHT_SLOTS = 14 * DAY_S // SLOT_S
ITERATIONS = 12
# The built-in spectrum counts as this many fortnights, so a young archive cannot stray far.
PRIOR_FORTNIGHTS = 2


def train_spectrum(fortnights: Floats) -> Spectrum:
    """Scale each part of the built-in spectrum to fit the fragments (count x 1344 heights)."""
    start = BUILTIN_SPECTRUM
    if not len(fortnights):
        return start
    scales = _fit_scales(fortnights, _covariance_by_part(start))
    # Rounded so that the last digits of a processor's arithmetic do not name a new basis.
    diurnal, semidiurnal, *background, noise = np.sqrt(scales).round(4).tolist()
    return Spectrum(
        (start.band_amplitudes_m[0] * diurnal, start.band_amplitudes_m[1] * semidiurnal),
        tuple(
            replace(part, rms_m=part.rms_m * factor)
            for part, factor in zip(start.background, background, strict=True)
        ),
        start.noise_m * noise,
    )


def _fit_scales(fortnights: Floats, parts: Floats) -> Floats:
    """The factor on each part's variance. `parts` is their covariance, as parts x lags."""
    # Only the samples that a forecast would use, which thin out into the past.
    lags = LAGS[LAGS < FORTNIGHT_SLOTS]
    heights = fortnights[:, -1 - lags]
    heights = heights - heights.mean(axis=1, keepdims=True)
    slots_apart = np.abs(np.subtract.outer(lags, lags))

    def trace_with_each_part(matrix: Floats) -> Floats:
        sums_by_lag = np.bincount(slots_apart.ravel(), matrix.ravel(), FORTNIGHT_SLOTS)
        return np.asarray(parts @ sums_by_lag)

    scales = np.ones(len(parts))
    for _ in range(ITERATIONS):
        covariance = (scales @ parts)[slots_apart] + LEVEL_PRIOR_M**2
        precision = Gaussian(covariance).solve(np.eye(len(lags)))
        whitened = heights @ precision
        explained = trace_with_each_part(whitened.T @ whitened)
        expected = trace_with_each_part(precision)
        summed_ratios = explained / expected + PRIOR_FORTNIGHTS / scales
        scales *= summed_ratios / (len(heights) + PRIOR_FORTNIGHTS)
    return scales


def _covariance_by_part(spectrum: Spectrum) -> Floats:
    """Parts x lags: the two bands, each part of the background, and the noise."""
    days = np.arange(FORTNIGHT_SLOTS) * SLOT_S / DAY_S
    lines = np.cos(2 * np.pi * np.outer(days, constituents.FREQUENCY_CPD)) * spectrum.line_variances
    return np.array(
        [
            *(lines[:, band == constituents.BAND].sum(axis=1) for band in (0, 1)),
            *(part.rms_m**2 * part.correlation(days) for part in spectrum.background),
            spectrum.noise_m**2 * (days == 0),
        ]
    )
