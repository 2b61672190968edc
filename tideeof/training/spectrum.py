"""Measure the spectrum's amplitudes from fortnights of quiet record, by maximum likelihood."""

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
    lags = LAGS[LAGS < FORTNIGHT_SLOTS]
    heights = fortnights[:, -1 - lags]
    heights = heights - heights.mean(axis=1, keepdims=True)
    apart = np.abs(np.subtract.outer(lags, lags))
    shapes = _covariance_by_part(start)
    scales = np.ones(len(shapes))
    for _ in range(ITERATIONS):
        precision = Gaussian((scales @ shapes)[apart] + LEVEL_PRIOR_M**2).solve(np.eye(len(lags)))
        whitened = heights @ precision
        # The likelihood's gradient for each part is what it explains less what it is expected to.
        explained = shapes @ np.bincount(
            apart.ravel(), (whitened.T @ whitened).ravel(), FORTNIGHT_SLOTS
        )
        expected = shapes @ np.bincount(apart.ravel(), precision.ravel(), FORTNIGHT_SLOTS)
        scales *= (explained / expected + PRIOR_FORTNIGHTS / scales) / (
            len(heights) + PRIOR_FORTNIGHTS
        )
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
