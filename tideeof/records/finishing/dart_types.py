"""The kind of each DART sample, for files that dropped NDBC's type column.

Spacing tells most rows. In an event a time can carry up to three rows, one of each kind; those
are told apart by their values, so the order of the file plays no part.
"""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

_SHORTEST_BURST = 4  # 15-second samples; echoed 1-minute rows line up in twos or threes
_NEARBY_S = 180  # a 1-minute row has at least two others this close
_HALF_SLOT_S = 450


def infer_dart_types(seconds: NDArray[np.int64], heights: NDArray[np.float64]) -> NDArray[np.int16]:
    if not len(seconds):
        return np.empty(0, np.int16)
    order = np.lexsort((heights, seconds))  # NaN last
    heights = heights[order]
    times, firsts, counts = np.unique(seconds[order], return_index=True, return_counts=True)
    kinds = _kinds_by_spacing(times)
    phases = np.unique(times[kinds == 900] % 900) if (kinds == 900).any() else [0]
    on_slot = np.isin(times % 900, phases)
    differing = (counts > 1) & (heights[firsts + counts - 1] != heights[firsts])
    # Where a run of 15-second rows is there twice, its whole minutes are only part of the dispute.
    twice = times[differing & (kinds == 15) & (times % 60 != 0)]
    disputed = (counts == 2) & (np.isin(times - 15, twice) | np.isin(times + 15, twice))
    has_minute = _minutes_within_bursts(times, kinds, counts, differing & ~disputed) & ~disputed
    # The spacing of a burst sweeps in the 1-minute rows at its ends.
    kinds[has_minute & (counts == 1)] = 60

    intervals = np.repeat(kinds, counts)
    intervals[np.repeat(on_slot, counts) & np.isnan(heights)] = 900
    levels = heights[firsts]
    for index in np.flatnonzero((counts > 1) & (kinds != 900) & (on_slot | has_minute) & ~disputed):
        rows = firsts[index] + np.arange(counts[index])
        valid = rows[~np.isnan(heights[rows])]
        offered = [int(kinds[index])]
        offered += [60] if has_minute[index] else []
        offered += [900] if on_slot[index] else []
        if 1 < len(valid) <= len(offered):
            around = levels[max(index - 1, 0) : index], levels[index + 1 : index + 4]
            intervals[valid] = _best_assignment(heights[valid], offered[: len(valid)], *around)

    result = np.empty_like(intervals)
    result[order] = intervals
    return result


def _kinds_by_spacing(times: NDArray[np.int64]) -> NDArray[np.int16]:
    gaps = np.diff(times)
    before, after = np.append(900, gaps), np.append(gaps, 900)
    nearby = np.searchsorted(times, times + _NEARBY_S, "right")
    nearby -= np.searchsorted(times, times - _NEARBY_S)
    dense = np.maximum(before, after) < _HALF_SLOT_S
    close = (np.minimum(before, after) <= 60) & (nearby >= min(3, len(times)))
    runs = np.cumsum(before > 15)
    in_burst = np.bincount(runs)[runs] >= max(2, min(_SHORTEST_BURST, len(times)))
    return np.select([in_burst, close | dense], [15, 60], 900).astype(np.int16)


def _minutes_within_bursts(
    times: NDArray[np.int64],
    kinds: NDArray[np.int16],
    counts: NDArray[np.intp],
    differing: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Times in a 15-second burst at which the series of 1-minute means goes on."""
    whole_minute = (kinds == 15) & (times % 60 == 0)
    series = times[(kinds == 60) | (whole_minute & differing & (times % 900 != 0))]
    continues = np.any([np.isin(times + step, series) for step in (-120, -60, 60, 120)], axis=0)
    at_edge = ~np.isin(times - 15, times) | ~np.isin(times + 15, times)
    return np.asarray(whole_minute & continues & ((counts > 1) | at_edge))


def _best_assignment(
    values: NDArray[np.float64],
    kinds: list[int],
    before: NDArray[np.float64],
    after: NDArray[np.float64],
) -> tuple[int, ...]:
    def misfit(assignment: tuple[int, ...]) -> float:
        value: dict[int, float] = dict(zip(assignment, values.tolist(), strict=True))
        if 15 in value and 60 in value and len(after) == 3:
            # A 1-minute value is the mean of the four 15-second values from its time on.
            return abs(value[60] - (value[15] + float(after.sum())) / 4)
        neighbours: list[float] = [*before.tolist(), *after[:1].tolist()]
        return abs(value[kinds[0]] - sum(neighbours) / len(neighbours))

    return min(permutations(kinds), key=misfit)
