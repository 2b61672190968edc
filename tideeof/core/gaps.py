"""The samples that a record lacks."""

import numpy as np
import pandas as pd

from tideeof.core.arrays import SLOT_S, Bools, Ints, ranges, to_times
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE
from tideeof.core.samples import Flag, Samples, is_kept
from tideeof.core.tables import text_column

# Beyond this and a row for each sample, the longest holes get none: memory follows the record.
MOST_GAP_ROWS = 2_000_000


def gap_table(samples: Samples, is_dart: bool) -> pd.DataFrame:
    """`is_dart` is for a slice of a buoy's record, which may hold event-mode rows alone."""
    kept = is_kept(samples.flag, samples.height_m)
    starts, counts, steps = _holes(samples, kept, is_dart)
    failed = samples.seconds[~kept & ~np.isnan(samples.height_m)]
    hole = np.searchsorted(starts - steps // 2, failed, "right") - 1
    failed, hole = failed[hole >= 0], hole[hole >= 0]
    place = (failed - starts[hole] + steps[hole] // 2) // steps[hole]
    is_new = (np.diff(place, prepend=-1) != 0) | (np.diff(hole, prepend=-1) != 0)
    spoiled = np.bincount(hole[is_new & (place < counts[hole])], minlength=len(starts))
    return pd.DataFrame(
        {
            "start": to_times(starts),
            "end": to_times(starts + (counts - 1) * steps),
            "missing_samples": counts,
            "cause": text_column(["missing", "failed_qc"], (2 * spoiled > counts).astype(np.int64)),
        }
    )


def with_gap_rows(samples: Samples) -> Samples:
    """Add an empty row for each absent sample, except in outages that end a segment by length."""
    starts, counts, steps = _holes(samples, np.ones(len(samples), dtype=bool), samples.is_dart)
    counts[counts * steps > LONGEST_BRIDGED_OUTAGE.total_seconds()] = 0
    by_length = np.argsort(counts, kind="stable")
    counts[by_length[np.cumsum(counts[by_length]) > MOST_GAP_ROWS + len(samples)]] = 0
    if not counts.any():
        return samples
    steps = np.repeat(steps, counts)
    seconds = np.repeat(starts, counts) + steps * ranges(np.zeros_like(counts), counts)
    at = np.searchsorted(samples.seconds, seconds)
    return Samples(
        np.insert(samples.seconds, at, seconds),
        np.insert(samples.interval_s, at, steps),
        np.insert(samples.height_m, at, np.nan),
        np.insert(samples.flag, at, Flag.MISSING),
        np.insert(samples.segment, at, samples.segment[at - 1]),
    )


def _holes(samples: Samples, present: Bools, is_dart: bool) -> tuple[Ints, Ints, Ints]:
    """The first time, count and step of each run of due times with no row within half a step."""
    if not len(samples):
        return samples.seconds, samples.seconds.copy(), samples.seconds
    step_s = np.full(len(samples), SLOT_S) if is_dart else samples.interval_s
    ends = samples.seconds[[0, -1]] + [-1, 1] * (step_s[[0, -1]] // 2 + 1)
    times = np.r_[ends[0], samples.seconds[present], ends[1]]
    sides = np.r_[step_s[0], step_s[present], step_s[-1]]
    steps = np.maximum(sides[:-1], sides[1:])
    holes = np.flatnonzero(np.diff(times) > steps)
    before, after, steps = times[holes], times[holes + 1], steps[holes]
    # Due times keep the rhythm of the last regular row, which a new deployment may change.
    regular = samples.seconds[samples.interval_s == step_s]
    rhythm = regular if regular.size else samples.seconds[:1]
    phase = rhythm[np.maximum(np.searchsorted(rhythm, before, "right") - 1, 0)]
    first = (before + steps // 2 - phase) // steps + 1
    counts = (after - steps // 2 - 1 - phase) // steps - first + 1
    return (phase + first * steps)[counts > 0], counts[counts > 0], steps[counts > 0]
