"""Measure seismic shaking, which is large in one sample but averages out within minutes."""

import numpy as np

from tideeof.core.arrays import Bools, Floats
from tideeof.core.samples import Samples

CLOSE_S = 180
RECENT_SAMPLES = 6


def shaking_variance(samples: Samples, chosen: Bools) -> Floats:
    """For each chosen row, the variance of sample-to-sample jitter up to that row, in m²."""
    rows = np.flatnonzero(chosen)
    variance = np.zeros(len(samples))
    if len(rows) < 3:
        return variance
    seconds, heights = samples.seconds[rows], samples.height_m[rows]
    span = seconds[2:] - seconds[:-2]
    along = (seconds[1:-1] - seconds[:-2]) / np.maximum(span, 1)
    off_chord = heights[1:-1] - heights[:-2] - along * (heights[2:] - heights[:-2])
    jitter = np.r_[0, 0, np.where(span <= CLOSE_S, off_chord**2 / 1.5, 0)]
    recent = np.convolve(jitter, np.full(RECENT_SAMPLES, 1 / RECENT_SAMPLES))[: len(rows)]
    variance[rows] = recent * np.r_[False, False, span <= CLOSE_S]
    return variance
