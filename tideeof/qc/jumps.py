"""Find the jumps between successive residuals that the sea around them cannot explain.

A fault enters and leaves by such jumps. A wave or an earthquake leaves the sea rough behind it,
and so raises its own limit.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Floats, Ints, neighbourhoods, row_quantile
from tideeof.qc.settings import QcSettings

SIDE_JUMPS = 12  # the sea's roughness is judged on this many jumps to each side
FEWEST_SIDE_JUMPS = 3
# A jump's expected size grows with the spacing, but less than in proportion: waves turn back.
SPACING_POWER = 0.6
CROWDED_FACTOR = 5.0  # from the lower quartile to the usual roughness, with room to spare
SLOPE_SHARE = 0.1
ROUSED_FACTOR = 3.0  # a sea this much rougher after a jump than before has met something real


@dataclass(frozen=True, eq=False)
class Jumps:
    """Jumps of at least half the size that makes one sharp.

    Attributes:
        into: the sample that each jump arrives at.
        size_m: the jump, less the slope of the sea around it.
        sharpness: its size over the most that this sea could do; above 1 it is sharp.
    """

    into: Ints
    size_m: Floats
    sharpness: Floats


def find_jumps(seconds: Ints, residual: Floats, settings: QcSettings) -> Jumps:
    jumps = np.diff(residual)
    at = np.flatnonzero(np.abs(jumps) > settings.spike_min_m / 2)
    if not at.size:
        return Jumps(at, jumps[at], jumps[at])
    spacing = (np.maximum(np.diff(seconds), 60) / 60) ** SPACING_POWER
    middle = SIDE_JUMPS + 1
    around = neighbourhoods(jumps / spacing, middle, middle, np.nan)[at]
    # The median follows a smooth wave, or a tide bent by the fault, and ignores the fault.
    trend = row_quantile(np.nan_to_num(around[:, middle - 2 : middle + 3]), 0.5)
    sizes = jumps[at] - trend * spacing[at]

    # The jump next to this one may be the same fault's other half.
    before, after = _roughness(around[:, : middle - 1]), _roughness(around[:, middle + 2 :])
    roused = np.where(after > ROUSED_FACTOR * before, 2.0, 1.0)
    roughness = np.nan_to_num(np.fmax(before, after * roused))
    allowed = np.maximum(settings.spike_ratio * roughness * spacing[at], settings.spike_min_m)
    sharpness = np.minimum(np.abs(sizes), np.abs(jumps[at])) / allowed
    kept = sharpness > 0.5
    return Jumps(at[kept] + 1, sizes[kept], sharpness[kept])


def _roughness(jumps: Floats) -> Floats:
    """The usual change from one jump to the next in each row; NaN for a row too short to tell."""
    changes = np.abs(np.diff(jumps, axis=1)) / np.sqrt(2)
    # The lower quartile still sees the sea when faults spoil most of the jumps. A wave is straight
    # where it crosses the tide, so its slope counts too.
    lively = np.maximum(changes, SLOPE_SHARE * np.abs(jumps[:, 1:] + jumps[:, :-1]) / 2)
    usual = np.minimum(row_quantile(changes, 0.6), CROWDED_FACTOR * row_quantile(lively, 0.25))
    enough = np.count_nonzero(~np.isnan(jumps), axis=1) >= FEWEST_SIDE_JUMPS
    return np.where(enough, usual, np.nan)
