"""Find the clean, quiet stretches of a record that a basis may learn from."""

import numpy as np

from tideeof.core.arrays import HOUR_S, SLOT_S, Floats, Ints
from tideeof.core.samples import Samples
from tideeof.roughness.energy import wave_variance_in_heights

SMALLEST_WAVE_M = 0.02  # RMS; chance alone would break every fortnight at a lower limit


def quiet_starts(samples: Samples, length: int) -> tuple[Samples, Ints]:
    """The usable 15-minute samples, and each index at which a quiet fragment of them starts."""
    regular = samples[samples.usable & (samples.interval_s == SLOT_S)]
    if len(regular) < length:
        return regular, np.empty(0, dtype=np.int64)
    # For each step from one sample to the next: whether a fragment may not span it.
    broken = (np.diff(regular.seconds) != SLOT_S) | (np.diff(regular.segment) != 0)
    # An empty hour at each break keeps it from looking like a wave.
    slot = np.r_[0, np.cumsum(1 + broken * HOUR_S // SLOT_S)]
    heights = np.full(slot[-1] + 1, np.nan)
    heights[slot] = regular.height_m
    broken |= wave_variance_in_heights(heights)[slot[1:]] > SMALLEST_WAVE_M**2

    # A fragment is quiet if no break lies between its first sample and its last.
    breaks_so_far = np.concatenate([[0], np.cumsum(broken)])
    at_first = breaks_so_far[: 1 - length]
    at_last = breaks_so_far[length - 1 :]
    return regular, np.flatnonzero(at_first == at_last)


def draw_fragments(samples: Samples, length: int, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` different quiet fragments, one to a row."""
    regular, starts = quiet_starts(samples, length)
    chosen = np.sort(rng.choice(starts, min(count, len(starts)), replace=False))
    return np.asarray(regular.height_m[chosen[:, None] + np.arange(length)])
