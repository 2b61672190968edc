"""Find the waves in a residual, each with its coda, and measure them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, range_extremes, totals
from tideeof.disturbance.roughness import MEDIAN_TO_SIGMA
from tideeof.disturbance.waveform import CLEAR_RATIO, Waveform, limit_of

VISIBLE_RATIO = 2.0  # of a long wave to the roughness: enough beside a wave that is clear
SHORTEST_LOBE_S = 120  # at half its height; shaking turns back sooner
LONGEST_LOBE_S = HOUR_S  # at half its height; what lasts longer is tide that the fit missed
SHARPEST_CREST = 1.5  # a sample over its three-minute mean, at a period of six minutes
SHORTEST_CREST_S = 360  # a crest that sparse samples can tell from swell shows this far off
RINGING_S = 6 * HOUR_S
RINGING_RATIO = 2.0  # to the noise before; real tsunamis of 2 cm give three or more
FEWEST_SPARSE_SAMPLES = 3

CODA_SHARE = 0.5  # of the limit: the coda lasts while it keeps passing this
CODA_PAUSE_S = DAY_S  # echoes from an ocean's far shores come this far apart
LONGEST_CODA_S = 5 * DAY_S  # after which even the greatest tsunamis are under a centimetre
NEW_WAVE_RATIO = 4.0  # to the hours before; no swell of a real coda reaches three
FIRST_WAVES_S = 2 * HOUR_S
FORERUNNER_SHARE = 0.2  # of the largest height; lower waves do not begin the wave proper
FIRST_CREST_SHARE = 0.5  # of the highest crest among the first waves
LONGEST_RISE_S = 40 * 60
RISE_SHARE = 0.15  # of the first wave's height, at which it has arrived

PERIOD_SPAN_S = 6 * HOUR_S
PERIODS_MINUTES = np.geomspace(4, 120, 200)
PERIOD_BAND = np.hanning(31)  # about a quarter of the period to each side


@dataclass(frozen=True)
class Wave:
    arrival: int
    end: int
    first_crest_time: int | None
    first_crest_m: float
    largest_time: int
    largest_m: float
    period_minutes: float
    evidence: str
    is_resolved: bool  # close samples show one of its larger rises or falls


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
        return rows[self.visible_m[rows] / self.height_m[lobe] > 0.5]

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


def find_waves(lobes: Lobes) -> Iterator[Wave]:
    """A wave begins with a lobe that is clear of the noise and of any shaking."""
    limits = limit_of(lobes.sea.noise_m[lobes.peaks])
    taken, earliest = 0, int(lobes.sea.seconds[0])
    for first in np.flatnonzero(lobes.is_clear & (np.abs(lobes.height_m) > limits)):
        if first >= taken and (evidence := _evidence(lobes, first, limits[first])):
            last = _end_of_coda(lobes, first, limits[first])
            wave = measure(lobes, np.arange(taken, last + 1), first, limits[first], evidence)
            yield replace(wave, arrival=max(wave.arrival, earliest))
            taken, earliest = last + 1, wave.end + 1


def _evidence(lobes: Lobes, first: int, limit_m: float) -> str:
    """Why this lobe begins a wave; empty if nothing shows that it does."""
    sea, time = lobes.sea, lobes.seconds[first]
    beyond = f"beyond {limit_m * 100:.2g} cm"
    if lobes.is_resolved(first):
        return f"a rise or fall of some minutes, {beyond} and clear of any shaking"
    peak = lobes.peaks[first]
    neighbours = sea.between(time - SHORTEST_CREST_S, time + SHORTEST_CREST_S)
    is_lone = neighbours.stop - neighbours.start > 1 and len(lobes.top(first)) == 1
    if sea.is_close[peak] or is_lone:
        return ""
    # One sparse sample may be shaking or a glitch, but only a wave leaves the sea ringing.
    after = sea.each_slot(time, time + RINGING_S) * np.sign(lobes.height_m[first])
    strong = after[np.abs(after) > limit_m]
    swings = len(strong) >= FEWEST_SPARSE_SAMPLES and strong.min() < 0
    rings = (
        len(after) > 2 * FEWEST_SPARSE_SAMPLES
        and sea.seconds[-1] >= time + RINGING_S / 2
        and after.min() < -limit_m / 3
        and MEDIAN_TO_SIGMA * np.median(np.abs(after)) > RINGING_RATIO * sea.noise_m[peak]
    )
    if not (swings or rings):
        return ""
    return (
        f"a sample {beyond}, after which the sea keeps ringing; "
        "such sparse samples may miss the crest and mistake the period"
    )


def _end_of_coda(lobes: Lobes, first: int, limit_m: float) -> int:
    """The last lobe before the sea is calm again, or before another wave dwarfs this one's coda."""
    later = lobes.between(lobes.seconds[first], lobes.seconds[first] + LONGEST_CODA_S)
    seconds, size = lobes.seconds[later], np.abs(lobes.height_m[later])
    # An outage is no calm, so the hours before a lobe are counted without it.
    watched = np.cumsum(np.minimum(np.diff(seconds, prepend=seconds[0]), HOUR_S))
    stops = np.maximum(watched.searchsorted(watched - HOUR_S), 1)
    recent, earlier = (
        range_extremes(np.maximum, size, watched.searchsorted(watched - HOUR_S - span), stops)
        for span in (RINGING_S, 2 * RINGING_S)
    )
    coda = np.maximum(recent, np.minimum(earlier, limit_m))
    is_new = (size > np.maximum(NEW_WAVE_RATIO * coda, limit_m)) & lobes.is_clear[later]
    is_new &= seconds > seconds[0] + FIRST_WAVES_S + HOUR_S
    until = seconds[is_new][0] - HOUR_S if is_new.any() else seconds[-1]
    ringing = np.flatnonzero((size > CODA_SHARE * limit_m) & (seconds <= until))
    is_last = np.diff(seconds[ringing], append=np.inf) > CODA_PAUSE_S
    return int(later[ringing[is_last][0]])


