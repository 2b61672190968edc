"""Choose among heights that disagree at one time, keeping the run that continues the sea.

A time with several different heights is *disputed*, and those heights are its *offers*. Disputed
times come in runs, as when an hour is sent twice and one copy is offset:

    heights   . . . . o o o o . . . .     the true offers join the rows on both sides
                      x x x x             the false ones would need two jumps

Through each run we take the path of offers whose jumps, beyond the sea's own motion, add up to the
least. The undisputed time on each side anchors the path. One of those two may itself belong to the
false run, so the side that shows a like jump sooner gets less weight.
"""

from itertools import pairwise
from statistics import median

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, Ints, runs
from tideeof.roughness.prediction import excess_jumps

# Taking an older height must spare jumps of this much, so that small corrections always win.
OLDER_COST_M = 0.01
LONGEST_RESENT_S = 2 * DAY_S  # a day of rows can be sent twice
FOLLOWED_S = 2 * HOUR_S  # how far the rows beside a dispute are followed; offset blocks are shorter
WEAKER_SIDE = 0.25  # the weight of the side that may be the rest of the false run


def choose_offers(seconds: Ints, heights: Floats, starts: Ints, last_is_newest: bool) -> Ints:
    """For each time, the position in `heights` of the offer to keep.

    The offers at `seconds[k]` begin at `heights[starts[k]]`. The last is kept by default.
    """
    stops = np.r_[starts[1:], len(heights)]
    winners = stops - 1
    mean_heights = np.add.reduceat(heights, starts) / (stops - starts)
    is_disputed = stops - starts > 1
    older_cost = OLDER_COST_M if last_is_newest else 0.0
    for first, stop in zip(*runs(is_disputed), strict=True):
        run = slice(first, stop)
        if last_is_newest and _is_correction(seconds, is_disputed, run):
            continue
        # The run, with an undisputed time on each side where there is one.
        times = np.arange(max(first - 1, 0), min(stop + 1, len(seconds)))
        offers = [heights[starts[k] : stops[k]].tolist() for k in times]
        apart_m = median(max(each) - min(each) for each in offers if len(each) > 1)
        sea_motion = np.diff(mean_heights[times]) - excess_jumps(seconds, mean_heights, times[1:])

        weights = (np.diff(seconds[times]) <= FOLLOWED_S).astype(np.float64)
        if first > 0 and stop < len(seconds):
            before_s, after_s = _smooth_spans(seconds, mean_heights, is_disputed, run, apart_m)
            if before_s != after_s:
                weights[0 if before_s < after_s else -1] *= WEAKER_SIDE
        path = _smoothest_path(offers, sea_motion, weights, apart_m / 4, older_cost)
        winners[times] = starts[times] + path
    return np.asarray(winners)


def _is_correction(seconds: Ints, is_disputed: Bools, run: slice) -> bool:
    """Whether a reissue changes one value alone, or days of them. QC judges what those bring."""
    is_alone = is_disputed[max(run.start - 2, 0) : run.stop + 2].sum() == 1
    return bool(is_alone or seconds[run.stop - 1] - seconds[run.start] > LONGEST_RESENT_S)


def _smooth_spans(
    seconds: Ints, heights: Floats, is_disputed: Bools, run: slice, apart_m: float
) -> tuple[int, int]:
    """How long the rows before a dispute, and those after it, go without a jump of its size."""
    start_s = seconds[run.start]
    end_s = seconds[run.stop - 1]
    earliest, latest = seconds.searchsorted([start_s - FOLLOWED_S, end_s + FOLLOWED_S])
    rows = np.arange(max(earliest, 1), min(latest + 1, len(seconds)))
    rows = rows[~is_disputed[rows] & ~is_disputed[rows - 1]]
    jumps = rows[np.abs(excess_jumps(seconds, heights, rows)) > apart_m / 2]
    jump_before = jumps[jumps < run.start].max(initial=0)
    jump_after = jumps[jumps > run.stop].min(initial=len(seconds) - 1)
    before_s = start_s - seconds[jump_before]
    after_s = seconds[jump_after] - end_s
    return min(before_s, FOLLOWED_S), min(after_s, FOLLOWED_S)


def _smoothest_path(
    offers: list[list[float]], sea_motion: Floats, weights: Floats, free_m: float, older_cost: float
) -> list[int]:
    """Which offer to take at each time, by Viterbi's algorithm. The last offer is the newest.

    Jumps up to `free_m` cost nothing, or a long false run would win by being a little smoother.
    """
    costs = [0.0] * len(offers[0])  # of the best path to each offer of the latest time
    came_from = []  # for each later time and offer, the offer before it on that path
    steps = zip(pairwise(offers), sea_motion.tolist(), weights.tolist(), strict=True)
    for (earlier, later), motion, weight in steps:
        totals = []  # later offers x earlier offers
        for height in later:
            row = []
            for cost, previous in zip(costs, earlier, strict=True):
                jump = max(abs(height - previous - motion) - free_m, 0)
                changes_issue = (previous == earlier[-1]) != (height == later[-1])
                row.append(cost + weight * (jump + older_cost * changes_issue))
            totals.append(row)
        costs = [min(row) for row in totals]
        came_from.append([_cheapest(row) for row in totals])

    path = [_cheapest(costs)]
    for links in reversed(came_from):
        path.append(links[path[-1]])
    return path[::-1]


def _cheapest(costs: list[float]) -> int:
    """The position of the least cost; of equal ones the last, which is the newest offer's."""
    return min(reversed(range(len(costs))), key=costs.__getitem__)
