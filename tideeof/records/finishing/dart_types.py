"""The interval of each DART sample, for files that dropped NDBC's type column.

A buoy reports every 15 minutes. In an event it adds a short burst of 15-second samples and then
1-minute means, so that one time can carry up to three rows:

    15-minute   x                             x
    1-minute          x   x   x   x   x   x   x   x
    15-second         xxxxxxxxxxxxx

The spacing of the times tells most rows. Rows that share a time are told apart by their values,
so the order of the file plays no part.
"""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from tideeof.core.arrays import MINUTE_S, SLOT_S, Bools, Floats, Ints

_BURST_STEP_S = 15
_SHORTEST_BURST = 4  # 15-second samples; echoed 1-minute rows line up in twos or threes
_NEARBY_S = 180  # a 1-minute row has at least two others this close


def infer_dart_types(seconds: Ints, heights: Floats) -> NDArray[np.int16]:
    """Each row's interval in seconds: 900, 60 or 15."""
    if not len(seconds):
        return np.empty(0, np.int16)
    order = np.lexsort((heights, seconds))  # NaN last
    heights = heights[order]

    # From here on, an array has one entry for each distinct time.
    times, first_rows, row_counts = np.unique(seconds[order], return_index=True, return_counts=True)
    steps = _steps_by_spacing(times)
    if (steps == SLOT_S).all():  # no event, as in most records
        return np.full(len(seconds), SLOT_S, np.int16)
    is_on_slot = _is_on_slot(times, steps)
    is_shared = row_counts > 1
    differs = is_shared & (heights[first_rows + row_counts - 1] != heights[first_rows])
    is_disputed = (row_counts == 2) & _is_in_repeated_burst(times, steps, differs)
    has_mean = _has_minute_mean(times, steps, is_shared, differs & ~is_disputed) & ~is_disputed
    steps[has_mean & ~is_shared] = MINUTE_S  # a burst's spacing sweeps in the means at its ends

    intervals = np.repeat(steps, row_counts)
    intervals[np.repeat(is_on_slot, row_counts) & np.isnan(heights)] = SLOT_S

    # Where rows of several intervals share a time, their values tell which is which.
    lowest_heights = heights[first_rows]
    is_mixed = is_shared & (steps != SLOT_S) & (is_on_slot | has_mean) & ~is_disputed
    for index in np.flatnonzero(is_mixed):
        rows = first_rows[index] + np.arange(row_counts[index])
        rows = rows[~np.isnan(heights[rows])]
        possible = [int(steps[index])]
        if has_mean[index]:
            possible.append(MINUTE_S)
        if is_on_slot[index]:
            possible.append(SLOT_S)
        if 1 < len(rows) <= len(possible):
            before = lowest_heights[max(index - 1, 0) : index]
            after = lowest_heights[index + 1 : index + 4]
            intervals[rows] = _best_assignment(heights[rows], possible[: len(rows)], before, after)

    in_file_order = np.empty_like(intervals)
    in_file_order[order] = intervals
    return in_file_order


def _steps_by_spacing(times: Ints) -> NDArray[np.int16]:
    """The shortest interval that each time has a row of, judged by its neighbours."""
    gaps = np.diff(times)
    gap_before = np.append(SLOT_S, gaps)
    gap_after = np.append(gaps, SLOT_S)
    nearby = times.searchsorted(times + _NEARBY_S, "right") - times.searchsorted(times - _NEARBY_S)
    is_dense = np.maximum(gap_before, gap_after) < SLOT_S / 2
    is_close = (np.minimum(gap_before, gap_after) <= MINUTE_S) & (nearby >= min(3, len(times)))

    run_numbers = np.cumsum(gap_before > _BURST_STEP_S)
    run_lengths = np.bincount(run_numbers)[run_numbers]
    is_in_burst = run_lengths >= max(2, min(_SHORTEST_BURST, len(times)))
    steps = np.select([is_in_burst, is_close | is_dense], [_BURST_STEP_S, MINUTE_S], SLOT_S)
    return steps.astype(np.int16)


def _is_on_slot(times: Ints, steps: NDArray[np.int16]) -> Bools:
    """The times at which a 15-minute row is due. Some buoys report off the quarter-hour."""
    slot_times = times[steps == SLOT_S]
    phases = np.unique(slot_times % SLOT_S) if len(slot_times) else [0]
    return np.isin(times % SLOT_S, phases)


def _is_in_repeated_burst(times: Ints, steps: NDArray[np.int16], differs: Bools) -> Bools:
    """The times in a burst that is there twice. Its doubled whole minutes are no 1-minute means."""
    doubled = times[differs & (steps == _BURST_STEP_S) & (times % MINUTE_S != 0)]
    return np.isin(times - _BURST_STEP_S, doubled) | np.isin(times + _BURST_STEP_S, doubled)


def _has_minute_mean(
    times: Ints, steps: NDArray[np.int16], is_shared: Bools, differs: Bools
) -> Bools:
    """The times in a 15-second burst at which the series of 1-minute means goes on."""
    is_whole_minute = (steps == _BURST_STEP_S) & (times % MINUTE_S == 0)
    is_surely_mean = (steps == MINUTE_S) | (is_whole_minute & differs & (times % SLOT_S != 0))
    means = times[is_surely_mean]
    is_near_mean = np.any([np.isin(times + lag, means) for lag in (-120, -60, 60, 120)], axis=0)
    is_inside = np.isin(times - _BURST_STEP_S, times) & np.isin(times + _BURST_STEP_S, times)
    return np.asarray(is_whole_minute & is_near_mean & (is_shared | ~is_inside))


def _best_assignment(
    heights: Floats, intervals: list[int], before: Floats, after: Floats
) -> tuple[int, ...]:
    """Which of the `intervals` each of one time's heights has, given the heights around it."""

    def misfit(assignment: tuple[int, ...]) -> float:
        height_of: dict[int, float] = dict(zip(assignment, heights.tolist(), strict=True))
        if _BURST_STEP_S in height_of and MINUTE_S in height_of and len(after) == 3:
            # A 1-minute value is the mean of the four 15-second values from its time on.
            mean = (height_of[_BURST_STEP_S] + float(after.sum())) / 4
            return abs(height_of[MINUTE_S] - mean)
        neighbours: list[float] = [*before.tolist(), *after[:1].tolist()]
        return abs(height_of[intervals[0]] - sum(neighbours) / len(neighbours))

    return min(permutations(intervals), key=misfit)
