"""The 15-minute slots that a record lacks."""

import numpy as np
import pandas as pd

from tideeof.core.arrays import SLOT_S, Bools, Ints, ranges, to_times
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE
from tideeof.core.samples import Flag, Samples
from tideeof.core.tables import text_column
from tideeof.qc import flagged_samples

HALF_SLOT_S = SLOT_S // 2


def find_gaps(record: pd.DataFrame) -> pd.DataFrame:
    """List each run of 15-minute slots that holds no sample, or only failed ones.

    `start` and `end` are the first and the last such slot; `cause` is "missing" or "failed_qc".
    Event-mode samples fill a slot, so an event is no gap.
    """
    samples = flagged_samples(record)
    measured = ~np.isnan(samples.height_m)
    starts, counts = _empty_slots(samples, measured & (samples.flag != Flag.FAIL))
    ends = starts + (counts - 1) * SLOT_S
    failed = samples.seconds[measured & (samples.flag == Flag.FAIL)]
    failed_slots = np.unique((failed - samples.phase_s + HALF_SLOT_S) // SLOT_S)
    failed = failed_slots * SLOT_S + samples.phase_s
    spoiled = np.searchsorted(failed, ends + HALF_SLOT_S) - np.searchsorted(
        failed, starts - HALF_SLOT_S
    )
    return pd.DataFrame(
        {
            "start": to_times(starts),
            "end": to_times(ends),
            "missing_samples": counts,
            "cause": text_column(["missing", "failed_qc"], (2 * spoiled > counts).astype(np.int64)),
        }
    )


def with_gap_rows(samples: Samples) -> Samples:
    """Add an empty row for each absent slot, except in outages that end a segment by length."""
    starts, counts = _empty_slots(samples, np.ones(len(samples), dtype=bool))
    counts[counts * SLOT_S > LONGEST_BRIDGED_OUTAGE.total_seconds()] = 0
    if not counts.any():
        return samples
    seconds = np.repeat(starts, counts) + SLOT_S * ranges(np.zeros_like(counts), counts)
    at = np.searchsorted(samples.seconds, seconds)
    return Samples(
        np.insert(samples.seconds, at, seconds),
        np.insert(samples.interval_s, at, SLOT_S),
        np.insert(samples.height_m, at, np.nan),
        np.insert(samples.flag, at, Flag.MISSING),
        np.insert(samples.segment, at, samples.segment[at - 1]),
    )


def _empty_slots(samples: Samples, present: Bools) -> tuple[Ints, Ints]:
    """The first time and the length of each run of slots with no present row within half a slot."""
    if not len(samples):
        return samples.seconds, samples.seconds.copy()
    ends = samples.seconds[[0, -1]] + [-HALF_SLOT_S - 1, HALF_SLOT_S + 1]
    times = np.r_[ends[0], samples.seconds[present], ends[1]]
    holes = np.flatnonzero(np.diff(times) > SLOT_S)
    before, after = times[holes], times[holes + 1]
    # Slots keep the rhythm of the last 15-minute row, which a new deployment may change.
    regular = samples.seconds[samples.interval_s == SLOT_S]
    rhythm = regular if regular.size else samples.seconds[:1]
    phase = rhythm[np.maximum(np.searchsorted(rhythm, before, "right") - 1, 0)]
    first = (before + HALF_SLOT_S - phase) // SLOT_S + 1
    counts = (after - HALF_SLOT_S - 1 - phase) // SLOT_S - first + 1
    return (phase + first * SLOT_S)[counts > 0], counts[counts > 0]
