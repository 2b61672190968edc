"""The checks that ask how the sea moves: bursts, glitches, rows of another day and level steps."""

from itertools import pairwise

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, Ints, within
from tideeof.qc.bursts import bursts
from tideeof.qc.levels import LONGEST_OUTAGE_S, Levels
from tideeof.qc.reasons import Reason
from tideeof.qc.runs import judge_glitches
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import GAP_S, gaps, prediction_errors

STEP_SETTLES_S = 3 * HOUR_S  # a new level must last this long, which no wave does
# An earthquake can move the sensor. Under its waves a new level takes longer to show.
JOLT_SETTLES_S = 6 * HOUR_S


def check_the_sea(
    seconds: Ints, interval_s: Ints, heights: Floats, settings: QcSettings
) -> tuple[Ints, Ints]:
    """A reason for each sample, and the samples that start a segment."""
    reason = np.where(bursts(seconds, interval_s, heights, settings), Reason.BURST, Reason.NONE)
    rows = np.flatnonzero(reason == Reason.NONE)
    glitches = judge_glitches(seconds[rows], interval_s[rows], heights[rows], settings)
    reason[rows], jumps = glitches.reason, glitches.unclosed_jumps
    jumps.row[:] = rows[jumps.row]

    def remaining(*also: Reason) -> tuple[Ints, Levels]:
        rows = np.flatnonzero(np.isin(reason, [Reason.NONE, *also]))
        times, edges = seconds[rows], rows.searchsorted(jumps.row)
        breaks = np.union1d(gaps(times), edges[(edges > 0) & (edges < len(rows))])
        return rows, Levels(times, heights[rows], breaks)

    rows, levels = remaining(Reason.POSSIBLE_OFFSET, Reason.WRONG_DAY)
    jumps = jumps[glitches.is_open]
    for run in _other_days(levels, interval_s[rows], settings):
        reason[rows[run]] = Reason.WRONG_DAY
        jumps = jumps[(jumps.row < rows[run][0] - 1) | (jumps.row > rows[run][-1] + 2)]
    rows, levels = remaining()
    while brief := _brief_levels(levels.seconds, steps := _steps(levels, settings)):
        reason[rows[np.r_[*brief]]] = Reason.RATE_OF_CHANGE
        rows, levels = remaining()

    steps = rows[steps]
    abrupt = np.setdiff1d(jumps.row[np.abs(jumps.size_m) > settings.step_min_m], steps)
    reason[abrupt[reason[abrupt] == Reason.NONE]] = Reason.RATE_OF_CHANGE
    new = np.r_[steps, jumps.row[seconds[-1] - seconds[jumps.row] < HOUR_S]]
    is_bridged = seconds[new] - seconds[new - 1] <= LONGEST_OUTAGE_S
    new = new[is_bridged & (seconds[-1] - seconds[new] < STEP_SETTLES_S)]
    newest = reason[new.min(initial=len(reason)) :]
    newest[(newest == Reason.NONE) | (newest == Reason.RATE_OF_CHANGE)] = Reason.PROVISIONAL
    return reason, np.setdiff1d(steps, new)


def _jolts(seconds: Ints, heights: Floats, settings: QcSettings) -> Ints:
    """The first error that a step could make, after hours without one."""
    rows = np.flatnonzero(np.abs(prediction_errors(seconds, heights)) > settings.step_min_m / 2)
    return rows[np.diff(seconds[rows], prepend=-np.inf) > JOLT_SETTLES_S]


def _other_days(levels: Levels, interval_s: Ints, settings: QcSettings) -> list[slice]:
    """A wrong date comes with a transmission, so it ends at a break or at a change of mode."""
    seconds, modes = levels.seconds, np.flatnonzero(np.diff(interval_s == SLOT_S)) + 1
    borders = np.unique(np.r_[0, levels.breaks, modes, len(seconds)])
    return [
        slice(first, stop)
        for first, stop in pairwise(borders.tolist())
        if GAP_S <= seconds[stop - 1] - seconds[first] <= DAY_S
        and levels.is_of_another_day(first, stop, settings.step_sigmas)
    ]


def _steps(levels: Levels, settings: QcSettings) -> Ints:
    seconds, heights = levels.seconds, levels.heights

    def is_step(first: int, breaks: Ints) -> bool:
        if seconds[first] - seconds[first - 1] > LONGEST_OUTAGE_S:
            return True
        tied = Levels(seconds, heights, breaks)
        return tied.is_step(first, settings.step_min_m, settings.step_sigmas)

    # A break that proves to be no step ties its two sides together for the tests that follow.
    steps = levels.breaks
    for first in levels.breaks:
        if not is_step(first, steps):
            steps = steps[steps != first]
    shaken = _jolts(seconds, heights, settings)
    shaken = shaken[seconds[-1:] - seconds[shaken] >= JOLT_SETTLES_S]
    shaken = shaken[~within(seconds[shaken], seconds[steps], JOLT_SETTLES_S)]
    moved = [is_step(first, np.union1d(steps, [first])) for first in shaken]
    return np.union1d(steps, shaken[np.flatnonzero(moved)])


def _brief_levels(seconds: Ints, steps: Ints) -> list[slice]:
    """A level too brief to be one may be a glitch between two gaps, or a glimpse of a wave."""
    return [
        slice(start, stop)
        for start, stop in pairwise(steps)
        if seconds[stop - 1] - seconds[start] < STEP_SETTLES_S
        and seconds[stop] - seconds[start - 1] <= LONGEST_OUTAGE_S
    ]
