"""The variance that waves add to the sea: how little a fit of the tide should trust a sample.

A wave is whatever exceeds the station's own noise. It counts for as long as it lasts, and fades
over the hour after it. Variances are in m², and series have one value for each 15-minute slot.
"""

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, neighbourhoods, within
from tideeof.disturbance.roughness import noise_level, prediction_errors, roughness

WAVE_MEMORY_S = HOUR_S  # outlasts the pause between two crests
MEMORY_SLOTS = 16
WAVE_SIGMAS = 4.0  # times the station's noise level
# A quiet sea does not sustain the first RMS. A day of waves must not pass for noise: the second.
WAVE_RMS_M = (0.007, 0.014)
LEAD_SLOTS = 3  # a wave shows in the roughness this long after it has begun
UNSEEN_FACTOR = 3.0  # a parabola follows most of a long wave, so its errors hold less energy
REACH_S = DAY_S + (MEMORY_SLOTS + 8) * SLOT_S  # backwards, for the noise level and the memory


def wave_variance(energy: Floats, heights: Floats) -> Floats:
    """The part of each slot's mean square residual that is a wave's. It uses nothing later.

    `heights` give the station's noise level. Both are NaN in an empty slot.
    """
    fading = np.exp(-np.arange(MEMORY_SLOTS) * SLOT_S / WAVE_MEMORY_S)
    lasting = np.maximum(energy, running_mean(energy, fading))
    variance = np.zeros(len(energy))
    if (loud := np.flatnonzero(lasting > WAVE_RMS_M[0] ** 2)).size:
        seconds = SLOT_S * np.flatnonzero(~np.isnan(heights))
        seconds = seconds[within(seconds, SLOT_S * loud - DAY_S // 2, DAY_S // 2 + HOUR_S)]
        noise = noise_level(seconds, prediction_errors(seconds, heights[seconds // SLOT_S]))
        quiet = np.clip(WAVE_SIGMAS * noise[seconds.searchsorted(SLOT_S * loud)], *WAVE_RMS_M)
        variance[loud] = np.maximum(lasting[loud] - quiet**2, 0)
    return variance


def wave_variance_in_heights(heights: Floats, scatter: Floats | float = 0.0) -> Floats:
    """The same before any tide is fitted, from the roughness and the variance within each slot."""
    slots = np.flatnonzero(~np.isnan(heights))
    energy = np.full(len(heights), np.nan)
    energy[slots] = roughness(SLOT_S * slots, heights[slots]) ** 2
    variance = UNSEEN_FACTOR * wave_variance(UNSEEN_FACTOR * (energy + scatter), heights)
    return np.maximum.reduce(neighbourhoods(variance, 0, LEAD_SLOTS).T)


def unexpected_variance(misses: Floats, expected_variance: Floats, sigmas: float) -> Floats:
    """What a wave must add to explain the misses of a prediction; negative if none is needed."""
    return misses**2 - sigmas**2 * expected_variance


def running_mean(values: Floats, weights: Floats, lead: int = 0) -> Floats:
    """The weighted mean of the values that are not NaN, from `lead` slots ahead backwards."""
    known = ~np.isnan(values)
    total, weight = (
        np.convolve(each, weights)[lead : lead + len(values)]
        for each in (np.where(known, values, 0), known)
    )
    return np.asarray(total / np.maximum(weight, 1e-9))
