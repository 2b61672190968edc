"""The checks that ask how the sea moves: bursts, glitches, rows of another day and level steps."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import HOUR_S, Bools, Ints
from tideeof.qc.bursts import bursts
from tideeof.qc.levels import LONGEST_OUTAGE_S
from tideeof.qc.measured import Measured
from tideeof.qc.other_days import transmissions_of_another_day
from tideeof.qc.outliers import Outliers
from tideeof.qc.reasons import Reason
from tideeof.qc.runs import judge_glitches
from tideeof.qc.settings import QcSettings
from tideeof.qc.steps import SHORTEST_LEVEL_S, brief_levels, find_steps

JUMP_IS_NEW_S = HOUR_S  # a jump that is no step waits this long for the edge that undoes it


@dataclass(frozen=True, eq=False)
class SeaVerdict:
    """A reason for each row, and the rows that start a segment."""

    reason: Ints
    steps: Ints


def check_the_sea(rows: Measured, settings: QcSettings) -> SeaVerdict:
    """Judge two or more rows by how the sea moves. All row numbers here count among these rows."""
    rows = Measured(np.arange(len(rows)), rows.seconds, rows.interval_s, rows.heights)
    reason = np.zeros(len(rows), dtype=np.int64)

    is_burst = bursts(rows, settings)
    reason[is_burst] = Reason.BURST
    left = rows.without(is_burst)

    glitches = judge_glitches(left, settings)
    reason[left.record_row] = glitches.reason
    unclosed = glitches.unclosed_jumps.renumbered(left.record_row)
    jumps = unclosed[glitches.is_open]

    # A run that was flagged from one edge may be only a part of a transmission of another day.
    is_unclosed_run = (reason == Reason.POSSIBLE_OFFSET) | (reason == Reason.WRONG_DAY)
    left = rows.without((reason != Reason.NONE) & ~is_unclosed_run)
    is_copy = reason == Reason.WRONG_DAY
    for run in transmissions_of_another_day(left, _breaks(left, unclosed), settings):
        wrong = left.record_row[run]
        if _is_beside_a_copy(wrong, is_copy):
            continue
        reason[wrong] = Reason.WRONG_DAY
        jumps = jumps[(jumps.row < wrong[0] - 1) | (jumps.row > wrong[-1] + 2)]

    # Taking out a brief level joins its neighbours, so the steps are then looked for again.
    while True:
        left = left.without(reason[left.record_row] != Reason.NONE)
        steps = find_steps(left, _breaks(left, jumps), settings)
        is_brief = brief_levels(left.seconds, steps)
        if not is_brief.any():
            break
        reason[left.record_row[is_brief]] = Reason.RATE_OF_CHANGE
    steps = left.record_row[steps]

    for row in jumps.row[np.abs(jumps.size_m) > settings.step_min_m]:
        if row not in steps and reason[row] == Reason.NONE:
            reason[row] = Reason.RATE_OF_CHANGE

    too_new = _too_new_to_judge(rows.seconds, steps, jumps.row)
    if too_new.size:
        newest = reason[too_new.min() :]
        newest[(newest == Reason.NONE) | (newest == Reason.RATE_OF_CHANGE)] = Reason.PROVISIONAL
        steps = np.setdiff1d(steps, too_new)
    return SeaVerdict(reason, steps)


def _breaks(left: Measured, jumps: Outliers) -> Ints:
    """The rows, among those left, at which the level may change: after a gap, or at a jump."""
    if not len(jumps):
        return left.after_gaps
    edges = left.record_row.searchsorted(jumps.row)
    return np.union1d(left.after_gaps, edges[(edges > 0) & (edges < len(left))])


def _is_beside_a_copy(run: Ints, is_copy: Bools) -> bool:
    """Whether a copy ends right beside the run, and so is itself the cause of the jump there."""
    ends = run[[0, -1]]
    beside = is_copy.take(ends + np.array([-1, 1]), mode="clip")
    return bool((beside & ~is_copy[ends]).any())


def _too_new_to_judge(seconds: Ints, steps: Ints, jump_rows: Ints) -> Ints:
    """The steps and jumps that rows still to come may undo."""
    new_steps = steps[seconds[-1] - seconds[steps] < SHORTEST_LEVEL_S]
    new_jumps = jump_rows[seconds[-1] - seconds[jump_rows] < JUMP_IS_NEW_S]
    new = np.concatenate([new_steps, new_jumps])
    return np.asarray(new[seconds[new] - seconds[new - 1] <= LONGEST_OUTAGE_S])
