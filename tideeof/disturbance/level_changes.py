"""Lasting changes of the level, which the tide fit follows and so keeps out of the residual."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Floats, Ints, runs
from tideeof.disturbance.waveform import Waveform

MEAN_HOURS = 25  # a lunar day, whose mean holds almost no tide
SMALLEST_STEP_M = 0.1  # from one such mean to the next; the deep ocean's own stay under half this
MOVING_STEP_M = 0.025  # a change lasts while the steps pass this
LONGEST_HOLE_S = 3 * HOUR_S  # a straight line across more would leave tide in the mean
LONGEST_OUTAGE_S = 3 * DAY_S  # the level is not followed across more
REACH_S = MEAN_HOURS * HOUR_S  # a change shows in the steps this long before and after it
BENT_SHARE = 0.6  # of a level change's fastest day: the tide fit misses a step by half of it
BENT_S = 8 * HOUR_S  # and is bent for this long to each side
LURCH_SHARE = 0.05  # a moving sea floor lurches, by this much at any time


@dataclass(frozen=True)
class LevelChange:
    onset: int
    end: int
    fastest_time: int
    fastest_step_m: float
    size_m: float


def find_level_changes(seconds: Ints, tide_m: Floats) -> list[LevelChange]:
    """From the fitted tide, at the times that have a usable sample."""
    pieces = np.flatnonzero(np.diff(seconds) > LONGEST_OUTAGE_S) + 1
    return [
        change
        for piece in zip(np.split(seconds, pieces), np.split(tide_m, pieces), strict=True)
        if len(piece[0])
        for change in _changes(*piece)
    ]


def bent_sizes(sea: Waveform, changes: list[LevelChange]) -> Floats:
    """For each row, how much of its residual may be the tide fit's lag behind a change."""
    bent = np.zeros(len(sea.seconds))
    for change in changes:
        bent[sea.between(change.onset, change.end)] = LURCH_SHARE * abs(change.fastest_step_m)
        near = sea.between(change.fastest_time - BENT_S, change.fastest_time + BENT_S)
        bent[near] = BENT_SHARE * abs(change.fastest_step_m)
    return bent


def _changes(seconds: Ints, tide_m: Floats) -> list[LevelChange]:
    hours, level = _daily_means(seconds, tide_m)
    step = level[MEAN_HOURS:] - level[:-MEAN_HOURS]
    times = hours[: len(step)] + REACH_S // 2
    changes = []
    for sign in (1, -1):
        for start, stop in zip(*runs(sign * step > MOVING_STEP_M), strict=True):
            fastest = start + (sign * step[start:stop]).argmax()
            if sign * step[fastest] < SMALLEST_STEP_M:
                continue
            # What is moving at an end of the record may have begun before it, or go on.
            onset = min(times[start] + REACH_S, times[fastest]) if start else seconds[0]
            end = max(times[stop - 1] - REACH_S, times[fastest])
            end = end if stop < len(step) else seconds[-1]
            size = level[stop - 1 + MEAN_HOURS] - level[start]
            changes.append(
                LevelChange(int(onset), int(end), int(times[fastest]), step[fastest], size)
            )
    return changes


def _daily_means(seconds: Ints, tide_m: Floats) -> tuple[Ints, Floats]:
    """The mean of the lunar day around each hour, carried across outages in a straight line."""
    hours = np.arange(-(-seconds[0] // HOUR_S), seconds[-1] // HOUR_S + 1) * HOUR_S
    if len(hours) < MEAN_HOURS:
        return hours[:0], np.zeros(0)
    hole = seconds[seconds.searchsorted(hours)] - seconds[seconds.searchsorted(hours, "right") - 1]
    hourly = np.where(hole <= LONGEST_HOLE_S, np.interp(hours, seconds, tide_m), np.nan)
    means = np.convolve(hourly, np.full(MEAN_HOURS, 1 / MEAN_HOURS), "valid")
    centres = hours[MEAN_HOURS // 2 :][: len(means)]
    known = np.flatnonzero(~np.isnan(means))
    if not known.size:
        return hours[:0], np.zeros(0)
    spanned = centres[known[0] : known[-1] + 1]
    return spanned, np.interp(spanned, centres[known], means[known])
