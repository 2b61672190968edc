"""Decide which samples a sharp jump condemns: spikes, offset runs, or none yet."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np

from tideeof.core.arrays import HOUR_S, SLOT_S, Floats, Ints
from tideeof.qc.jumps import FEWEST_SIDE_JUMPS, Jumps, find_jumps
from tideeof.qc.reasons import Reason
from tideeof.qc.settings import QcSettings

SHORT_RUN_SAMPLES = 4
BRIEF_RUN_SAMPLES = 16
EDGE_RUN_SAMPLES = 8
LEVEL_SAMPLES = 8  # to each side; their median outvotes a short run
CLOSURE = 0.35  # the sea after a fault is within this share of its size of the sea before
PARTIAL_M = 0.02
UNMISTAKABLE = 3.0  # a jump this sharp needs no calm around it
PEELINGS = 4  # crowded glitches hide each other, and come off one layer at a time
# Under these sizes a lone value may be a moment of shaking, or a wave that was sampled once.
SMALL_M = {900: 0.1, 60: 0.04, 15: 0.1}
SHAKING_SHOWS_S = 300
GAP_S = 2 * SLOT_S
STEP_SETTLES_S = 3 * HOUR_S  # a new level must last this long, which no wave does


@dataclass(frozen=True, eq=False)
class Verdicts:
    """A reason for each sample, and the samples at which the level moved and stayed."""

    reason: Ints
    shifts: Ints


def judge_glitches(
    seconds: Ints, interval_s: Ints, residual: Floats, settings: QcSettings
) -> Verdicts:
    """The last sample given is taken to be the newest."""
    reason = np.zeros(len(seconds), dtype=np.int64)
    rows = np.arange(len(seconds))
    jumps = find_jumps(seconds, residual, settings)
    for _ in range(PEELINGS):
        found = _short_faults(seconds[rows], interval_s[rows], residual[rows], jumps)
        if not found.any():
            break
        reason[rows] = found
        rows = rows[found == Reason.NONE]
        jumps = find_jumps(seconds[rows], residual[rows], settings)
    lasting = _lasting_faults(seconds[rows], interval_s[rows], residual[rows], jumps, settings)
    reason[rows] = lasting.reason
    return Verdicts(reason, rows[lasting.shifts])


def _short_faults(seconds: Ints, interval_s: Ints, residual: Floats, jumps: Jumps) -> Ints:
    reason = np.zeros(len(residual), dtype=np.int64)
    sharp = jumps.sharpness > 1
    for into, sharpness in zip(jumps.into[sharp].tolist(), jumps.sharpness[sharp], strict=True):
        if reason[into - 1] or reason[into]:
            continue
        level = median(residual[max(into - LEVEL_SAMPLES, 0) : into + LEVEL_SAMPLES].tolist())
        # The fault lies on whichever side of the jump is further from the sea's level.
        forward = abs(residual[into] - level) > abs(residual[into - 1] - level)
        good, direction = (into - 1, 1) if forward else (into, -1)
        run = _run_until_return(residual, good, direction)
        if run is None or reason[run].any():
            continue
        size = float(np.abs(residual[run] - residual[good]).max())
        if sharpness > UNMISTAKABLE or _is_calm_around(residual, run, size):
            newest = _is_newest(seconds, run)
            reason[run] = Reason.PROVISIONAL if newest else _name(interval_s, run, size)
            # Values still on the move at a gap may be a wave, whose return was not seen.
            at_a_gap = np.diff(seconds[run.start - 1 : run.stop + 1]).max() > GAP_S
            if at_a_gap and not newest and np.ptp(residual[run]) > CLOSURE * size:
                reason[run] = Reason.RATE_OF_CHANGE
    return reason


def _is_newest(seconds: Ints, run: slice) -> bool:
    """Whether too little follows a run to tell it from the start of a wave or of shaking."""
    few = len(seconds) - run.stop <= FEWEST_SIDE_JUMPS
    return bool(few or seconds[-1] - seconds[run.stop - 1] <= SHAKING_SHOWS_S)


def _run_until_return(residual: Floats, good: int, direction: int) -> slice | None:
    """The few samples beside a good one that stay well away from it, if the sea then returns."""
    nearest = abs(residual[good + direction] - residual[good])
    for length in range(1, SHORT_RUN_SAMPLES + 1):
        beyond = good + direction * (length + 1)
        if not 0 <= beyond < len(residual):
            return None
        away = abs(residual[beyond] - residual[good])
        leap = abs(residual[beyond] - residual[beyond - direction])
        further = min(max(beyond + direction, 0), len(residual) - 1)
        # A sample only part of the way back, with the next one home, belongs to the fault.
        partial = away > PARTIAL_M and abs(residual[further] - residual[good]) < away / 5
        if away < CLOSURE * min(nearest, leap) and not partial:
            return slice(min(good, beyond) + 1, max(good, beyond))
        nearest = min(nearest, away)
    return None


def _is_calm_around(residual: Floats, run: slice, size: float) -> bool:
    """Shaking swings again within a sample or two; the sea beside a glitch does not."""
    before = np.diff(residual[max(run.start - 4, 0) : run.start])
    after = np.diff(residual[run.stop : run.stop + 4])
    return bool(np.all(np.abs(np.r_[before, after]) < size / 4))


def _name(interval_s: Ints, run: slice, size: float) -> Reason:
    length = run.stop - run.start
    if length <= SHORT_RUN_SAMPLES and size < SMALL_M[int(interval_s[run.start])]:
        return Reason.SMALL_SPIKE
    return Reason.SPIKE if length == 1 else Reason.OFFSET_RUN


def _lasting_faults(
    seconds: Ints, interval_s: Ints, residual: Floats, jumps: Jumps, settings: QcSettings
) -> Verdicts:
    reason = np.zeros(len(seconds), dtype=np.int64)
    holds = [
        _holds(residual, into, size) for into, size in zip(jumps.into, jumps.size_m, strict=True)
    ]
    into, sizes, sharpness = (
        a[np.array(holds, dtype=bool)] for a in (jumps.into, jumps.size_m, jumps.sharpness)
    )
    shifts = []
    k = 0
    while k < len(into):
        deadline = seconds[into[k]] + settings.offset_max_hours * HOUR_S
        in_time = k + np.count_nonzero(seconds[into[k:] - 1] <= deadline)
        undone = np.flatnonzero(np.abs(np.cumsum(sizes[k:in_time])) < CLOSURE * abs(sizes[k]))
        run = slice(into[k], into[k + undone[0]]) if undone.size else None
        if run and _is_offset(run, sizes[k], sharpness[[k, k + undone[0]]], settings):
            newest = _is_newest(seconds, run)
            reason[run] = Reason.PROVISIONAL if newest else _name(interval_s, run, abs(sizes[k]))
            k += int(undone[0])
        elif sharpness[k] > 1:
            if seconds[-1] - seconds[into[k]] < STEP_SETTLES_S:
                # Too new to tell. A wave would have kept moving.
                if _has_stayed(seconds[into[k] :], residual[into[k] :], abs(sizes[k])):
                    reason[into[k] :] = Reason.PROVISIONAL
            elif stub := _stub(seconds, int(into[k])):
                reason[stub] = _name(interval_s, stub, abs(sizes[k]))
            else:
                shifts.append(into[k])
        k += 1
    return Verdicts(reason, np.array(shifts, dtype=np.int64))


def _has_stayed(seconds: Ints, residual: Floats, size: float) -> bool:
    """The fit bends toward a new level, so the residual may slide back, but only gently."""
    near = np.abs(residual - residual[0]).max() < size / 2
    in_a_slot = residual - np.interp(seconds - SLOT_S, seconds, residual)
    return bool(near or np.abs(in_a_slot).max() < size / 4)


def _is_offset(run: slice, size: float, sharpness: Floats, settings: QcSettings) -> bool:
    """Two small jumps far apart may be chance, and would condemn all that lies between them."""
    brief = run.stop - run.start <= BRIEF_RUN_SAMPLES
    return bool(sharpness.max() > 1 and (brief or abs(size) > settings.step_min_m))


def _holds(residual: Floats, into: int, size: float) -> bool:
    """Whether the sea is level on both sides of a jump, as at a step and unlike in shaking."""
    sides = residual[max(into - 5, 0) : into].tolist(), residual[into : into + 5].tolist()
    levels = [median(side) for side in sides]
    scatter = [
        median(abs(later - earlier) for earlier, later in pairwise(side))
        for side in sides
        if len(side) > 1
    ]
    return (levels[1] - levels[0]) / size > 0.3 and max(scatter, default=0) < abs(size) / 5


def _stub(seconds: Ints, into: int) -> slice | None:
    """The few samples between a jump and a gap, or the record's start, if there are so few."""
    if seconds[into] - seconds[into - 1] > GAP_S:
        return None
    ahead = np.flatnonzero(np.diff(seconds[into : into + EDGE_RUN_SAMPLES + 1]) > GAP_S)
    if ahead.size:
        return slice(into, into + int(ahead[0]) + 1)
    start = max(into - EDGE_RUN_SAMPLES - 1, 0)
    behind = np.flatnonzero(np.diff(seconds[start:into]) > GAP_S)
    if behind.size:
        return slice(start + int(behind[-1]) + 1, into)
    return slice(0, into) if into <= EDGE_RUN_SAMPLES else None
