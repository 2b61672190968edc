"""Give a reason to each spike, and to each run of samples between sharp jumps.

The steps:

1. `outliers` finds the spikes and the sharp jumps. `edges` adds the fainter jumps that a ringing
   sea hides from it, and drops those that are only one side of a spike.
2. A jump that arrived in two parts is joined into one.
3. `offsets` decides which rows between the jumps are off the sea's level, by the probabilities
   of `explanations`.
4. Neighbouring spikes and offset rows form one glitch. It fails, unless it is too new or too small
   to be sure of, or is the last thing before a gap; then it is only suspect.

    heights   ___|___/‾‾‾‾\\____/‾‾‾‾‾‾‾‾‾‾
               spike  closed run   open jump

The jumps that nothing explains are handed on, to be tested as level steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from tideeof.core.arrays import SLOT_S, Bools, Ints, runs, totals
from tideeof.qc.edges import confirmed_jumps, faint_jumps
from tideeof.qc.measured import Measured
from tideeof.qc.offsets import find_offsets
from tideeof.qc.outliers import Outliers, find_outliers
from tideeof.qc.reasons import Reason
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import ORDER

SHORT_RUN_SAMPLES = 4  # a minute of 15-second values, which shaking can move together
SHAKING_SHOWS_S = 300  # after this long without shaking, a glitch was not its first sample
# In units of `spike_min_m`. A smaller lone value may be a moment of shaking, or a wave that was
# sampled once; a 1-minute mean shows neither as plainly, and hourly values hide larger waves.
SMALL_VALUE = 5
SMALL_MEAN = 2


@dataclass(frozen=True, eq=False)
class Glitches:
    """What the spikes and jumps of some rows come to.

    Attributes:
        reason: one for each row.
        unclosed_jumps: the sharp jumps that no other undoes. Faint ones are left out.
        is_open: which of those no flagged run ends at, so that nothing explains them.
    """

    reason: Ints
    unclosed_jumps: Outliers
    is_open: Bools


def judge_glitches(rows: Measured, settings: QcSettings) -> Glitches:
    """Find the spikes and the offset runs."""
    reason = np.zeros(len(rows), dtype=np.int64)
    outliers = find_outliers(rows, settings)
    outliers += faint_jumps(rows, outliers, settings)
    spikes = outliers[~outliers.is_jump]
    jumps = outliers[outliers.is_jump]
    is_open = np.zeros(0, dtype=bool)
    # How far each row is off the sea: by its spike now, or by its closed run below.
    offset_m = totals(spikes.row, spikes.size_m, len(rows))

    if len(jumps):
        spikes, jumps = _merge_returns_into_spikes(rows, spikes, jumps)
        despiked = spikes.taken_from(rows.heights)
        jumps = confirmed_jumps(rows.seconds, despiked, spikes.row, jumps, settings)
        jumps, halfway_rows = _join_split_jumps(jumps)
        reason[halfway_rows] = Reason.RATE_OF_CHANGE

        offsets = find_offsets(rows.seconds, despiked, spikes.row, jumps, settings)
        in_a_run = offsets.reason != Reason.NONE
        reason[in_a_run] = offsets.reason[in_a_run]
        in_closed_run = offsets.reason == Reason.OFFSET_RUN
        offset_m[in_closed_run] = offsets.offset_m[in_closed_run]

        is_sharp = jumps.sharpness > 1
        jumps = jumps[is_sharp & ~_borders(jumps, in_closed_run)]
        is_open = ~_borders(jumps, in_a_run)

    if len(outliers):
        for first, stop in zip(*runs(offset_m != 0), strict=True):
            size_m = np.abs(offset_m[first:stop]).max()
            reason[first:stop] = _reason_of_glitch(rows, first, stop, size_m, settings)
    return Glitches(reason, jumps, is_open)


def _reason_of_glitch(
    rows: Measured, first: int, stop: int, size_m: float, settings: QcSettings
) -> Reason:
    """The reason for the rows ``first:stop``, which are off by up to `size_m`."""
    since_s = rows.seconds[-1] - rows.seconds[stop - 1]
    # A spike shows in the errors of the `ORDER` rows after it, and one more must show calm again.
    if len(rows) - stop <= ORDER or since_s <= SHAKING_SHOWS_S:
        return Reason.PROVISIONAL
    if stop in rows.after_gaps:
        return Reason.RATE_OF_CHANGE  # It may be the start of a wave, whose return was not seen.
    if stop - first <= SHORT_RUN_SAMPLES and size_m < _small_m(rows.interval_s[first], settings):
        return Reason.SMALL_SPIKE
    return Reason.SPIKE if stop - first == 1 else Reason.OFFSET_RUN


def _borders(jumps: Outliers, is_marked: Bools) -> Bools:
    """Which jumps have a marked row on either side."""
    return np.asarray(is_marked[jumps.row] | is_marked[jumps.row - 1])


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


def _merge_returns_into_spikes(
    rows: Measured, spikes: Outliers, jumps: Outliers
) -> tuple[Outliers, Outliers]:
    """Add to spikes just after a hole the jump that follows them, and return the other jumps.

    The size of such spikes is misjudged across the hole, and the rest of it shows as that jump.
    """
    size_m = spikes.size_m.copy()
    is_return = np.zeros(len(jumps), dtype=bool)
    for index in np.flatnonzero(np.isin(jumps.row - 1, spikes.row)):
        row = jumps.row[index]
        spacing_s = np.diff(rows.seconds[max(row - ORDER - 1, 0) : row + 1])
        if spacing_s.max() > 2 * spacing_s[-1]:
            is_return[index] = True
            size_m[(spikes.row >= row - ORDER) & (spikes.row < row)] -= jumps.size_m[index]
    return replace(spikes, size_m=size_m), jumps[~is_return]


def _small_m(interval_s: int, settings: QcSettings) -> float:
    """The size under which a short glitch is only suspect, at this sampling."""
    multiple = SMALL_MEAN if interval_s == 60 else SMALL_VALUE
    return settings.spike_min_m * multiple * max(interval_s / SLOT_S, 1)
