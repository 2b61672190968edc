"""When a wave from a source reaches a station, with no knowledge of the sea's depth on the way."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats

SEA_WAVE_KM_S = 790 / HOUR_S  # sqrt(g h) in 4,900 m of water
AIR_WAVE_KM_S = 1130 / HOUR_S  # an eruption's pressure wave, which bottom pressure shows too
# The standard error of a travel time: a share of it, and seconds for timing the arrival itself.
# No ocean is much deeper than usual, but ridges and shelves make many paths slower.
EARLY_ERROR, LATE_ERROR = (0.07, 480.0), (0.12, 720.0)
WINDOW_SIGMAS = 2.5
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
        """A wave can start anywhere on the rupture, which may run towards the station."""
        longest_km = np.minimum(by_sea_km, OUT_OF_REACH_KM)
        shortest_km = np.maximum(direct_km, longest_km / DOUBTFUL_DETOUR)
        return cls(np.maximum(shortest_km - rupture_km, 0) / top_km_s, longest_km / SEA_WAVE_KM_S)

    def __getitem__(self, index: object) -> "Travel":
        return Travel(self.fast_s[index], self.slow_s[index])  # type: ignore[call-overload]

    @property
    def is_in_reach(self) -> Bools:
        return self.fast_s <= LONGEST_TRAVEL_S

    @property
    def earliest_s(self) -> Floats:
        return np.maximum(self.fast_s - WINDOW_SIGMAS * _error_s(self.fast_s, EARLY_ERROR), 0)

    @property
    def latest_s(self) -> Floats:
        return self.slow_s + WINDOW_SIGMAS * _error_s(self.slow_s, LATE_ERROR)

    @property
    def best_score(self) -> Floats:
        """The score of a wave that is just on time. It is higher where the time is surer."""
        errors_s = _error_s(self.fast_s, EARLY_ERROR) + _error_s(self.slow_s, LATE_ERROR)
        width_s: Floats = self.slow_s - self.fast_s + np.sqrt(np.pi / 2) * errors_s
        return np.log(CHANCE_SPAN_S / width_s)

    def score(self, delay_s: Floats) -> Floats:
        """The log of how much likelier a delay is by this path than by chance.

        It is zero outside the window from `earliest_s` to `latest_s`.
        """
        early = (self.fast_s - delay_s) / _error_s(self.fast_s, EARLY_ERROR)
        late = (delay_s - self.slow_s) / _error_s(self.slow_s, LATE_ERROR)
        miss = np.maximum(np.maximum(early, late), 0)
        fits = (miss <= WINDOW_SIGMAS) & np.greater_equal(delay_s, 0)
        return np.where(fits & self.is_in_reach, self.best_score - miss**2 / 2, 0.0).clip(0)


def _error_s(travel_s: Floats, error: tuple[float, float]) -> Floats:
    return error[0] * travel_s + error[1]
