"""Choose among heights that disagree at one time, keeping the run that continues the sea."""

from itertools import pairwise
from statistics import median

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, Ints, runs
from tideeof.roughness.prediction import excess_jumps

# Taking an older height must spare jumps of this much, so that small corrections always win.
OLDER_COST_M = 0.01
LONGEST_BLOCK_S = 2 * DAY_S  # a day of rows can be sent twice
WITNESS_S = 2 * HOUR_S  # how far the rows beside a dispute are followed; offset blocks are shorter
WEAKER_SIDE = 0.25  # the weight of the side that may be the rest of the false run


def settle(seconds: Ints, heights: Floats, starts: Ints, last_is_newest: bool) -> Ints:
    """For each time, the position of the height to keep.

    The heights on offer at `seconds[k]` begin at `heights[starts[k]]`. Through each run of disputed
    times, the path with the least jumping wins.
    """
    stops = np.r_[starts[1:], len(heights)]
    winners = stops - 1
    middle = np.add.reduceat(heights, starts) / (stops - starts)
    disputed = stops - starts > 1
    for first, stop in zip(*runs(disputed), strict=True):
        # One value alone, or days of them, are a correction. QC judges what it brings.
        is_alone = disputed[max(first - 2, 0) : stop + 2].sum() == 1
        if last_is_newest and (is_alone or seconds[stop - 1] - seconds[first] > LONGEST_BLOCK_S):
            continue
        # With an undisputed time on each side, where there is one.
        times = np.arange(max(first - 1, 0), min(stop + 1, len(seconds)))
        offers = [heights[starts[k] : stops[k]].tolist() for k in times]
        drift = np.diff(middle[times]) - excess_jumps(seconds, middle, times[1:])
        weights = (np.diff(seconds[times]) <= WITNESS_S).astype(np.float64)
        apart = median(max(each) - min(each) for each in offers if len(each) > 1)
        if first > 0 and stop < len(seconds):
            before, after = _witnesses(seconds, middle, disputed, slice(first, stop), apart)
            if before != after:
                weights[0 if before < after else -1] *= WEAKER_SIDE
        path = _smoothest_path(offers, drift, weights, apart / 4, OLDER_COST_M * last_is_newest)
        winners[times] = starts[times] + path
    return np.asarray(winners)


def _witnesses(
    seconds: Ints, heights: Floats, disputed: Bools, run: slice, apart: float
) -> list[int]:
    """How long the rows before a dispute, and those after it, run without a jump of its size."""
    first, stop = run.start, run.stop
    earliest, latest = seconds.searchsorted(seconds[[first, stop - 1]] + [-WITNESS_S, WITNESS_S])
    rows = np.arange(max(earliest, 1), min(latest + 1, len(seconds)))
    rows = rows[~disputed[rows] & ~disputed[rows - 1]]
    jumps = rows[np.abs(excess_jumps(seconds, heights, rows)) > apart / 2]
    before = seconds[first] - seconds[jumps[jumps < first].max(initial=0)]
    after = seconds[jumps[jumps > stop].min(initial=len(seconds) - 1)] - seconds[stop - 1]
    return [min(each, WITNESS_S) for each in (before, after)]


def _smoothest_path(
    offers: list[list[float]], drift: Floats, weights: Floats, noise: float, older_cost: float
) -> list[int]:
    """Viterbi's algorithm: which offer to take at each time. The last of each is the newest.

    Jumps up to `noise` are free, or a long false run would win by being a little smoother.
    """
    costs, links = [0.0] * len(offers[0]), []
    for (old, new), expected, weight in zip(
        pairwise(offers), drift.tolist(), weights.tolist(), strict=True
    ):
        best = []
        for height in new:
            moves = [
                max(abs(height - each - expected) - noise, 0)
                + older_cost * ((each == old[-1]) != (height == new[-1]))
                for each in old
            ]
            best.append(min((costs[k] + weight * move, -k) for k, move in enumerate(moves)))
        costs = [cost for cost, _ in best]
        links.append([-k for _, k in best])
    path = [len(costs) - 1 - costs[::-1].index(min(costs))]
    for link in reversed(links):
        path.append(link[path[-1]])
    return path[::-1]
