"""Find the clean, quiet stretches of a record that a basis may learn from."""

import numpy as np

from tideeof.core.arrays import SLOT_S, Floats, Ints
from tideeof.core.samples import Samples

# A fourth difference leaves under 1 mm of any tide and about 15 mm of a quiet sea's noise.
QUIET_FOURTH_DIFFERENCE_M = 0.1


def quiet_starts(samples: Samples, length: int) -> tuple[Floats, Ints]:
    """The usable 15-minute heights, and each index at which a quiet fragment of them starts."""
    regular = samples[samples.usable & (samples.interval_s == SLOT_S)]
    if len(regular) < length:
        return regular.height_m, np.empty(0, dtype=np.int64)
    broken = (np.diff(regular.seconds) != SLOT_S) | (np.diff(regular.segment) != 0)
    whole = np.convolve(broken, np.ones(4), "valid") == 0
    broken[2:-1] |= whole & (np.abs(np.diff(regular.height_m, 4)) > QUIET_FOURTH_DIFFERENCE_M)
    breaks = np.concatenate([[0], np.cumsum(broken)])
    return regular.height_m, np.flatnonzero(breaks[length - 1 :] == breaks[: 1 - length])


def draw_fragments(samples: Samples, length: int, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` different quiet fragments, one to a row."""
    heights, starts = quiet_starts(samples, length)
    chosen = np.sort(rng.choice(starts, min(count, len(starts)), replace=False))
    return np.asarray(heights[chosen[:, None] + np.arange(length)])
