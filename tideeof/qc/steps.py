"""Find the level steps, which start segments.

A step is looked for at each break (a gap, or a sharp jump that nothing undid), and where shaking
begins. Its size is fitted together with the tide on both sides; see `levels`.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints, within
from tideeof.core.gaussian import Gaussian
from tideeof.qc.levels import LONGEST_OUTAGE_S, SIDE_LAGS_S, calm_gaussian, noise_at, sea_gaussian
from tideeof.qc.measured import Measured
from tideeof.qc.settings import QcSettings

SHORTEST_LEVEL_S = 3 * HOUR_S  # a new level must last this long, which no wave does
# An earthquake can move the sensor. Under its waves a new level takes longer to show.
SHORTEST_SHAKEN_LEVEL_S = 6 * HOUR_S
CALM_MISFIT = 1.5  # the RMS miss, in standard errors, up to which a sea is taken to be calm


class StepFit(NamedTuple):
    """A step's absolute size, its standard error, and the RMS miss in standard errors."""

    size_m: float
    error_m: float
    misfit: float


def find_steps(rows: Measured, breaks: Ints, settings: QcSettings) -> Ints:
    """The rows at which the level changes."""
    # A break that proves to be no step ties its two sides together for the tests that follow.
    steps = breaks
    for row in breaks:
        others = steps[steps != row]
        if not _is_step(rows, row, others, settings):
            steps = others

    shaken = _shaking_onsets(rows, settings)
    if not shaken.size:
        return steps
    shaken = shaken[rows.seconds[-1] - rows.seconds[shaken] >= SHORTEST_SHAKEN_LEVEL_S]
    shaken = shaken[~within(rows.seconds[shaken], rows.seconds[steps], SHORTEST_SHAKEN_LEVEL_S)]
    is_moved = np.array([_is_step(rows, row, steps, settings) for row in shaken], dtype=bool)
    return np.union1d(steps, shaken[is_moved])


def brief_levels(seconds: Ints, steps: Ints) -> Bools:
    """Mark each level too brief to be one: a glitch between two gaps, or a glimpse of a wave."""
    is_brief = np.zeros(len(seconds), dtype=bool)
    for first, stop in pairwise(steps):
        is_bridged = seconds[stop] - seconds[first - 1] <= LONGEST_OUTAGE_S
        if is_bridged and seconds[stop - 1] - seconds[first] < SHORTEST_LEVEL_S:
            is_brief[first:stop] = True
    return is_brief


def _shaking_onsets(rows: Measured, settings: QcSettings) -> Ints:
    """The rows with the first error that a step could make, after hours without one."""
    large = np.flatnonzero(np.abs(rows.errors) > settings.step_min_m / 2)
    is_onset = np.ones(len(large), dtype=bool)
    is_onset[1:] = np.diff(rows.seconds[large]) > SHORTEST_SHAKEN_LEVEL_S
    return large[is_onset]


def _is_step(rows: Measured, row: int, other_breaks: Ints, settings: QcSettings) -> bool:
    """Whether the level changes at a row, by enough to matter and beyond its error."""
    seconds = rows.seconds
    if seconds[row] - seconds[row - 1] > LONGEST_OUTAGE_S:
        return True
    before = seconds.searchsorted(seconds[row - 1] - SIDE_LAGS_S)
    after = seconds.searchsorted(seconds[row] + SIDE_LAGS_S, "right") - 1
    fitted = np.array(sorted({*before.tolist(), row - 1, row, *after.tolist()}))
    times_s = seconds[fitted] - seconds[row]
    level = other_breaks.searchsorted(fitted, "right")
    columns = np.array([fitted >= row, rows.heights[fitted] - rows.heights[row]]).T

    # Most breaks are holes in a calm sea, whose noise need not be measured.
    calm = _fit_step(calm_gaussian(times_s, level), columns)
    if calm.size_m < settings.step_min_m / 2 and calm.misfit < CALM_MISFIT:
        return False
    noise_m = noise_at(rows, fitted, np.union1d(other_breaks, [row]))
    found = _fit_step(sea_gaussian(times_s, level, noise_m), columns)
    # Where the sea does what the covariance cannot, the level is known that much worse.
    error_m = found.error_m * max(found.misfit, 1)
    return found.size_m > max(settings.step_min_m, settings.step_sigmas * error_m)


def _fit_step(gaussian: Gaussian, columns: Floats) -> StepFit:
    """Fit the second column, the heights, by the first, which is 0 before the step and 1 after."""
    step, heights = gaussian.whiten(columns).T
    precision = float(step @ step)
    size_m = float(step @ heights) / precision
    misses = heights - size_m * step
    return StepFit(abs(size_m), precision**-0.5, (float(misses @ misses) / len(misses)) ** 0.5)
