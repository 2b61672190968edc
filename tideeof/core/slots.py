"""The 15-minute slots of a record, and the one row that stands for each.

A quiet buoy sends one sample a slot. In event mode a slot holds up to 75, and often an empty
15-minute row beside them. A slot reaches from half a step before its time to just under half a
step after it:

    slot           |------ 06:00 ------|------ 06:15 ------|------ 06:30 ------|
    15-minute rows           x                 empty               empty
    1-minute rows                   x x x x x x x x x x
    is_regular               ^                   ^                   ^ (is_gap too)
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import SLOT_S, Bools, Ints
from tideeof.core.samples import Samples, is_kept


@dataclass(frozen=True, eq=False)
class SlotMarks:
    """The detided table's columns of these names."""

    is_regular: Bools
    is_gap: Bools


def mark_slots(samples: Samples, *, realtime: bool = False) -> SlotMarks:
    """Mark the row that stands for each slot, and the rows that stand for no measurement.

    With `realtime` no mark depends on a later row, so a slot's regular row is its first one that
    is not early.
    """
    is_empty = np.isnan(samples.height_m)
    if (np.diff(samples.seconds) >= SLOT_S).all():
        return SlotMarks(is_regular=np.ones(len(samples), dtype=bool), is_gap=is_empty)

    slot_s = slot_times(samples)
    if realtime:
        is_regular = np.zeros(len(samples), dtype=bool)
        is_regular[_first_due_rows(samples, slot_s)] = True
    else:
        is_regular = _is_best_of_its_slot(samples, slot_s)
    if not samples.is_dart:  # A recorder's samples are due at its own step.
        return SlotMarks(is_regular, is_gap=is_empty)
    is_gap = is_regular & ~_is_measured_so_far(is_empty, slot_s)
    return SlotMarks(is_regular, is_gap)


def nearest_step(seconds: Ints, step_s: int | Ints, phase_s: int | Ints = 0) -> Ints:
    """Round times to `phase_s` plus a multiple of `step_s`. A half rounds up."""
    steps = (seconds - phase_s + step_s // 2) // step_s
    return np.asarray(steps * step_s + phase_s, dtype=np.int64)


def slot_times(samples: Samples) -> Ints:
    """The time of each row's slot.

    Slots keep the rhythm of the 15-minute rows, which need not be the clock's quarter hours, and
    which a new deployment may change.
    """
    seconds = samples.seconds
    beats_s = _rhythm(samples)
    if not (np.diff(beats_s) % SLOT_S).any():  # One rhythm throughout needs no search.
        return nearest_step(seconds, SLOT_S, int(beats_s[0]))
    previous_beat_s = beats_s[np.maximum(beats_s.searchsorted(seconds, "right") - 1, 0)]
    next_beat_s = beats_s[np.minimum(beats_s.searchsorted(seconds), len(beats_s) - 1)]
    slot_s = nearest_step(seconds, SLOT_S, previous_beat_s)
    joins_new_rhythm = np.abs(next_beat_s - slot_s) <= SLOT_S // 2
    return np.where(joins_new_rhythm, next_beat_s, slot_s)


def best_rows(samples: Samples, slot_s: Ints) -> Ints:
    """The row that stands for each slot, given the time of each row's slot.

    Usable rows come before suspect ones, those before failed ones, and empty rows last. Among
    equals the nearest wins, and then a 15-minute row.
    """
    is_empty = np.isnan(samples.height_m)
    grade = np.select(
        [samples.usable, is_kept(samples.flag, samples.height_m), ~is_empty], [0, 1, 2], 3
    )
    distance_s = np.abs(samples.seconds - slot_s)
    # One number that orders rows by grade, then by distance, then by interval.
    cost_of_a_grade = distance_s.max(initial=0) + 1
    cost = grade * cost_of_a_grade + distance_s + 0.5 * (samples.interval_s != SLOT_S)

    starts = _slot_starts(slot_s)
    lowest_cost = np.minimum.reduceat(cost, starts)
    row_counts = np.diff(starts, append=len(samples))
    cheapest = np.flatnonzero(cost == np.repeat(lowest_cost, row_counts))
    return cheapest[cheapest.searchsorted(starts)]


def _is_best_of_its_slot(samples: Samples, slot_s: Ints) -> Bools:
    """Mark the rows of `best_rows`. Most slots hold a single row, which needs no comparing."""
    is_with_next = slot_s[1:] == slot_s[:-1]
    is_shared = np.append(is_with_next, False) | np.append(False, is_with_next)
    is_best: Bools = ~is_shared
    if (shared := np.flatnonzero(is_shared)).size:
        is_best[shared[best_rows(samples[shared], slot_s[shared])]] = True
    return is_best


def _rhythm(samples: Samples) -> Ints:
    """The times of the 15-minute rows, less strays that are in step with neither neighbour."""
    times_s: Ints = samples.seconds[samples.interval_s == SLOT_S]
    if not times_s.size:
        return np.zeros(1, dtype=np.int64)  # The clock's quarter hours.
    is_in_step = np.diff(times_s) % SLOT_S == 0
    if not is_in_step.any():
        return times_s[:1]
    has_neighbour_in_step: Bools = np.r_[False, is_in_step] | np.r_[is_in_step, False]
    return times_s[has_neighbour_in_step]


def _first_due_rows(samples: Samples, slot_s: Ints) -> Ints:
    """Each slot's first row that is at or after the slot's time, or is a 15-minute row."""
    due = np.flatnonzero((samples.seconds >= slot_s) | (samples.interval_s >= SLOT_S))
    return due[_slot_starts(slot_s[due])]


def _is_measured_so_far(is_empty: Bools, slot_s: Ints) -> Bools:
    """Whether each row, or an earlier one of its slot, has a height."""
    latest_measured_slot_s = np.maximum.accumulate(np.where(is_empty, slot_s[0] - 1, slot_s))
    return np.asarray(latest_measured_slot_s == slot_s)


def _slot_starts(slot_s: Ints) -> Ints:
    """The position of each slot's first row."""
    return np.flatnonzero(np.diff(slot_s, prepend=slot_s[:1] - 1))
