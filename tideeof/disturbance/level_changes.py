"""Lasting changes of the level, which the tide fit follows and so keeps out of the residual.

The level is the mean of the fitted tide over a lunar day, taken every hour. A *step* is the change
from one such mean to the one a lunar day later. A change of level is a run of steps to one side, of
which the largest passes `SMALLEST_STEP_M`. A storm can move the level as fast, but not for good.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Floats, Ints, runs
from tideeof.disturbance.event_table import Event
from tideeof.disturbance.waveform import Waveform

MEAN_HOURS = 25  # a lunar day, whose mean holds almost no tide
SMALLEST_STEP_M = 0.1  # the deep ocean's own steps seldom pass half of this
MOVING_STEP_M = 0.025  # a change lasts while the steps pass this
LARGEST_WEATHER_M = 0.3  # over twice the most that weather gives in the real records
WEATHER_HOURS = 72  # weather is half undone within this
# A straight line across more would leave tide in the mean.
LONGEST_INTERPOLATION_S = 3 * HOUR_S
# A night recomputes only a few days, and could not see across more.
LONGEST_COMPARED_OUTAGE_S = 3 * DAY_S
STEP_REACH_S = MEAN_HOURS * HOUR_S  # a change shows in the steps this long before and after it
BENT_SHARE = 0.6  # of a level change's fastest day: the tide fit misses a step by half of it
BENT_S = 8 * HOUR_S  # and is bent for this long to each side


@dataclass(frozen=True)
class LevelChange:
    """Times are seconds since 1970."""

    onset: int
    end: int
    fastest_time: int
    fastest_step_m: float
    size_m: float

    def as_event(self, bent_s: Ints) -> Event:
        """Describe it as an event.

        `bent_s` are the times of the residuals that a change has bent beyond the noise. They show
        where it begins more sharply than daily means do.
        """
        onset = bent_s[bent_s >= self.fastest_time - BENT_S].min(initial=self.onset)
        direction = "rises" if self.size_m > 0 else "falls"
        evidence = (
            f"the daily mean {direction} by {abs(self.size_m):.2f} m, "
            "as when the sea floor moves or the instrument slips or is replaced"
        )
        return Event(int(onset), self.end, "level_change", evidence, self.fastest_time, self.size_m)


def find_level_changes(seconds: Ints, tide_m: Floats) -> list[LevelChange]:
    """Find the changes in the fitted tide, given at the times that have a usable sample."""
    if not len(seconds):
        return []
    outages = np.flatnonzero(np.diff(seconds) > LONGEST_COMPARED_OUTAGE_S) + 1
    stretches = zip(np.split(seconds, outages), np.split(tide_m, outages), strict=True)
    return [change for stretch in stretches for change in _changes(*stretch)]


def bent_sizes(sea: Waveform, changes: list[LevelChange]) -> Floats:
    """For each row, how much of its residual may be the tide fit's lag behind a change."""
    bent_m = np.zeros(len(sea))
    for change in changes:
        near = sea.between(change.fastest_time - BENT_S, change.fastest_time + BENT_S)
        bent_m[near] = BENT_SHARE * abs(change.fastest_step_m)
    return bent_m


def _changes(seconds: Ints, tide_m: Floats) -> list[LevelChange]:
    """Find the changes in one stretch that has no long outage."""
    hours_s, level_m = _daily_means(seconds, tide_m)
    # Step i goes from mean i to mean i + MEAN_HOURS, and is dated half-way.
    step_m = level_m[MEAN_HOURS:] - level_m[:-MEAN_HOURS]
    step_s = hours_s[: len(step_m)] + STEP_REACH_S // 2
    changes = []
    for sign in (1, -1):
        for start, stop in zip(*runs(sign * step_m > MOVING_STEP_M), strict=True):
            fastest = start + (sign * step_m[start:stop]).argmax()
            if sign * step_m[fastest] < SMALLEST_STEP_M:
                continue
            if _is_weather(level_m, before=start, fastest=fastest, after=stop - 1 + MEAN_HOURS):
                continue
            onset_s = min(step_s[start] + STEP_REACH_S, step_s[fastest])
            end_s = max(step_s[stop - 1] - STEP_REACH_S, step_s[fastest])
            # What is moving at an end of the record may have begun before it, or go on.
            change = LevelChange(
                onset=int(onset_s if start > 0 else seconds[0]),
                end=int(end_s if stop < len(step_m) else seconds[-1]),
                fastest_time=int(step_s[fastest]),
                fastest_step_m=step_m[fastest],
                size_m=level_m[stop - 1 + MEAN_HOURS] - level_m[start],
            )
            changes.append(change)
    return changes


def _is_weather(level_m: Floats, before: int, fastest: int, after: int) -> bool:
    """Whether a small change is half undone within days, or itself undoes one of the days before.

    The means at `before` and `after` are the levels between which it moves, and the step at
    `fastest` is its largest.
    """
    if abs(level_m[after] - level_m[before]) > LARGEST_WEATHER_M:
        return False
    progress = (level_m - level_m[before]) / (level_m[after] - level_m[before])
    middle = fastest + MEAN_HOURS // 2
    comes_back = (progress[after : middle + WEATHER_HOURS] < 0.5).any()
    has_come_back = (progress[max(middle - WEATHER_HOURS, 0) : before] > 0.5).any()
    return bool(comes_back or has_come_back)


def _daily_means(seconds: Ints, tide_m: Floats) -> tuple[Ints, Floats]:
    """Give each hour's time and the mean of the lunar day around it, in a line across outages."""
    hours_s = np.arange(-(-seconds[0] // HOUR_S), seconds[-1] // HOUR_S + 1) * HOUR_S
    if len(hours_s) < MEAN_HOURS:
        return hours_s[:0], np.zeros(0)
    sample_before_s = seconds[seconds.searchsorted(hours_s, "right") - 1]
    sample_after_s = seconds[seconds.searchsorted(hours_s)]
    hourly_m = np.interp(hours_s, seconds, tide_m)
    hourly_m[sample_after_s - sample_before_s > LONGEST_INTERPOLATION_S] = np.nan

    means_m = np.convolve(hourly_m, np.full(MEAN_HOURS, 1 / MEAN_HOURS), "valid")
    centres_s = hours_s[MEAN_HOURS // 2 :][: len(means_m)]
    known = np.flatnonzero(~np.isnan(means_m))
    if not known.size:
        return hours_s[:0], np.zeros(0)
    spanned_s = centres_s[known[0] : known[-1] + 1]
    return spanned_s, np.interp(spanned_s, centres_s[known], means_m[known])
