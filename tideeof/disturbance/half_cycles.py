r"""The crests and troughs of which waves are made.

A half-cycle runs from one crossing of the tide to the next. Its *peak* is the row furthest from the
tide, and its *top* is the rows beyond half of that height::

          peak
          /\      <- top
    -----/--\------/---- tide
      start  \    /
              \__/  the next half-cycle

Half-cycles are numbered in time order, and the arrays here are indexed by that number.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tideeof.core.arrays import HOUR_S, SLOT_S, Bools, Floats, Ints, totals
from tideeof.disturbance.waveform import Waveform, beyond_drift, range_totals

VISIBLE_RATIO = 2.0  # of a long wave to the roughness: enough beside a wave that is clear
SHORTEST_TOP_S = 120  # shaking turns back sooner
QUICKEST_DRIFT_M = 0.004  # the standard error that a forecast tide gains in half an hour
LONGEST_TOP_S = HOUR_S  # what lasts longer is tide that the fit missed


@dataclass(frozen=True, eq=False)
class HalfCycles:
    """The half-cycles of a waveform's long waves.

    Attributes:
        visible_m: by row, the long wave, or 0 where shaking, a fault or the tide may cause it.
        is_explained: by row, whether a fault or a change of level could account for it.
        starts, stops, peaks: by half-cycle, its first row, the row after its last, and its peak.
    """

    sea: Waveform
    visible_m: Floats
    is_explained: Bools
    starts: Ints
    stops: Ints
    peaks: Ints

    @classmethod
    def of(cls, sea: Waveform, explained_m: Floats) -> "HalfCycles":
        """Cut a waveform at its crossings. `explained_m` is what other causes may give a row."""
        wave_m = sea.long_wave_m
        is_start = sea.follows_gap | np.diff(wave_m > 0, prepend=False)
        starts = np.flatnonzero(is_start)
        stops = np.append(starts[1:], len(sea))
        cycle_of_row = np.cumsum(is_start) - 1

        size_m = np.abs(wave_m)
        shows_through_shaking = sea.is_clear | (size_m > VISIBLE_RATIO * sea.shaking_m)
        is_explained = size_m < explained_m
        visible_size_m = size_m * (~is_explained & shows_through_shaking)
        height_m = np.maximum.reduceat(visible_size_m, starts)
        highest = np.flatnonzero(visible_size_m == height_m[cycle_of_row])
        peaks = highest[np.diff(cycle_of_row[highest], prepend=-1) > 0]  # the first of a tie

        is_top = size_m > height_m[cycle_of_row] / 2
        stays_on_top = is_top & np.roll(is_top, 1) & ~is_start
        step_s = np.diff(sea.seconds, prepend=0).astype(np.float64)
        top_s = totals(cycle_of_row, step_s * stays_on_top, len(starts))
        is_kept = (height_m > 0) & (top_s <= LONGEST_TOP_S)

        visible_m = np.sign(wave_m) * visible_size_m * is_kept[cycle_of_row]
        return cls(sea, visible_m, is_explained, starts[is_kept], stops[is_kept], peaks[is_kept])

    @cached_property
    def seconds(self) -> Ints:
        """The time of each peak."""
        return self.sea.seconds[self.peaks]

    @cached_property
    def height_m(self) -> Floats:
        """The long wave at each peak: negative for a trough."""
        return self.visible_m[self.peaks]

    @cached_property
    def size_m(self) -> Floats:
        return np.abs(self.height_m)

    @cached_property
    def is_clear(self) -> Bools:
        """Which half-cycles the shaking around them cannot have made."""
        return np.asarray(self.sea.is_clear[self.peaks])

    def between(self, first_s: int, last_s: int) -> Ints:
        """The half-cycles that peak from one time to another, both included."""
        return np.arange(*self.seconds.searchsorted((first_s, last_s + 1)))

    def exceeds(self, limit_m: float | Floats, chosen: Ints, drift_lag_s: int = 0) -> Bools:
        """Which of the chosen half-cycles pass a limit by more than the tide can have drifted.

        A drift is slow, so a quick rise proves itself even where the tide is very uncertain. The
        tide's error is read `drift_lag_s` before each peak.
        """
        sea = self.sea
        peak_s = self.seconds[chosen]
        size_m = self.size_m[chosen]
        drift_m = sea.drift_m[sea.seconds.searchsorted(peak_s - drift_lag_s)]
        is_beyond_drift = size_m > beyond_drift(limit_m, drift_m)

        quick_limit_m = beyond_drift(limit_m, np.minimum(drift_m, QUICKEST_DRIFT_M))
        rises_quickly = self._sure_rise_m(chosen) > quick_limit_m
        return np.asarray(is_beyond_drift | (rises_quickly & (size_m > limit_m)))

    def _sure_rise_m(self, chosen: Ints) -> Floats:
        """How far each peak lies beyond the sea of 15 to 30 minutes before, less its shaking.

        It is NaN unless dense samples show all of the rise.
        """
        sea = self.sea
        starts = sea.seconds.searchsorted(self.seconds[chosen] - 2 * SLOT_S)
        stops = sea.seconds.searchsorted(self.seconds[chosen] - SLOT_S)
        holes = range_totals((~sea.is_dense).astype(np.float64), starts + 1, self.peaks[chosen] + 1)
        count = np.where((holes == 0) & (stops > starts), stops - starts, np.nan)
        before_m = range_totals(sea.residual_m, starts, stops) / count
        shaking_m = range_totals(sea.shaking_m, starts, stops) / count
        rise_m = self.size_m[chosen] - before_m * np.sign(self.height_m[chosen])
        return np.asarray(rise_m - shaking_m)

    def top(self, cycle: int) -> Ints:
        """The rows beyond half of a half-cycle's height."""
        rows = np.arange(self.starts[cycle], self.stops[cycle])
        return np.asarray(rows[self.visible_m[rows] / self.height_m[cycle] > 0.5])

    def is_resolved(self, cycle: int) -> bool:
        """Whether dense samples show it to be slower than shaking, alone or with the next one."""
        rows = self.top(cycle)
        is_unbroken = (np.diff(rows) == 1) & self.sea.is_dense[rows[1:]]
        top_s = np.diff(self.sea.seconds[rows])[is_unbroken].sum()
        return bool(top_s >= SHORTEST_TOP_S) or self._swings_through_the_tide(cycle)

    def _swings_through_the_tide(self, cycle: int) -> bool:
        """Whether a clear half-cycle of like size follows at once, as in a train of short waves."""
        following = cycle + 1
        if following == len(self.peaks) or self.starts[following] != self.stops[cycle]:
            return False
        is_dense = self.sea.is_dense[self.peaks[cycle] : self.peaks[following] + 1].all()
        is_slow = self.seconds[following] - self.seconds[cycle] >= SHORTEST_TOP_S
        is_alike = 0.5 < -self.height_m[following] / self.height_m[cycle] < 2
        return bool(is_dense and is_slow and is_alike and self.is_clear[following])
