"""Find changes of level: at an outage, at a jump that nothing undid, or at a jolt of any kind.

The size of a step is estimated together with the tide on both sides (generalised least squares
under the built-in covariance), so its standard error knows how long the outage was.
"""

from functools import cache

import numpy as np

from tideeof.bases.spectrum import BUILTIN_SPECTRUM
from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, Ints, range_extremes, within
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE
from tideeof.qc.glitches import GAP_S, STEP_SETTLES_S
from tideeof.qc.settings import QcSettings

LONGEST_OUTAGE_S = int(LONGEST_BRIDGED_OUTAGE.total_seconds())
SIDE_S = 36 * HOUR_S
# Close samples fix the step and distant ones the tide.
SIDE_LAGS_S = np.r_[0:HOUR_S:SLOT_S, HOUR_S : 6 * HOUR_S : HOUR_S, 6 * HOUR_S : SIDE_S : 2 * HOUR_S]
QUIET_NOISE_M = 0.003
QUIET_SWING_M = 0.01  # a quiet sea's residual moves less in half an hour
WAVE_S = 3 * HOUR_S  # a sample this close to a wave may lie in it, on either side of a break
# Across a gap this short a step would show plainly in the residual, so most need no test.
SHORT_GAP_S = 3 * HOUR_S
MOST_OTHER_BREAKS = 6
# An earthquake can move the sensor. Under its waves a new level takes longer to show.
JOLT_SETTLES_S = 6 * HOUR_S


def find_steps(
    seconds: Ints, heights: Floats, residual: Floats, jumps: Ints, settings: QcSettings
) -> tuple[Ints, Ints]:
    """The samples that start a segment, and those that may once more data follows them."""
    spacing = np.diff(seconds)
    visible = np.abs(np.diff(residual)) > settings.step_min_m / 4
    gaps = np.flatnonzero((spacing > SHORT_GAP_S) | ((spacing > GAP_S) & visible)) + 1
    breaks = np.union1d(gaps, jumps)
    steps: list[int] = []
    pending: list[int] = []
    for first in breaks:
        if spacing[first - 1] > LONGEST_OUTAGE_S:
            steps.append(first)
        elif _is_step(seconds, heights, residual, first, breaks, settings):
            (steps if seconds[-1] - seconds[first] >= STEP_SETTLES_S else pending).append(first)
    shaken = jolts(seconds, residual, settings, SLOT_S)
    shaken = shaken[seconds[-1] - seconds[shaken] >= JOLT_SETTLES_S]
    for first in shaken[~within(seconds[shaken], seconds[steps], JOLT_SETTLES_S)]:
        if _is_step(seconds, heights, residual, first, np.union1d(breaks, [first]), settings):
            steps.append(first)
    return np.sort(np.array(steps, dtype=np.int64)), np.array(pending, dtype=np.int64)


def jolts(seconds: Ints, values: Floats, settings: QcSettings, spacing_s: int) -> Ints:
    """The first large jump between samples at most this far apart, after hours without one."""
    large = (np.abs(np.diff(values)) > settings.step_min_m) & (np.diff(seconds) <= spacing_s)
    rows = np.flatnonzero(large) + 1
    return rows[np.diff(seconds[rows], prepend=-np.inf) > JOLT_SETTLES_S]


def _is_step(
    seconds: Ints, heights: Floats, residual: Floats, first: int, breaks: Ints, settings: QcSettings
) -> bool:
    before = np.unique(np.searchsorted(seconds, seconds[first - 1] - SIDE_LAGS_S))
    after = np.unique(np.searchsorted(seconds, seconds[first] + SIDE_LAGS_S, "right") - 1)
    before = np.union1d(before[before < first], [first - 1])
    rows = np.r_[before, np.union1d(after, [first])]
    minutes = np.rint((seconds[rows] - seconds[first]) / 60).astype(np.int64)
    covariance = _covariance_by_minute()[np.abs(minutes[:, None] - minutes)]
    covariance[np.diag_indices(len(rows))] += _noise_variance(seconds, residual, rows, breaks)

    # A neighbouring break gets a step of its own, until it proves not to need one.
    others = breaks[
        np.searchsorted(breaks, rows[0], "right") : np.searchsorted(breaks, rows[-1] + 1)
    ]
    others = others[np.argsort(np.abs(others - first), kind="stable")][: MOST_OTHER_BREAKS + 1]
    columns = [0, *dict.fromkeys(np.searchsorted(rows, others).tolist())]
    design = (np.arange(len(rows))[:, None] >= columns).astype(np.float64)
    weighted = np.linalg.solve(covariance, design)
    normal, right = design.T @ weighted, weighted.T @ (heights[rows] - heights[first])
    kept = list(range(len(columns)))
    while True:
        errors = np.linalg.inv(normal[np.ix_(kept, kept)])
        sizes = errors @ right[kept]
        sigmas = np.abs(sizes) / np.sqrt(np.diag(errors))
        if len(kept) == 2 or sigmas[2:].min() > settings.step_sigmas / 2:
            return bool(abs(sizes[1]) > settings.step_min_m and sigmas[1] > settings.step_sigmas)
        del kept[2 + int(sigmas[2:].argmin())]


def _noise_variance(seconds: Ints, residual: Floats, rows: Ints, breaks: Ints) -> Floats:
    """Waves count as noise here. Their rise and fall is measured, since a step bends the fit."""
    starts, stops = np.searchsorted(seconds, np.add.outer([-WAVE_S, WAVE_S + 1], seconds[rows]))
    near = np.arange(starts[0], stops[-1])
    since_break = np.r_[0, breaks][np.searchsorted(breaks, near, "right")]
    swings = [
        residual[near] - residual[np.maximum(since_break, earlier)]
        for earlier in (near - 1, np.searchsorted(seconds, seconds[near] - GAP_S))
    ]
    squares = np.square(swings).max(axis=0)
    largest = range_extremes(np.maximum, squares, starts - near[0], stops - near[0])
    return np.asarray(QUIET_NOISE_M**2 + np.maximum(largest - QUIET_SWING_M**2, 0) / 2)


@cache
def _covariance_by_minute() -> Floats:
    minutes = np.arange((LONGEST_OUTAGE_S + 2 * SIDE_S) // 60 + 2)
    return BUILTIN_SPECTRUM.covariance(minutes * 60 / DAY_S)
