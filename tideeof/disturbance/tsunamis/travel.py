"""When a wave from a source reaches a station, with no knowledge of the sea's depth on the way.

A path's travel time is taken as equally likely from `fast_s` to `slow_s`. Its likelihood falls off
as a normal curve on either side, and is cut at `earliest_s` and `latest_s`:

    likelihood     low      highest      low
               0 |.......|===========|...........| 0
             earliest   fast        slow       latest
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats


@dataclass(frozen=True)
class TimingError:
    """The standard error of a travel time: a share of it, and some for timing the arrival."""

    share: float
    fixed_s: float

    def of(self, travel_s: Floats) -> Floats:
        return self.share * travel_s + self.fixed_s


SEA_WAVE_KM_S = 790 / HOUR_S  # sqrt(g h) in 4,900 m of water
AIR_WAVE_KM_S = 1130 / HOUR_S  # an eruption's pressure wave, which bottom pressure shows too
# No ocean is much deeper than usual, but ridges and shelves make many paths slower.
EARLY_ERROR = TimingError(share=0.07, fixed_s=480.0)
LATE_ERROR = TimingError(share=0.12, fixed_s=720.0)
WINDOW_SIGMAS = 2.5  # about 99 in 100 arrivals lie within so many errors
# A detour up to this factor may be the grid's fault, which is too coarse for straits.
DOUBTFUL_DETOUR = 1.3
# An unrelated wave comes at any time of this span. The longer it is, the more each fit counts.
CHANCE_SPAN_S = 4 * DAY_S
LONGEST_TRAVEL_S = 30 * HOUR_S  # across the widest ocean, at its slowest
OUT_OF_REACH_KM = 1e5  # stands in for infinity, whose differences would be NaN


@dataclass(frozen=True, eq=False)
class Travel:
    """The likely travel times of one path or of many, in seconds: from `fast_s` to `slow_s`."""

    fast_s: Floats
    slow_s: Floats

    @classmethod
    def along(
        cls,
        direct_km: ArrayLike,
        by_sea_km: ArrayLike,
        rupture_km: float = 0.0,
        top_km_s: float = SEA_WAVE_KM_S,
    ) -> "Travel":
        """Time the paths of these lengths.

        A wave can start anywhere on the rupture, which may run towards the station.
        """
        longest_km = np.minimum(by_sea_km, OUT_OF_REACH_KM)
        shortest_km = np.maximum(direct_km, longest_km / DOUBTFUL_DETOUR)
        beyond_rupture_km = np.maximum(shortest_km - rupture_km, 0)
        return cls(fast_s=beyond_rupture_km / top_km_s, slow_s=longest_km / SEA_WAVE_KM_S)

    @classmethod
    def stack(cls, rows: Sequence["Travel"]) -> "Travel":
        return cls(np.array([row.fast_s for row in rows]), np.array([row.slow_s for row in rows]))

    def __getitem__(self, index: object) -> "Travel":
        return Travel(self.fast_s[index], self.slow_s[index])  # type: ignore[call-overload]

    @property
    def is_in_reach(self) -> Bools:
        return self.fast_s <= LONGEST_TRAVEL_S

    @property
    def earliest_s(self) -> Floats:
        return np.maximum(self.fast_s - WINDOW_SIGMAS * EARLY_ERROR.of(self.fast_s), 0)

    @property
    def latest_s(self) -> Floats:
        return self.slow_s + WINDOW_SIGMAS * LATE_ERROR.of(self.slow_s)

    @property
    def best_score(self) -> Floats:
        """The score of a wave that is just on time. It is higher where the time is surer."""
        errors_s = EARLY_ERROR.of(self.fast_s) + LATE_ERROR.of(self.slow_s)
        width_s: Floats = self.slow_s - self.fast_s + np.sqrt(np.pi / 2) * errors_s
        return np.log(CHANCE_SPAN_S / width_s)

    def score(self, delay_s: Floats) -> Floats:
        """Give the log of how much likelier a delay is by this path than by chance.

        It is zero outside the window from `earliest_s` to `latest_s`.
        """
        sigmas_early = (self.fast_s - delay_s) / EARLY_ERROR.of(self.fast_s)
        sigmas_late = (delay_s - self.slow_s) / LATE_ERROR.of(self.slow_s)
        sigmas_off = np.maximum(np.maximum(sigmas_early, sigmas_late), 0)
        fits = self.is_in_reach & (sigmas_off <= WINDOW_SIGMAS) & np.greater_equal(delay_s, 0)
        return np.where(fits, self.best_score - sigmas_off**2 / 2, 0.0).clip(0)
