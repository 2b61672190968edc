"""The time and the height of one crest or trough."""

from typing import NamedTuple

import numpy as np

from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.waveform import CLEAR_RATIO

SHARPEST_CREST = 1.5  # a sample over its three-minute mean, at a period of six minutes


class Peak(NamedTuple):
    """A crest, or with a negative height a trough."""

    time_s: int
    height_m: float


def peak_of(cycles: HalfCycles, cycle: int) -> Peak:
    """The time and the residual of the sample at its crest or trough."""
    sea, rows = cycles.sea, cycles.top(cycle)
    share = sea.residual_m[rows] / cycles.height_m[cycle]
    lately = sea.between(sea.seconds[rows[0]] - 360, sea.seconds[rows[-1]])
    if cycles.size_m[cycle] < CLEAR_RATIO * sea.shaking_m[lately].max():
        return Peak(*sea.largest(rows[[np.abs(share - 1).argmin()]]))
    is_smooth = sea.residual_m[rows] / cycles.visible_m[rows] <= SHARPEST_CREST
    return Peak(*sea.largest(rows[[(share * is_smooth).argmax()]]))
