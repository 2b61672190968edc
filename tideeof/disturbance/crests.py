"""The time and the height of one crest or trough.

In a smooth sea it is the highest sample. Under shaking that sample is a peak of the shaking, and so
too high, while a running mean rounds the crest off, and is too low. So a quartic is fitted to the
samples around the crest, with weights that taper to nothing: it follows most of a half-cycle of any
smooth wave, and averages the shaking out. The fit is as wide as the wave allows, and narrower where
the shaking is light, since real crests are sharper than a sinusoid's.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from tideeof.core.arrays import Ints
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.waveform import CLEAR_RATIO, DENSE_STEP_S, SMOOTHING_S

SHARPEST_CREST = 2.0  # a sample over its three-minute mean: 1.9 at a period of five minutes
SHAKING_BEFORE_S = 600  # before a crest's top, where the roughness is not yet the wave's own
STILL_M = 0.003  # a calm sea's roughness stays under this
HARMLESS_SHARE = 0.03  # of a crest: an error that is not worth replacing a measurement for
HEAVY_SHARE = 0.15  # of a crest: shaking that needs the widest fit
DEGREE = 4  # a parabola that is wide enough to calm the shaking is 2 to 5% too low
WIDEST_REACH = 1.2  # to each side, in widths of the top: 0.4 periods, for a bias of under 1%


class Peak(NamedTuple):
    """A crest, or with a negative height a trough."""

    time_s: int
    height_m: float


def peak_of(cycles: HalfCycles, cycle: int) -> Peak:
    """Measure a half-cycle: by a sample if that can be trusted, and otherwise by a fit."""
    sea = cycles.sea
    top = cycles.top(cycle)
    shaking_m = _shaking_m(cycles, cycle, top)
    shaking_share = shaking_m / cycles.size_m[cycle]
    if shaking_m < STILL_M or shaking_share < HARMLESS_SHARE:
        return _highest_sample(cycles, cycle, top)

    narrowing = min(shaking_share / HEAVY_SHARE, 1) ** (1 / 3)
    reach_s = WIDEST_REACH * _width_s(cycles, cycle) * narrowing
    side = np.sign(cycles.height_m[cycle])
    fitted = Peak(int(cycles.seconds[cycle]), cycles.height_m[cycle])
    for _ in range(2):  # the second fit is centred on the crest that the first one found
        fitted = _fit_crest(cycles, fitted, side, reach_s)

    nearest = top[np.abs(sea.seconds[top] - fitted.time_s).argmin()]
    sample = Peak(int(sea.seconds[nearest]), float(sea.residual_m[nearest]))
    if abs(sample.height_m - fitted.height_m) <= HARMLESS_SHARE * abs(fitted.height_m):
        return sample
    return Peak(sample.time_s, fitted.height_m)


def _shaking_m(cycles: HalfCycles, cycle: int, top: Ints) -> float:
    """How hard the sea floor shakes under a half-cycle.

    A steep wave is rough by itself, so this is read just before it, unless the top is rougher than
    any wave could make it.
    """
    sea = cycles.sea
    on_top_m = sea.shaking_m[top].max()
    if CLEAR_RATIO * on_top_m > cycles.size_m[cycle]:
        return float(on_top_m)
    rise_s = sea.seconds[top[0]]
    return float(sea.shaking_m[sea.between(rise_s - SHAKING_BEFORE_S, rise_s)].min())


def _highest_sample(cycles: HalfCycles, cycle: int, top: Ints) -> Peak:
    """The highest sample of the top, less any spike that QC has missed."""
    residual_m = cycles.sea.residual_m[top]
    is_smooth = residual_m / cycles.visible_m[top] <= SHARPEST_CREST
    highest = (residual_m / cycles.height_m[cycle] * is_smooth).argmax()
    return Peak(int(cycles.sea.seconds[top[highest]]), float(residual_m[highest]))


def _width_s(cycles: HalfCycles, cycle: int) -> float:
    """How long a half-cycle stays beyond half its height, less what the smoothing adds."""
    sea = cycles.sea
    rows = slice(cycles.starts[cycle], cycles.stops[cycle])
    is_beyond_half = sea.long_wave_m[rows] / cycles.height_m[cycle] > 0.5
    steps_s = np.diff(sea.seconds[rows], prepend=sea.seconds[max(rows.start - 1, 0)])
    smoothed_s = np.minimum(steps_s, DENSE_STEP_S)[is_beyond_half].sum()
    return float(np.sqrt(max(smoothed_s**2 - SMOOTHING_S**2, 0)))


def _fit_crest(cycles: HalfCycles, guess: Peak, side: float, reach_s: float) -> Peak:
    """Fit the samples around a guess, and give the fit's extreme on that side of the tide.

    The guess stands if the samples are too few.
    """
    # Five 1-minute samples are the fewest that fix a quartic.
    reach_s = max(reach_s, (DEGREE + 1) * 60 / 2 + 1)
    sea = cycles.sea
    near = sea.between(guess.time_s - int(reach_s) + 1, guess.time_s + int(reach_s) - 1)
    rows = near.start + np.flatnonzero(~cycles.is_explained[near])
    position = (sea.seconds[rows] - guess.time_s) / reach_s
    if len(np.unique(position)) <= DEGREE:
        return guess
    taper = 1 - position**2
    powers = polynomial.polyvander(position, DEGREE) * taper[:, None]
    quartic = np.linalg.lstsq(powers, sea.residual_m[rows] * taper)[0]

    # A polynomial is trusted only near its middle, and never beyond the newest sample.
    middle = np.linspace(-0.25, 0.25, 21).clip(position[0], position[-1])
    heights_m = polynomial.polyval(middle, quartic)
    best = (side * heights_m).argmax()
    return Peak(guess.time_s + round(middle[best] * reach_s), float(heights_m[best]))
