"""Follow rows that copy the sea of the day before or after, from the sharp jump at one end.

Such rows were stamped with the wrong date. They need not equal that day's rows, which may have been
sampled at other times, but they stay far closer to them than the tide of two days ever does.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import HOUR_S, SLOT_S, Floats, Ints, neighbourhoods, row_quantile
from tideeof.roughness.prediction import GAP_S, MEDIAN_TO_SIGMA, ORDER, RESOLUTION_M

SHORTEST_COPY_S = HOUR_S // 2  # real tides of two days can agree for less, where they cross
LARGEST_MISFIT_M = 0.004  # noise, and the tide's curve between two 15-minute rows
STRAYING_M = 0.02  # a quarter hour that misses the other day by more is no copy of it
COPY_SIGMAS = 4.0  # a row that misses the other day by more is no part of the copy
# Where a copy ends without a jump, its last minutes may be the real sea crossing the other day's.
FADING_S = SLOT_S


@dataclass(frozen=True)
class Copy:
    """The rows ``first:stop``, and the log of the odds against their agreeing by chance."""

    first: int
    stop: int
    evidence: float


def copy_beside(
    seconds: Ints, heights: Floats, edge: int, jump_m: float, reach_s: float, shift_s: int
) -> Copy | None:
    """The rows next to the jump into row `edge` that agree with the sea `shift_s` later.

    They are looked for up to `reach_s` after the jump, or before it if that is negative.
    """
    inside = _rows_away_from(seconds, edge, reach_s)
    away_s = np.abs(seconds[inside] - seconds[inside[0]])
    misses = _misses(seconds, heights, inside, shift_s)
    misfit_m = _spread(misses[away_s <= SHORTEST_COPY_S])
    tolerance_m = COPY_SIGMAS * misfit_m
    if not (misfit_m <= LARGEST_MISFIT_M and tolerance_m < abs(jump_m)):
        return None

    # A running median lets the copy go on past a spike. It does not go on past a gap.
    lasting = row_quantile(neighbourhoods(misses, 2, 2, np.nan), 0.5)
    has_left = ~(np.abs(lasting) <= tolerance_m) | (np.diff(away_s, prepend=0) > GAP_S)
    count = int(np.argmax(np.append(has_left, True)))
    if not count or away_s[count - 1] < SHORTEST_COPY_S:
        return None
    duration_s = away_s[count - 1]
    beyond = np.abs(misses[count : count + ORDER])
    if beyond.size and np.median(beyond) < 3 * tolerance_m:
        count = int(away_s.searchsorted(duration_s - FADING_S, "right"))

    # By chance the misses would vary as they do on the jump's other side, afresh in each slot.
    outside = _rows_away_from(seconds, edge, -np.sign(reach_s) * duration_s)
    chance = _misses(seconds, heights, outside, shift_s)
    chance = chance[~np.isnan(chance)]
    chance_m = _spread(chance - np.median(chance)) if chance.size else misfit_m
    evidence = duration_s / SLOT_S * np.log(chance_m / misfit_m)
    return Copy(int(inside[:count].min()), int(inside[:count].max()) + 1, float(evidence))


def strays_from(seconds: Ints, heights: Floats, rows: Ints, shift_s: int) -> bool:
    """Whether the rows of any quarter hour are known to miss the sea of `shift_s` later."""
    misses = _misses(seconds, heights, rows, shift_s)
    is_known = ~np.isnan(misses)
    # A quarter hour strays if most of its rows miss one way. Shaking makes them miss both ways.
    slot = (seconds[rows[is_known]] // SLOT_S) - seconds[rows[0]] // SLOT_S
    half = np.bincount(slot) / 2
    above = np.bincount(slot, misses[is_known] > STRAYING_M)
    below = np.bincount(slot, misses[is_known] < -STRAYING_M)
    return bool((np.maximum(above, below) > half).any())


def _rows_away_from(seconds: Ints, edge: int, reach_s: float) -> Ints:
    """The rows on one side of the jump into row `edge`, the nearest first."""
    if reach_s > 0:
        return np.arange(edge, seconds.searchsorted(seconds[edge] + reach_s, "right"))
    return np.arange(seconds.searchsorted(seconds[edge - 1] + reach_s), edge)[::-1]


def _misses(seconds: Ints, heights: Floats, rows: Ints, shift_s: int) -> Floats:
    """Each height less that of `shift_s` later; NaN where the record has a gap then."""
    times = seconds[rows] + shift_s
    after = np.clip(seconds.searchsorted(times), 1, len(seconds) - 1)
    is_measured = seconds[after] - seconds[after - 1] <= GAP_S
    near = slice(after.min() - 1, after.max() + 1)
    other = np.interp(times, seconds[near], heights[near], np.nan, np.nan)
    return np.where(is_measured, heights[rows] - other, np.nan)


def _spread(misses: Floats) -> float:
    """The robust spread about zero; NaN if any miss is unknown."""
    return float(np.maximum(MEDIAN_TO_SIGMA * np.median(np.abs(misses)), RESOLUTION_M))
