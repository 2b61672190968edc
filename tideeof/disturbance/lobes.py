"""The single rises and falls of which waves are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints, totals
from tideeof.disturbance.waveform import CLEAR_RATIO, Waveform

VISIBLE_RATIO = 2.0  # of a long wave to the roughness: enough beside a wave that is clear
SHORTEST_LOBE_S = 120  # at half its height; shaking turns back sooner
LONGEST_LOBE_S = HOUR_S  # at half its height; what lasts longer is tide that the fit missed
SHARPEST_CREST = 1.5  # a sample over its three-minute mean, at a period of six minutes
SHORTEST_CREST_S = 360  # a crest that sparse samples can tell from swell shows this far off


@dataclass(frozen=True, eq=False)
class Lobes:
    """The rises and falls of the long waves, each from one crossing of the tide to the next."""

    sea: Waveform
    visible_m: Floats  # by row: the long wave, or 0 where shaking or a fault could be its cause
    starts: Ints
    stops: Ints
    peaks: Ints

    @classmethod
    def of(cls, sea: Waveform, explained_m: Floats | float = 0.0) -> "Lobes":
        """`explained_m` is how much of each row's residual has another cause."""
        wave = sea.long_wave_m
        size = np.abs(wave)
        size *= (size > explained_m) & (sea.is_clear | (size > VISIBLE_RATIO * sea.shaking_m))
        is_start = sea.follows_gap | np.diff(wave > 0, prepend=False)
        starts, lobe = np.flatnonzero(is_start), np.cumsum(is_start) - 1
        height = np.maximum.reduceat(size, starts)
        peaks = np.flatnonzero(size == height[lobe])
        peaks = peaks[np.diff(lobe[peaks], prepend=-1) > 0]
        upper = np.abs(wave) > height[lobe] / 2
        step = np.diff(sea.seconds, prepend=0) * (upper & np.roll(upper, 1) & ~is_start)
        kept = (height > 0) & (totals(lobe, step * 1.0, len(starts)) <= LONGEST_LOBE_S)
        stops = np.r_[starts[1:], len(wave)]
        return cls(sea, np.sign(wave) * size * kept[lobe], starts[kept], stops[kept], peaks[kept])

    @cached_property
    def seconds(self) -> Ints:
        return self.sea.seconds[self.peaks]

    @cached_property
    def height_m(self) -> Floats:
        return self.visible_m[self.peaks]

    @cached_property
    def is_clear(self) -> Bools:
        return np.asarray(self.sea.is_clear[self.peaks])

    def between(self, first_s: int, last_s: int) -> Ints:
        return np.arange(*self.seconds.searchsorted((first_s, last_s + 1)))

    def top(self, lobe: int) -> Ints:
        """The rows above half of a lobe's height."""
        rows = np.arange(self.starts[lobe], self.stops[lobe])
        return np.asarray(rows[self.visible_m[rows] / self.height_m[lobe] > 0.5])

    def is_resolved(self, lobe: int) -> bool:
        """Whether close samples show it rise and fall."""
        rows = self.top(lobe)
        steps = np.diff(self.sea.seconds[rows])[(np.diff(rows) == 1) & self.sea.is_close[rows[1:]]]
        return bool(steps.sum() >= SHORTEST_LOBE_S)

    def extreme(self, lobe: int) -> tuple[int, float]:
        """The time and the residual of the sample at its crest or trough."""
        sea, rows = self.sea, self.top(lobe)
        share = sea.residual_m[rows] / self.height_m[lobe]
        lately = sea.between(sea.seconds[rows[0]] - SHORTEST_CREST_S, sea.seconds[rows[-1]])
        if abs(self.height_m[lobe]) < CLEAR_RATIO * sea.shaking_m[lately].max():
            # The highest sample would be a peak of the shaking: take the one most like the mean.
            return sea.largest(rows[[np.abs(share - 1).argmin()]])
        is_smooth = sea.residual_m[rows] / self.visible_m[rows] <= SHARPEST_CREST
        return sea.largest(rows[[(share * is_smooth).argmax()]])
