"""Hold the level of some rows against the tide around them.

The tide is not fitted first. Heights are weighed under the built-in covariance of bottom pressure
(generalised least squares), so a standard error knows how long an outage was.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tideeof.bases.spectrum import BUILTIN_SPECTRUM
from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, Ints, range_extremes
from tideeof.core.gaussian import Gaussian
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE
from tideeof.qc.copies import strays_from
from tideeof.roughness.prediction import GAP_S, ORDER, prediction_errors

LONGEST_OUTAGE_S = int(LONGEST_BRIDGED_OUTAGE.total_seconds())
SIDE_S = 36 * HOUR_S
# Close samples fix the level and distant ones the tide.
SIDE_LAGS_S = np.r_[0:HOUR_S:SLOT_S, HOUR_S : 6 * HOUR_S : HOUR_S, 6 * HOUR_S : SIDE_S : 2 * HOUR_S]
WAVE_S = 3 * HOUR_S  # a sample this close to a wave may lie in it, on either side of a break
FREE_LEVEL_M = 100.0  # the spread of a level that may be anything
CALM_NOISE_M = 3 * BUILTIN_SPECTRUM.noise_m
CALM_MISFIT = 1.5
FITTING_MISFIT = 5.0  # the χ² for each row up to which rows continue the sea


@dataclass(frozen=True, eq=False)
class Levels:
    """Heights, and the rows at which their level may change."""

    seconds: Ints
    heights: Floats
    breaks: Ints

    def is_step(self, first: int, least_m: float, sigmas: float) -> bool:
        """Whether the level changes at one of the breaks, by that much and beyond its error."""
        rows = self._beside(first - 1, first)
        level = self.breaks[self.breaks != first].searchsorted(rows, "right")
        columns = np.column_stack([rows >= first, self.heights[rows] - self.heights[first]])

        def fit(noise: Floats) -> tuple[float, float, float]:
            step, values = _gaussian(self.seconds[rows], level, noise).whiten(columns).T
            size = step @ values / (step @ step)
            return abs(size), (step @ step) ** -0.5, np.sqrt(np.mean((values - size * step) ** 2))

        # Most breaks are holes in a calm sea, whose noise need not be measured.
        size, _, misfit = fit(np.full(len(rows), CALM_NOISE_M))
        if size < least_m / 2 and misfit < CALM_MISFIT:
            return False
        size, error, misfit = fit(self._noise(rows))
        # Where the sea does what the covariance cannot, the level is known that much worse.
        return size > max(least_m, sigmas * error * max(misfit, 1))

    def is_of_another_day(self, first: int, stop: int, sigmas: float) -> bool:
        """Whether some rows miss the tide where they are, but continue the sea a day away."""
        times = np.arange(self.seconds[first], self.seconds[stop - 1], SLOT_S)
        inside = np.union1d(self._rows_at(times), [stop - 1])
        rows = np.arange(first, stop)
        shifts_s = [
            shift_s
            for shift_s in (-DAY_S, DAY_S)
            if not strays_from(self.seconds, self.heights, rows, shift_s)
        ]
        if not shifts_s:
            return False
        misfit = self._misfit(inside, 0)
        limit = min(misfit - sigmas**2, FITTING_MISFIT * len(inside))
        return bool(
            len(inside) < misfit - sigmas**2 < np.inf
            and any(self._misfit(inside, shift_s) < limit for shift_s in shifts_s)
        )

    def _misfit(self, inside: Ints, shift_s: int) -> float:
        """χ² of some rows, moved in time, given the others; infinite if none can test them."""
        first, stop = inside[0], inside[-1] + 1
        moved = self.seconds[inside] + shift_s
        others = self._rows_at(
            np.concatenate([moved[0] - SIDE_LAGS_S, moved, moved[-1] + SIDE_LAGS_S])
        )
        borders = self.seconds.searchsorted([moved[0], moved[-1] + 1]) - [1, 0]
        others = np.union1d(others, np.clip(borders, 0, len(self.seconds) - 1))
        others = others[(others < first) | (others >= stop)]
        distance_s = np.abs(self.seconds[others, None] - moved).min(axis=1)
        others, distance_s = others[distance_s <= SIDE_S], distance_s[distance_s <= SIDE_S]
        if not others.size or (shift_s and distance_s.min() > GAP_S):
            return np.inf
        level = np.setdiff1d(self.breaks, [first, stop]).searchsorted(others, "right")
        level = np.r_[level, np.full(len(inside), level[distance_s.argmin()])]
        rows, times = np.r_[others, inside], np.r_[self.seconds[others], moved]
        gaussian = _gaussian(times, level, self._noise(rows))
        misses = gaussian.whiten(self.heights[rows] - self.heights[first])
        return float(np.sum(misses[len(others) :] ** 2))

    def _rows_at(self, times: Ints) -> Ints:
        return np.unique(np.minimum(self.seconds.searchsorted(times), len(self.seconds) - 1))

    def _beside(self, earlier: int, later: int) -> Ints:
        before = self.seconds.searchsorted(self.seconds[earlier] - SIDE_LAGS_S)
        after = self.seconds.searchsorted(self.seconds[later] + SIDE_LAGS_S, "right") - 1
        return np.unique(np.concatenate([before, [earlier, later], after]))

    def _noise(self, rows: Ints) -> Floats:
        """Waves count as noise here, and shaking too. Waves show in one sample a quarter hour."""
        times = self.seconds[rows]
        sparse = self._rows_at(np.arange(times.min() - WAVE_S, times.max() + WAVE_S + 1, SLOT_S))
        close = np.unique(np.clip(rows[:, None] + np.arange(-ORDER, ORDER + 1), 0, sparse[-1]))
        noise = np.full(len(rows), CALM_NOISE_M)
        for seen, reach_s in ((sparse, WAVE_S), (close, SLOT_S)):
            errors = np.abs(prediction_errors(self.seconds[seen], self.heights[seen]))
            level = self.breaks.searchsorted(seen, "right")
            errors[ORDER:][level[ORDER:] != level[:-ORDER]] = np.nan
            starts, stops = self.seconds[seen].searchsorted([times - reach_s, times + reach_s + 1])
            noise = np.fmax(noise, range_extremes(np.fmax, errors, starts, stops))
        return noise


def _gaussian(times: Ints, level: Ints, noise: Floats) -> Gaussian:
    """The covariance of some rows at the given times, each on the level of its number."""
    minutes = np.rint((times - times[0]) / 60).astype(np.int64)
    covariance = _covariance_by_minute()[np.abs(minutes[:, None] - minutes)]
    covariance += FREE_LEVEL_M**2 * (level[:, None] == level)
    return Gaussian(covariance + np.diag(noise**2))


@cache
def _covariance_by_minute() -> Floats:
    minutes = np.arange((LONGEST_OUTAGE_S + 2 * SIDE_S) // 60 + 2)
    return BUILTIN_SPECTRUM.covariance(minutes * 60 / DAY_S)
