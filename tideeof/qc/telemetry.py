"""Faults that show without knowing the tide: wrong times, and values sent again."""

import time

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, ranges, runs
from tideeof.roughness.prediction import excess_jumps

EARLIEST_S = 315_532_800  # 1980, before the first deep-ocean tsunami recorder of this kind
STRAY_S = 5 * 365 * DAY_S  # a clock that restarts goes back to 1970 or 1900
CLOCK_SLACK_S = HOUR_S
FEWEST_STUCK_SAMPLES = 6
FEWEST_FROZEN_SAMPLES = 4
RUNNING_M, CATCHING_UP_M = 0.012, 0.04
FEWEST_REPEATED_SAMPLES = 12  # chance never matches three hours of a tide to the millimetre


def impossible_times(seconds: Ints, now_s: int | None) -> Bools:
    """Rows in the future, and strays from before 1980 that years of silence cut off.

    Without `now_s` the clock is used, and a record that lies mostly outside those bounds is
    taken to keep a calendar of its own, as model output does.
    """
    impossible = seconds > (time.time() if now_s is None else now_s) + CLOCK_SLACK_S
    early = seconds[: seconds.searchsorted(EARLIEST_S) + 1]
    impossible[: np.flatnonzero(np.diff(early) > STRAY_S).max(initial=-1) + 1] = True
    if now_s is None and 2 * np.count_nonzero(impossible) > len(seconds):
        return np.zeros(len(seconds), dtype=bool)
    return impossible


def echoes(seconds: Ints, interval_s: Ints, heights: Floats) -> Bools:
    """1-minute values that repeat one stamped 15 to 45 seconds earlier."""
    rows = np.flatnonzero(interval_s == 60)
    echo = np.zeros(len(seconds), dtype=bool)
    for back in (1, 2, 3):
        later, earlier = rows[back:], rows[:-back]
        echo[later] |= (seconds[later] - seconds[earlier] <= 45) & (
            heights[later] == heights[earlier]
        )
    return echo


def flat_lines(seconds: Ints, heights: Floats, flat_hours: float) -> Bools:
    """The repeats of a value that stays put for longer than any slack tide."""
    starts, stops = runs((np.diff(heights) == 0) & (np.diff(seconds) <= HOUR_S))
    duration, count = seconds[stops] - seconds[starts], stops - starts + 1
    event_mode = duration < 120 * count
    stuck = (duration >= flat_hours * HOUR_S / np.where(event_mode, 2, 1)) & (
        count >= FEWEST_STUCK_SAMPLES
    )
    # A tide that was still running when it froze, and then catches up at once, was never slack.
    change = np.diff(heights, prepend=np.nan, append=np.nan)
    caught_up = np.abs(change[stops + 1]) > CATCHING_UP_M
    stuck |= (
        (count >= FEWEST_FROZEN_SAMPLES)
        & (duration >= SLOT_S)
        & (np.abs(change[starts]) > RUNNING_M)
        & caught_up
    )
    flat = np.zeros(len(seconds), dtype=bool)
    flat[ranges(starts[stuck] + 1, stops[stuck] + 1)] = True
    return flat


def _edges_m(seconds: Ints, heights: Floats, rows: Ints) -> float:
    """The sizes of the jumps into and out of a run of rows, added up."""
    edges = np.array([rows[0], min(rows[-1] + 1, len(seconds) - 1)])
    return float(np.abs(excess_jumps(seconds, heights, edges)).sum())


def repeated_days(seconds: Ints, heights: Floats) -> Bools:
    """Runs of values that equal those of exactly a day before."""
    before = np.searchsorted(seconds, seconds - DAY_S)
    comparable = np.flatnonzero(seconds[before] == seconds - DAY_S)
    same = heights[comparable] == heights[before[comparable]]
    repeated = np.zeros(len(seconds), dtype=bool)
    # A record that repeats from end to end is a made-up solar tide, not a fault.
    if np.count_nonzero(~same) > len(same) // 100:
        starts, stops = runs(same)
        long = stops - starts >= FEWEST_REPEATED_SAMPLES
        starts, stops = starts[long], stops[long]
        long = seconds[comparable[stops - 1]] - seconds[comparable[starts]] >= 2 * HOUR_S
        for start, stop in zip(starts[long], stops[long], strict=True):
            later = comparable[start:stop]
            earlier = before[later]
            # The copy is the later run, unless it is plainly the earlier one that breaks the sea.
            is_early = (
                _edges_m(seconds, heights, earlier)
                > 2 * _edges_m(seconds, heights, later) + CATCHING_UP_M
            )
            repeated[earlier if is_early else later] = True
    return repeated
