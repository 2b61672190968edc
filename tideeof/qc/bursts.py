"""Garbage that stays within the gross range.

It is as rough as a tsunami sampled too seldom. But a tsunami leaves the sea ringing for hours, and
garbage stops from one sample to the next.
"""

import numpy as np

from tideeof.core.arrays import SLOT_S, Bools, Floats, Ints

ROUGH_M = 0.15  # a second difference this large
LONGEST_LULL_SAMPLES = 3
FEWEST_SAMPLES = 5  # shorter faults are spikes and offset runs
SIDE_SAMPLES = 8
CONTRAST = 20.0  # between the burst's ends and the sea beyond them
AFTERMATH_S = SLOT_S * np.arange(10)
# Second differences over values: 2.4 in white noise, and under 1 in the shortest real waves.
WHITENESS = 1.5
FEWEST_RINGING_SAMPLES = 8
RINGING_MISFIT = 0.15


def bursts(seconds: Ints, interval_s: Ints, residual: Floats, largest_wave_m: float) -> Bools:
    """Rough runs that begin and end abruptly in a calm sea."""
    found = np.zeros(len(residual), dtype=bool)
    if len(residual) < FEWEST_SAMPLES:
        return found
    bends = np.r_[0, np.diff(residual, 2), 0]
    size = np.abs(bends)
    rough = np.flatnonzero(size > ROUGH_M)
    for rows in np.split(rough, np.flatnonzero(np.diff(rough) > LONGEST_LULL_SAMPLES + 1) + 1):
        # A bad sample roughens its neighbours too.
        if len(rows) < FEWEST_SAMPLES + 2:
            continue
        run = slice(rows[0] + 1, rows[-1])
        before, after = size[1 : rows[0]][-SIDE_SAMPLES:], size[rows[-1] + 1 : -1][:SIDE_SAMPLES]
        # Shaking seems to stop at once when 15-second values give way to means.
        if min(len(before), len(after)) < SIDE_SAMPLES // 2 or (interval_s[run] == 15).any():
            continue
        ends = min(np.median(size[run][:SIDE_SAMPLES]), np.median(size[run][-SIDE_SAMPLES:]))
        later = np.interp(seconds[run.stop + 1] + AFTERMATH_S, seconds, residual)
        calm = max(map(np.median, (before, after, np.abs(np.diff(later, 2)))))
        is_white = np.std(bends[run]) > WHITENESS * np.std(residual[run])
        if is_white and ends > CONTRAST * calm:
            too_large = np.ptp(residual[run]) > largest_wave_m
            found[run] = too_large or not _may_ring(bends[run])
    return found


def _may_ring(bends: Floats) -> bool:
    """Whether each value follows from the two before, as in a wave of one period."""
    if len(bends) < FEWEST_RINGING_SAMPLES:
        return True
    inner = bends[1:-1]
    earlier = np.column_stack([inner[:-2], inner[1:-1]])
    misses = inner[2:] - earlier @ np.linalg.lstsq(earlier, inner[2:], rcond=None)[0]
    return bool(np.linalg.norm(misses) < RINGING_MISFIT * np.linalg.norm(inner[2:]))
