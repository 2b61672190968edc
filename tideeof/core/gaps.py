"""The samples that a record lacks.

A sample is due at each step of the record: every 15 minutes for a DART buoy, whatever its mode,
and at its own interval for any other recorder. A due time is filled by any row within half a step.
A hole is a run of due times that no row fills.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tideeof.core.arrays import SLOT_S, Bools, Ints, ranges, to_times
from tideeof.core.bursts import Bursts, scheduled_bursts
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE
from tideeof.core.samples import Flag, Samples, is_kept
from tideeof.core.slots import nearest_step
from tideeof.core.tables import text_column

# A record gets at most this many gap rows more than it has samples, which bounds the memory.
# Past that, its longest holes get none.
MOST_GAP_ROWS = 2_000_000


@dataclass(frozen=True, eq=False)
class _Holes:
    """Runs of due times, in order: the first and the last time of each, and its step."""

    first_s: Ints
    last_s: Ints
    step_s: Ints

    def __len__(self) -> int:
        return len(self.first_s)

    def __getitem__(self, chosen: Bools | Ints) -> "_Holes":
        return _Holes(self.first_s[chosen], self.last_s[chosen], self.step_s[chosen])

    @property
    def counts(self) -> Ints:
        return (self.last_s - self.first_s) // self.step_s + 1


def gap_table(samples: Samples, is_dart: bool) -> pd.DataFrame:
    """List the holes among the rows that have a height and did not fail, each with its cause.

    `is_dart` is for a slice of a buoy's record, which may hold event-mode rows alone.
    """
    kept = is_kept(samples.flag, samples.height_m)
    holes = _during_bursts(_holes(samples, kept, is_dart), samples, is_dart)
    failed_s = samples.seconds[~kept & ~np.isnan(samples.height_m)]
    is_mostly_failed = 2 * _count_filled(holes, failed_s) > holes.counts
    return pd.DataFrame(
        {
            "start": to_times(holes.first_s),
            "end": to_times(holes.last_s),
            "missing_samples": holes.counts,
            "cause": text_column(["missing", "failed_qc"], is_mostly_failed.astype(np.int64)),
        }
    )


def with_gap_rows(samples: Samples) -> Samples:
    """Add an empty row for each absent sample, except in outages that end a segment by length."""
    holes = _holes(samples, np.ones(len(samples), dtype=bool), samples.is_dart)
    holes = holes[holes.counts * holes.step_s <= LONGEST_BRIDGED_OUTAGE.total_seconds()]
    holes = _during_bursts(holes, samples, samples.is_dart)
    holes = _shortest(holes, most_rows=MOST_GAP_ROWS + len(samples))
    if not len(holes):
        return samples

    counts = holes.counts
    step_s = np.repeat(holes.step_s, counts)
    seconds = np.repeat(holes.first_s, counts) + step_s * ranges(np.zeros_like(counts), counts)
    at = np.searchsorted(samples.seconds, seconds)
    return Samples(
        np.insert(samples.seconds, at, seconds),
        np.insert(samples.interval_s, at, step_s),
        np.insert(samples.height_m, at, np.nan),
        np.insert(samples.flag, at, Flag.MISSING),
        np.insert(samples.segment, at, samples.segment[at - 1]),
    )


def _holes(samples: Samples, present: Bools, is_dart: bool) -> _Holes:
    """The due times within the record that none of the `present` rows fills."""
    if not len(samples):
        return _Holes(samples.seconds, samples.seconds, samples.seconds)
    row_step_s = np.full(len(samples), SLOT_S) if is_dart else samples.interval_s

    # A mark just outside each end lets a hole begin or end the record.
    before_first_s = samples.seconds[0] - row_step_s[0] // 2 - 1
    after_last_s = samples.seconds[-1] + row_step_s[-1] // 2 + 1
    times_s = np.r_[before_first_s, samples.seconds[present], after_last_s]
    steps_s = np.r_[row_step_s[0], row_step_s[present], row_step_s[-1]]
    slower_step_s = np.maximum(steps_s[:-1], steps_s[1:])
    wide = np.flatnonzero(np.diff(times_s) > slower_step_s)
    before_s = times_s[wide]
    after_s = times_s[wide + 1]
    step_s = slower_step_s[wide]

    # Due times keep the rhythm of the last regular row, which a new deployment may change.
    regular_s = samples.seconds[samples.interval_s == row_step_s]
    if not regular_s.size:
        regular_s = np.zeros(1, dtype=np.int64)  # The clock's quarter hours.
    phase_s = regular_s[np.maximum(regular_s.searchsorted(before_s, "right") - 1, 0)]
    holes = _Holes(
        first_s=nearest_step(before_s, step_s, phase_s) + step_s,
        last_s=nearest_step(after_s, step_s, phase_s) - step_s,
        step_s=step_s,
    )
    return holes[holes.counts > 0]


def _during_bursts(holes: _Holes, samples: Samples, is_dart: bool) -> _Holes:
    """The holes, less the pauses of a recorder that samples in bursts."""
    bursts = None if is_dart or not len(holes) else scheduled_bursts(samples)
    return holes if bursts is None else _overlaps(holes, bursts)


def _overlaps(holes: _Holes, bursts: Bursts) -> _Holes:
    """A hole for each pair of a hole and a burst that overlap."""
    first_burst = bursts.last_s.searchsorted(holes.first_s)
    stop_burst = bursts.first_s.searchsorted(holes.last_s, "right")
    burst = ranges(first_burst, stop_burst)
    paired = holes[np.repeat(np.arange(len(holes)), stop_burst - first_burst)]
    return _Holes(
        first_s=np.maximum(paired.first_s, bursts.first_s[burst]),
        last_s=np.minimum(paired.last_s, bursts.last_s[burst]),
        step_s=paired.step_s,
    )


def _shortest(holes: _Holes, most_rows: int) -> _Holes:
    """As many of the shortest holes as have `most_rows` due times in all."""
    by_length = np.argsort(holes.counts, kind="stable")
    fits = np.cumsum(holes.counts[by_length]) <= most_rows
    return holes[np.sort(by_length[fits])]


def _count_filled(holes: _Holes, seconds: Ints) -> Ints:
    """How many of each hole's due times have one of these sorted times within half a step."""
    hole = np.searchsorted(holes.first_s - holes.step_s // 2, seconds, "right") - 1
    seconds = seconds[hole >= 0]
    hole = hole[hole >= 0]
    due_s = nearest_step(seconds, holes.step_s[hole], holes.first_s[hole])
    is_first_there = np.diff(due_s, prepend=due_s[:1] - 1) != 0
    return np.bincount(hole[is_first_there & (due_s <= holes.last_s[hole])], minlength=len(holes))
