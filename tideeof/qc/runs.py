"""Give a reason to each spike, and to each run of samples between sharp jumps.

The steps:

1. `outliers` finds the spikes and the sharp jumps.
2. A jump that arrived in two parts is joined into one.
3. `offsets` decides which rows between the jumps are off the sea's level.
4. Neighbouring spikes and offset rows form one glitch. It fails, unless it is too new, too small or
   too close to a gap to be sure of; then it is only suspect.

The jumps that nothing explains are handed on, to be tested as level steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from tideeof.core.arrays import HOUR_S, SLOT_S, Bools, Floats, Ints, runs, totals, within
from tideeof.qc.edges import faint_jumps, large_moves_near
from tideeof.qc.offsets import MOST_EDGES, find_offsets
from tideeof.qc.outliers import Outliers, find_outliers
from tideeof.qc.reasons import Reason
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import ORDER, gaps

CROWD_OF_SPIKES = 3  # within an hour to each side
UNMISTAKABLE = 2.0  # the sharpness of a jump that is believed even in such a crowd
SHORT_RUN_SAMPLES = 4
SHAKING_SHOWS_S = 300  # after this long without shaking, a glitch was not its first sample
# In units of `spike_min_m`. A smaller lone value may be a moment of shaking, or a wave that was
# sampled once; a 1-minute mean shows neither as plainly, and hourly values hide larger waves.
SMALL_VALUE = 5
SMALL_MEAN = 2


@dataclass(frozen=True, eq=False)
class Glitches:
    """A reason for each sample, and the sharp jumps that nothing explains."""

    reason: Ints
    unclosed_jumps: Outliers
    is_open: Bools


def judge_glitches(
    seconds: Ints, interval_s: Ints, heights: Floats, settings: QcSettings
) -> Glitches:
    """Find the spikes and the offset runs among samples that all have a height."""
    reason = np.zeros(len(seconds), dtype=np.int64)
    outliers = find_outliers(seconds, heights, settings)
    mended = (
        heights
        - totals(outliers.row, outliers.size_m * ~outliers.is_jump, len(seconds))
        - totals(outliers.row, outliers.size_m * outliers.is_jump, len(seconds)).cumsum()
    )
    means = np.flatnonzero(interval_s == 60)
    means = means[~within(means, outliers.row[outliers.is_jump], 2)]
    outliers += faint_jumps(seconds, mended, means, settings)
    if not len(outliers):
        return Glitches(reason, outliers, np.zeros(0, dtype=bool))
    spikes = outliers[~outliers.is_jump]
    offset_m = totals(spikes.row, spikes.size_m, len(seconds))

    jumps, halfway_rows = _join_split_jumps(outliers[outliers.is_jump])
    reason[halfway_rows] = Reason.RATE_OF_CHANGE
    jumps = jumps[~_is_part_of_a_spike(seconds, heights, jumps)]
    in_a_run = np.zeros(len(seconds), dtype=bool)
    if len(jumps):
        is_doubtful = _may_be_half_a_spike(seconds, jumps, spikes)
        offsets = find_offsets(seconds, heights - offset_m, jumps, is_doubtful, settings)
        in_a_run = offsets.reason != Reason.NONE
        is_closed = offsets.reason == Reason.OFFSET_RUN
        offset_m[is_closed] = offsets.offset_m[is_closed]
        reason[in_a_run] = offsets.reason[in_a_run]
        is_paired = is_closed[jumps.row] | is_closed[jumps.row - 1]
        jumps = jumps[~is_paired & ~is_doubtful & (jumps.sharpness > 1)]

    after_gaps = gaps(seconds)
    for first, stop in zip(*runs(offset_m != 0), strict=True):
        size_m = np.abs(offset_m[first:stop]).max()
        is_new = len(seconds) - stop <= ORDER or seconds[-1] - seconds[stop - 1] <= SHAKING_SHOWS_S
        if is_new:
            reason[first:stop] = Reason.PROVISIONAL
        elif stop in after_gaps:
            # It may be the start of a wave, whose return was not seen.
            reason[first:stop] = Reason.RATE_OF_CHANGE
        elif stop - first <= SHORT_RUN_SAMPLES and size_m < _small_m(interval_s[first], settings):
            reason[first:stop] = Reason.SMALL_SPIKE
        else:
            reason[first:stop] = Reason.SPIKE if stop - first == 1 else Reason.OFFSET_RUN
    return Glitches(reason, jumps, ~in_a_run[jumps.row] & ~in_a_run[jumps.row - 1])


def _join_split_jumps(jumps: Outliers) -> tuple[Outliers, Ints]:
    """Join jumps the same way into consecutive rows. Also return the rows that lie halfway.

    A sample is a mean over some seconds, so a jump during one shows in two parts.
    """
    size_m = jumps.size_m.copy()
    sharpness = jumps.sharpness.copy()
    is_same_way = size_m[1:] * size_m[:-1] > 0
    first_parts = np.flatnonzero((np.diff(jumps.row) == 1) & is_same_way)
    for part in first_parts:
        size_m[part + 1] += size_m[part]
        sharpness[part + 1] += sharpness[part]
    joined = replace(jumps, size_m=size_m, sharpness=sharpness)
    return joined[np.delete(np.arange(len(jumps)), first_parts)], jumps.row[first_parts]


def _is_part_of_a_spike(seconds: Ints, heights: Floats, jumps: Outliers) -> Bools:
    """The jumps right beside a move as large, in an hour that is full of such moves."""
    found = np.zeros(len(jumps), dtype=bool)
    for index in np.flatnonzero(jumps.sharpness < 1.5 * UNMISTAKABLE):
        row = jumps.row[index]
        moves = large_moves_near(seconds, heights, row, jumps.size_m[index])
        moves = np.setdiff1d(moves, jumps.row)
        found[index] = len(moves) > MOST_EDGES and np.abs(moves - row).min() <= ORDER
    return found


def _may_be_half_a_spike(seconds: Ints, jumps: Outliers, spikes: Outliers) -> Bools:
    """The jumps that lie in a crowd of spikes, and are not unmistakable."""
    spikes_s = seconds[spikes.row]
    jumps_s = seconds[jumps.row]
    nearby = spikes_s.searchsorted(jumps_s + HOUR_S) - spikes_s.searchsorted(jumps_s - HOUR_S)
    return (nearby >= CROWD_OF_SPIKES) & (jumps.sharpness < UNMISTAKABLE)


def _small_m(interval_s: int, settings: QcSettings) -> float:
    """The size under which a short glitch is only suspect, at this sampling."""
    multiple = SMALL_MEAN if interval_s == 60 else SMALL_VALUE
    return settings.spike_min_m * multiple * max(interval_s / SLOT_S, 1)
