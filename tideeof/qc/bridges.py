"""Measure the jump across a stretch whose rows are missing or cannot be trusted.

The change of height across the stretch is predicted from the sea on its two sides:

                  span       stretch      span
    height   ~~~~~~~~~~~~~a           b~~~~~~~~~~~~~
                mean before            mean after

    b - a = Σ weight · (a - mean before + mean after - b) + slope + miss

The sum is over several spans. Short ones carry the slopes across, and long ones the level that the
waves swing about. The weights are fitted by sliding the stretch along the record, where the misses
also give the standard error. The miss at the stretch itself is its jump.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints, rms
from tideeof.roughness.prediction import ORDER, RESOLUTION_M

# The sea is read at even steps: the record's own, or longer ones for a long stretch.
MOST_STEPS_ACROSS = 4
SPANS = np.array([1, 2, 4, 8, 16, 32])  # in steps
REACH_STEPS = 180  # to each side: room for several stretches of the longest kind, end to end
NEAR_STEPS = 8  # slides this close to the stretch feel its jump, and are not fitted
FEWEST_SLIDES = 6 * len(SPANS)
RIDGE = 1e-3  # neighbouring spans tell much the same, so their weights are damped by this share


@dataclass(frozen=True, eq=False)
class _Readings:
    """The sea at even steps. The stretch runs from step `REACH_STEPS` for `steps_across` more.

    Attributes:
        is_sampled: whether a row lies near the step, so that its height is no guess.
        is_inside: whether the step lies between the record's ends.
    """

    height_m: Floats
    is_sampled: Bools
    is_inside: Bools
    steps_across: int


def jump_across(seconds: Ints, heights: Floats, before: int, after: int) -> tuple[float, float]:
    """Measure the jump from one row to a later one, and its standard error; NaN if unknown."""
    sea = _read_around(seconds, heights, before, after)
    # Each slide of the stretch runs from a step in `a` to one in `b`.
    a = np.arange(SPANS[-1], len(sea.height_m) - sea.steps_across - SPANS[-1])
    b = a + sea.steps_across
    own = REACH_STEPS - a[0]
    is_inside = sea.is_inside[a - SPANS[-1]] & sea.is_inside[b + SPANS[-1]]
    is_clear = np.abs(a - REACH_STEPS) > sea.steps_across + NEAR_STEPS
    fitted = np.flatnonzero(sea.is_sampled[a] & sea.is_sampled[b] & is_inside & is_clear)
    if len(fitted) < FEWEST_SLIDES or not is_inside[own]:
        return np.nan, np.nan

    misses_m = _misses(sea.height_m, a, b, fitted)
    # Waves die down, so the nearest slides tell the error best.
    count = FEWEST_SLIDES
    sides = (fitted[fitted < own][-count:], fitted[fitted > own][:count])
    error_m = max(rms(misses_m[side]) for side in sides if side.size)
    return float(misses_m[own]), float(max(error_m, _roughness_at_the_ends(sea)))


def _read_around(seconds: Ints, heights: Floats, before: int, after: int) -> _Readings:
    length_s = max(seconds[after] - seconds[before], 1)
    own_step_s = max(np.median(np.diff(seconds[max(before - ORDER, 0) : after + ORDER + 1])), 1)
    steps_across = int(np.clip(round(length_s / own_step_s), 1, MOST_STEPS_ACROSS))
    steps = np.arange(-REACH_STEPS, steps_across + REACH_STEPS + 1)
    times_s = seconds[before] + steps * length_s // steps_across

    next_rows = seconds.searchsorted(times_s).clip(max=len(seconds) - 1)
    part = slice(max(next_rows[0] - 1, 0), next_rows[-1] + 1)
    return _Readings(
        height_m=np.interp(times_s, seconds[part], heights[part]) - heights[before],
        is_sampled=np.abs(seconds[next_rows] - times_s) <= own_step_s,
        is_inside=(times_s >= seconds[0]) & (times_s <= seconds[-1]),
        steps_across=steps_across,
    )


def _misses(height_m: Floats, a: Ints, b: Ints, fitted: Ints) -> Floats:
    """Fit the weights to some of the slides, and give the miss of each slide."""
    running_m = np.append(0, height_m.cumsum())
    mean_before_m = (running_m[a, None] - running_m[a[:, None] - SPANS]) / SPANS
    mean_after_m = (running_m[b[:, None] + 1 + SPANS] - running_m[b + 1, None]) / SPANS
    sides_m = height_m[a, None] - mean_before_m + mean_after_m - height_m[b, None]
    design = np.column_stack([sides_m, np.ones(len(a))])
    change_m = height_m[b] - height_m[a]

    normal = design[fitted].T @ design[fitted]
    normal += np.diag(RIDGE * normal.diagonal() + RESOLUTION_M**2)
    weights = np.linalg.solve(normal, design[fitted].T @ change_m[fitted])
    return np.asarray(change_m - design @ weights)


def _roughness_at_the_ends(sea: _Readings) -> float:
    """Measure how far the heights next to the stretch lie off the line between their neighbours.

    This shows a first crest or a burst of shaking that is too brief for the slides.
    """
    away = np.arange(NEAR_STEPS)
    ends_m = sea.height_m[[REACH_STEPS - away, REACH_STEPS + sea.steps_across + away]]
    off_the_line_m = np.diff(ends_m, 2) / 2
    return rms(off_the_line_m)
