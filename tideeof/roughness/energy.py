"""The variance that waves add to the sea: how little a fit of the tide should trust a sample.

A wave is whatever exceeds the station's own noise. It counts for as long as it lasts, and fades
over the hour after it. Variances are in m², and series have one value for each 15-minute slot.
"""

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, neighbourhoods
from tideeof.roughness.prediction import RECENT_SAMPLES, prediction_errors, spread

WAVE_MEMORY_S = HOUR_S  # outlasts the pause between two crests
MEMORY_SLOTS = 16  # four of those memories, after which 2% is left
WAVE_SIGMAS = 4.0  # times the station's noise level
LEAST_WAVE_RMS_M = 0.007  # no quiet sea sustains this much
CERTAIN_WAVE_RMS_M = 0.014  # or a whole day of waves would pass for the station's noise
NOISE_SLOTS = DAY_S // SLOT_S  # over which the noise level is measured
UNSEEN_FACTOR = 3.0  # the model follows most of a long wave, so its errors hold less energy
REACH_S = DAY_S + 4 * HOUR_S  # nothing earlier than this matters, and nothing later at all
FAST_TAPS = 8  # NumPy convolves several times as fast with a kernel no longer than this


def wave_variance(energy: Floats, errors: Floats) -> Floats:
    """Find the part of each slot's `energy`, its mean square residual, that is a wave's.

    `errors` are from `slot_errors`, and give the station's noise level. Both are NaN in an empty
    slot.
    """
    fading = np.exp(-np.arange(MEMORY_SLOTS) * SLOT_S / WAVE_MEMORY_S)
    lasting = np.maximum(energy, running_mean(energy, fading))
    variance = np.zeros(len(energy))
    if (loud := np.flatnonzero(lasting > LEAST_WAVE_RMS_M**2)).size:
        noise = spread(neighbourhoods(errors, NOISE_SLOTS, 0, np.nan)[loud])
        quiet = np.clip(WAVE_SIGMAS * np.nan_to_num(noise), LEAST_WAVE_RMS_M, CERTAIN_WAVE_RMS_M)
        variance[loud] = np.maximum(lasting[loud] - quiet**2, 0)
    return variance


def wave_variance_in_heights(heights: Floats, scatter: Floats | float = 0.0) -> Floats:
    """Find the waves' variance before any tide is fitted, from the roughness of the heights.

    `scatter` is the variance of the samples within each slot.
    """
    errors = slot_errors(heights)
    energy = UNSEEN_FACTOR * (running_mean(errors**2, np.ones(RECENT_SAMPLES)) + scatter)
    return UNSEEN_FACTOR * wave_variance(np.where(np.isnan(heights), np.nan, energy), errors)


def unexpected_variance(misses: Floats, expected_variance: Floats, sigmas: float) -> Floats:
    """What a wave must add to explain the misses of a prediction; negative if none is needed."""
    return misses**2 - sigmas**2 * expected_variance


def running_mean(values: Floats, weights: Floats, lead: int = 0) -> Floats:
    """The weighted mean of the values that are not NaN, from `lead` slots ahead backwards."""
    is_known = ~np.isnan(values)
    wanted = slice(lead, lead + len(values))
    total = _convolve(np.where(is_known, values, 0), weights)[wanted]
    weight = _convolve(is_known.astype(np.float64), weights)[wanted]
    return np.asarray(total / np.maximum(weight, 1e-9))


def slot_errors(heights: Floats) -> Floats:
    """Compute the roughness model's prediction errors, from a height or NaN for each slot."""
    slots = np.flatnonzero(~np.isnan(heights))
    errors = np.full(len(heights), np.nan)
    errors[slots] = prediction_errors(SLOT_S * slots, heights[slots])
    return errors


def _convolve(values: Floats, weights: Floats) -> Floats:
    """Compute `numpy.convolve`, a few taps at a time."""
    result = np.zeros(len(values) + len(weights) - 1)
    for first in range(0, len(weights), FAST_TAPS):
        part = np.convolve(values, weights[first : first + FAST_TAPS])
        result[first : first + len(part)] += part
    return result
