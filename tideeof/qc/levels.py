"""The model by which the level of some rows is held against the tide around them.

The tide is not fitted first. Heights are weighed by generalised least squares, under the covariance

    C[i, j] = sea(t[i] - t[j]) + FREE_LEVEL_M² if i and j lie on one level + noise[i]² if i = j

where `sea` is the built-in covariance of bottom pressure, tide and weather together. So a standard
error knows how long an outage was. A break is a row at which the level may change.
"""

from functools import cache, lru_cache

import numpy as np

from tideeof.bases.spectrum import BUILTIN_SPECTRUM
from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, Ints, range_extremes
from tideeof.core.gaussian import Gaussian
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE
from tideeof.qc.measured import Measured
from tideeof.roughness.prediction import ORDER, prediction_errors

LONGEST_OUTAGE_S = int(LONGEST_BRIDGED_OUTAGE.total_seconds())
SIDE_S = 36 * HOUR_S  # of tide, on each side of the rows in question
# Close samples fix the level and distant ones the tide.
SIDE_LAGS_S = np.r_[0:HOUR_S:SLOT_S, HOUR_S : 6 * HOUR_S : HOUR_S, 6 * HOUR_S : SIDE_S : 2 * HOUR_S]
WAVE_REACH_S = 3 * HOUR_S  # a sample this close to a wave may lie in it, on either side of a break
FREE_LEVEL_M = 100.0  # the spread of a level that may be anything
CALM_NOISE_M = 3 * BUILTIN_SPECTRUM.noise_m


def sea_gaussian(times_s: Ints, level: Ints, noise_m: Floats | float) -> Gaussian:
    """The covariance of heights at some times. Those with the same number in `level` share one."""
    minutes = np.rint((times_s - times_s[0]) / 60).astype(np.int64)
    covariance = _covariance_by_minute().take(np.abs(minutes[:, None] - minutes))
    covariance[level[:, None] == level] += FREE_LEVEL_M**2
    covariance.flat[:: len(minutes) + 1] += noise_m**2
    return Gaussian(covariance)


def calm_gaussian(times_s: Ints, level: Ints) -> Gaussian:
    """The same in a calm sea. Lost transmissions leave holes of one shape, so these are kept."""
    return _calm_gaussian((times_s - times_s[0]).tobytes(), (level - level[0]).tobytes())


@lru_cache(maxsize=128)
def _calm_gaussian(times_s: bytes, level: bytes) -> Gaussian:
    return sea_gaussian(
        np.frombuffer(times_s, np.int64), np.frombuffer(level, np.intp), CALM_NOISE_M
    )


def noise_at(rows: Measured, chosen: Ints, breaks: Ints) -> Floats:
    """The noise of the chosen rows: the largest prediction error that waves or shaking make nearby.

    Waves show when one row is taken in each quarter hour, and shaking in neighbouring rows.
    """
    times_s = rows.seconds[chosen]
    slots_s = np.arange(times_s.min() - WAVE_REACH_S, times_s.max() + WAVE_REACH_S + 1, SLOT_S)
    sparse = rows_at(rows.seconds, slots_s)
    close = np.unique(np.clip(chosen[:, None] + np.arange(-ORDER, ORDER + 1), 0, sparse[-1]))

    noise_m = np.full(len(chosen), CALM_NOISE_M)
    for seen, reach_s in ((sparse, WAVE_REACH_S), (close, SLOT_S)):
        seen_s = rows.seconds[seen]
        errors = np.abs(prediction_errors(seen_s, rows.heights[seen]))
        level = breaks.searchsorted(seen, "right")
        spans_a_break = level[ORDER:] != level[:-ORDER]
        errors[ORDER:][spans_a_break] = np.nan
        firsts, stops = seen_s.searchsorted([times_s - reach_s, times_s + reach_s + 1])
        noise_m = np.fmax(noise_m, range_extremes(np.fmax, errors, firsts, stops))
    return noise_m


def rows_at(seconds: Ints, times_s: Ints) -> Ints:
    """The first row at or after each time, or else the last row; in order, and each once."""
    return np.unique(np.minimum(seconds.searchsorted(times_s), len(seconds) - 1))


@cache
def _covariance_by_minute() -> Floats:
    minutes = np.arange((LONGEST_OUTAGE_S + 2 * SIDE_S) // 60 + 2)
    return BUILTIN_SPECTRUM.covariance(minutes * 60 / DAY_S)
