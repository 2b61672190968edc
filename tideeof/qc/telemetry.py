"""Faults that show without knowing the tide: wrong times, and values sent again."""

import time

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, ranges, runs
from tideeof.roughness.prediction import excess_jumps

EARLIEST_S = 315_532_800  # 1980, before the first deep-ocean tsunami recorder of this kind
STRAY_S = 5 * 365 * DAY_S  # a clock that restarts goes back to 1970 or 1900
CLOCK_SLACK_S = HOUR_S  # by which a buoy's clock may run ahead of ours
LONGEST_ECHO_DELAY_S = 45
FEWEST_STUCK_SAMPLES = 6  # so that a few equal hourly values are not a stuck sensor
FEWEST_FROZEN_SAMPLES = 4
RUNNING_TIDE_M = 0.012  # a change from one sample to the next that slack water does not make
PLAIN_JUMP_M = 0.04
FEWEST_REPEATED_SAMPLES = 12  # chance never matches so many samples of a tide to the millimetre
SHORTEST_REPEAT_S = 2 * HOUR_S


def impossible_times(seconds: Ints, now_s: int | None) -> Bools:
    """Mark rows in the future, and strays from before 1980 that years of silence cut off.

    Without `now_s` the clock is used, and a record that lies mostly outside those bounds is
    taken to keep a calendar of its own, as model output does.
    """
    impossible = seconds > (time.time() if now_s is None else now_s) + CLOCK_SLACK_S
    early = seconds[: seconds.searchsorted(EARLIEST_S) + 1]
    last_stray = np.flatnonzero(np.diff(early) > STRAY_S).max(initial=-1)
    impossible[: last_stray + 1] = True
    if now_s is None and 2 * np.count_nonzero(impossible) > len(seconds):
        return np.zeros(len(seconds), dtype=bool)
    return impossible


def echoes(seconds: Ints, interval_s: Ints, heights: Floats) -> Bools:
    """Mark 1-minute values that repeat one stamped 15 to 45 seconds earlier."""
    means = np.flatnonzero(interval_s == 60)
    is_echo = np.zeros(len(seconds), dtype=bool)
    for back in (1, 2, 3) if means.size else ():
        later = means[back:]
        earlier = means[:-back]
        is_soon_after = seconds[later] - seconds[earlier] <= LONGEST_ECHO_DELAY_S
        is_echo[later] |= is_soon_after & (heights[later] == heights[earlier])
    return is_echo


def flat_lines(seconds: Ints, heights: Floats, flat_hours: float) -> Bools:
    """Mark the repeats of a value that stays put for longer than any slack tide."""
    is_flat = np.zeros(len(seconds), dtype=bool)
    changes_m = np.diff(heights)
    is_repeat = changes_m == 0
    if not (is_repeat[1:] & is_repeat[:-1]).any():
        return is_flat
    firsts, lasts = runs(is_repeat & (np.diff(seconds) <= HOUR_S))
    duration_s = seconds[lasts] - seconds[firsts]
    count = lasts - firsts + 1

    is_event_mode = duration_s < 120 * count
    longest_slack_s = flat_hours * HOUR_S / np.where(is_event_mode, 2, 1)
    is_stuck = (duration_s >= longest_slack_s) & (count >= FEWEST_STUCK_SAMPLES)

    # A tide that was still running when it froze, and then catches up at once, was never slack.
    changes_into_m = np.abs(np.concatenate([[np.nan], changes_m, [np.nan]]))
    was_running = changes_into_m[firsts] > RUNNING_TIDE_M
    catches_up = changes_into_m[lasts + 1] > PLAIN_JUMP_M
    is_frozen = was_running & catches_up & (count >= FEWEST_FROZEN_SAMPLES) & (duration_s >= SLOT_S)

    is_fault = is_stuck | is_frozen
    is_flat[ranges(firsts[is_fault] + 1, lasts[is_fault] + 1)] = True
    return is_flat


def repeated_days(seconds: Ints, heights: Floats) -> Bools:
    """Mark runs of values that equal those of exactly a day away."""
    is_repeated = np.zeros(len(seconds), dtype=bool)
    day_before = np.searchsorted(seconds, seconds - DAY_S)
    comparable = np.flatnonzero(seconds[day_before] == seconds - DAY_S)
    is_same = heights[comparable] == heights[day_before[comparable]]
    # A record that repeats from end to end is a made-up solar tide, not a fault.
    is_made_up = np.count_nonzero(~is_same) <= len(is_same) // 100
    if is_made_up or np.count_nonzero(is_same) < FEWEST_REPEATED_SAMPLES:
        return is_repeated

    firsts, stops = runs(is_same)
    is_long = stops - firsts >= FEWEST_REPEATED_SAMPLES
    for first, stop in zip(firsts[is_long], stops[is_long], strict=True):
        later = comparable[first:stop]
        earlier = day_before[later]
        if seconds[later[-1]] - seconds[later[0]] < SHORTEST_REPEAT_S:
            continue
        # The copy is the later run, unless it is plainly the earlier one that breaks the sea.
        plain_m = _edges_m(seconds, heights, later) + PLAIN_JUMP_M
        is_repeated[earlier if _edges_m(seconds, heights, earlier) > plain_m else later] = True
    return is_repeated


def _edges_m(seconds: Ints, heights: Floats, rows: Ints) -> float:
    """Add up the largest jumps in the quarter hours before and after a run of rows.

    Where only one of two days is in event mode, the run's true ends lie somewhere in those.
    """
    first = min(seconds.searchsorted(seconds[rows[0]] - SLOT_S, "right"), rows[0])
    last = min(seconds.searchsorted(seconds[rows[-1]] + SLOT_S), len(seconds) - 1)
    into = np.arange(first, rows[0] + 1)
    out_of = np.arange(rows[-1] + 1, last + 1)
    jumps_m = [np.abs(excess_jumps(seconds, heights, side)) for side in (into, out_of)]
    return float(sum(side.max(initial=0) for side in jumps_m))
