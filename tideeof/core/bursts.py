"""Recorders that sample in bursts, such as two minutes at 5 s every half hour.

No sample is due in the pause between two bursts, so it is no gap. A burst that is absent is one.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import HOUR_S, Ints, ranges
from tideeof.core.samples import Samples

# Fewer could be evenly spaced by chance.
FEWEST_BURSTS = 4
# Bursts further apart would not resolve a tide. A daily hole is an outage.
LONGEST_PERIOD_S = 4 * HOUR_S
# Shorter pauses are dropouts of a recorder that runs all the time.
SHORTEST_PAUSE_SHARE = 0.1
# How far a burst may start off its schedule, as a share of the period.
PERIOD_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Bursts:
    """The times of each burst's first and last sample, in order."""

    first_s: Ints
    last_s: Ints


def scheduled_bursts(samples: Samples) -> Bursts | None:
    """The record's bursts and those absent between them, or None if it is not one of bursts."""
    pause_s = _usual_pause_s(samples)
    if pause_s is None:
        return None
    spacing_s = np.diff(samples.seconds)
    is_pause = spacing_s > np.maximum(pause_s / 2, 1.5 * samples.interval_s[1:])
    first_s = samples.seconds[np.r_[True, is_pause]]
    last_s = samples.seconds[np.r_[is_pause, True]]
    if len(first_s) < FEWEST_BURSTS:
        return None

    periods_s = np.diff(first_s)
    period_s = int(np.median(periods_s))
    is_on_schedule = np.abs(periods_s - period_s) <= PERIOD_TOLERANCE * period_s
    if (
        is_on_schedule.mean() <= 0.5
        or period_s > LONGEST_PERIOD_S
        or pause_s < SHORTEST_PAUSE_SHARE * period_s
    ):
        return None
    return _with_absent_bursts(Bursts(first_s, last_s), period_s)


def _usual_pause_s(samples: Samples) -> int | None:
    """Among the lengths of hole that recur, the one that takes up the most time."""
    spacing_s = np.diff(samples.seconds)
    is_hole = spacing_s > 1.5 * np.maximum(samples.interval_s[:-1], samples.interval_s[1:])
    lengths_s, counts = np.unique(spacing_s[is_hole], return_counts=True)
    recurs = (counts > 1) & (lengths_s <= LONGEST_PERIOD_S)
    if not recurs.any():
        return None
    return int(lengths_s[np.argmax(lengths_s * counts * recurs)])


def _with_absent_bursts(present: Bursts, period_s: int) -> Bursts:
    """Add a burst of the usual length wherever the schedule has one and the record has not."""
    length_s = int(np.median(present.last_s - present.first_s))
    periods_to_next = np.rint(np.diff(present.first_s) / period_s).astype(np.int64)
    counts = np.r_[np.maximum(periods_to_next, 1), 1]  # Each burst, and the absent ones after it.
    periods_later = ranges(np.zeros_like(counts), counts)
    first_s = np.repeat(present.first_s, counts) + periods_later * period_s
    last_s = np.where(periods_later == 0, np.repeat(present.last_s, counts), first_s + length_s)
    # A burst that ran on through its pause already holds those that it overlaps.
    is_apart = first_s > np.r_[first_s[0] - 1, np.maximum.accumulate(last_s)[:-1]]
    return Bursts(first_s[is_apart], last_s[is_apart])
