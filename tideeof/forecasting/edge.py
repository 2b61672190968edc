"""Notice a wave in a history's last day, where a forecast leans hardest on each height."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tideeof.core.arrays import Floats

LEAP_SIGMAS = 5.0
WAVE_SLOTS = 6  # to each side of a leap


def leap_variance(background: Floats, change_variance: Floats) -> Floats:
    """What waves add to each slot's variance, from the heights less the lines (origins x slots).

    Each is held against the one before it, however long ago, so holes hide nothing.
    `change_variance` is what the background allows, by the number of slots between two.
    """
    slots = np.arange(background.shape[1])
    before = np.maximum.accumulate(np.isfinite(background) * slots, axis=1)[:, :-1]
    leaps = background[:, 1:] - np.take_along_axis(background, before, axis=1)
    beyond = np.fmax(leaps**2 - LEAP_SIGMAS**2 * change_variance[slots[1:] - before], 0)
    padded = np.pad(beyond, ((0, 0), (WAVE_SLOTS + 1, WAVE_SLOTS)))
    return np.asarray(sliding_window_view(padded, 2 * WAVE_SLOTS + 1, axis=1).max(axis=2))