def measure(lobes: Lobes, among: Ints, first: int, limit_m: float, evidence: str) -> Wave:
    """Measure the wave that lobe `first` gave away. `among` ends with its last lobe."""
    seconds, height = lobes.seconds, lobes.height_m
    own = among[(among >= first) & lobes.is_clear[among]]
    strong = own[np.abs(height[own]) >= max(limit_m, FORERUNNER_SHARE * np.abs(height[own]).max())]
    main = seconds[strong[0]]

    # The first crest may be too small, or too shaken, to have given the wave away by itself.
    lead_s = np.where(lobes.is_clear[among], FIRST_WAVES_S, SLOT_S)
    early = among[(seconds[among] >= main - lead_s) & (seconds[among] <= main + FIRST_WAVES_S)]
    least = max(FIRST_CREST_SHARE * height[early].max(), 2 / 3 * limit_m)
    crests = early[height[early] >= least]
    leading = min([*crests[:1], *strong[np.abs(height[strong]) >= least][:1]])
    crest = lobes.extreme(crests[0]) if crests.size else (None, np.nan)

    tall = own[np.abs(height[own]) * SHARPEST_CREST >= np.abs(height[own]).max()]
    largest = max(map(lobes.extreme, [*crests[:1], *tall]), key=lambda each: abs(each[1]))
    arrival = _arrival(lobes, leading)
    end = max(int(lobes.sea.seconds[lobes.top(among[-1])[-1]]), largest[0])
    is_resolved = any(map(lobes.is_resolved, tall))
    period = _dominant_period(lobes.sea, main)
    return Wave(min(arrival, largest[0]), end, *crest, *largest, period, evidence, is_resolved)


def _arrival(lobes: Lobes, leading: int) -> int:
    """When the sea first left the tide on its way to the leading crest or trough."""
    sea = lobes.sea
    rows = sea.between(lobes.seconds[leading] - LONGEST_RISE_S, lobes.seconds[leading])
    row = rows.start + (lobes.visible_m[rows] / lobes.height_m[leading] > RISE_SHARE).argmax()
    if sea.follows_gap[row]:
        return int(sea.seconds[row])
    pair = slice(row - 1, row + 1)
    share = sea.long_wave_m[pair] / lobes.height_m[leading]
    return round(np.interp(RISE_SHARE, np.maximum.accumulate(share), sea.seconds[pair]))


def _dominant_period(sea: Waveform, start_s: int) -> float:
    rows = sea.between(start_s - SLOT_S, start_s + PERIOD_SPAN_S)
    minutes = (sea.seconds[rows] - sea.seconds[rows][0]) / 60
    if len(minutes) < 4:
        return np.nan
    # A period shows only if it is sampled twice and has had time to pass once.
    shortest = 2 * np.median(np.diff(minutes))
    periods = PERIODS_MINUTES[(shortest < PERIODS_MINUTES) & (minutes[-1] >= PERIODS_MINUTES)]
    if not periods.size:
        return np.nan
    regular = np.arange(minutes[-1])
    waves = np.exp(2j * np.pi * regular / periods[:, None])
    # Energy by octave, not by hertz, or the longest period would nearly always win.
    energy = np.abs(waves @ np.interp(regular, minutes, sea.residual_m[rows])) ** 2 / periods
    smooth = np.convolve(energy, PERIOD_BAND)[len(PERIOD_BAND) // 2 :][: len(energy)]
    return round(float(periods[smooth.argmax()]), 1)
