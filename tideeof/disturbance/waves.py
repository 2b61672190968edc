"""Find the waves in a residual, each with its coda, and measure them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Ints, range_extremes
from tideeof.disturbance import sensor
from tideeof.disturbance.event_table import Event
from tideeof.disturbance.lobes import SHARPEST_CREST, SHORTEST_CREST_S, Lobes
from tideeof.disturbance.waveform import Waveform, limit_of
from tideeof.roughness.prediction import MEDIAN_TO_SIGMA

RINGING_S = 6 * HOUR_S
RINGING_RATIO = 2.0  # to the noise before; real tsunamis of 2 cm give three or more
FEWEST_SPARSE_SAMPLES = 3
SLOW_FLANK_S = 1800  # the tide fit cannot follow a step sooner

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


def find_waves(lobes: Lobes) -> Iterator[Event]:
    """A wave begins with a lobe that is clear of the noise and of any shaking.

    One that only sparse samples show, and that never dies away, is given as the sensor's.
    """
    sea, limits = lobes.sea, limit_of(lobes.sea.noise_m[lobes.peaks])
    is_strong = lobes.is_clear & (np.abs(lobes.height_m) > sea.beyond_drift(limits, lobes.peaks))
    taken, earliest = 0, int(sea.seconds[0])
    for first in np.flatnonzero(is_strong).tolist():
        if first < taken or not (evidence := _evidence(lobes, first, limits[first])):
            continue
        among = np.arange(taken, _end_of_coda(lobes, first, limits[first]) + 1)
        wave = measure(lobes, among, first, limits[first], evidence)
        onset, end = max(wave.onset, earliest), wave.end
        is_resolved = any(map(lobes.is_resolved, among[is_strong[among]]))
        if is_resolved or not sensor.is_steady(sea, lobes.visible_m, onset, end):
            yield replace(wave, onset=onset, arrival=onset)
        else:
            yield Event(onset, end, "sensor", sensor.STEADY_EVIDENCE, None, np.nan)
        taken, earliest = among[-1] + 1, end + 1


def _evidence(lobes: Lobes, first: int, limit_m: float) -> str:
    """Why this lobe begins a wave; empty if nothing shows that it does."""
    sea, time = lobes.sea, lobes.seconds[first]
    beyond = f"beyond {limit_m * 100:.2g} cm"
    if _is_slow_and_alone(lobes, first, limit_m):
        return ""
    if lobes.is_resolved(first):
        return f"a rise or fall of some minutes, {beyond} and clear of any shaking"
    peak = lobes.peaks[first]
    neighbours = sea.between(time - SHORTEST_CREST_S, time + SHORTEST_CREST_S)
    is_lone = neighbours.stop - neighbours.start > 1 and len(lobes.top(first)) == 1
    if sea.is_close[peak] or is_lone:
        return ""
    # One sparse sample may be shaking or a glitch, but only a wave leaves the sea ringing.
    slots = sea.slots(time, time + RINGING_S)
    after = lobes.visible_m[slots] * np.sign(lobes.height_m[first])
    strong = after[np.abs(after) > sea.beyond_drift(limit_m, slots)]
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


def _is_slow_and_alone(lobes: Lobes, lobe: int, limit_m: float) -> bool:
    """Whether this is a low hump, or the trough and crest that the tide fit makes of a small step.

    Both have slow flanks and no coda, while a wave so long sets the whole sea ringing.
    """
    sea = lobes.sea
    near = lobes.between(lobes.seconds[lobe] - FIRST_WAVES_S, lobes.seconds[lobe] + RINGING_S)
    size = np.abs(lobes.height_m[near])
    tall = near[size > max(size.max() / 2, CODA_SHARE * limit_m)]
    start, end = sea.seconds[[lobes.starts[tall[0]], lobes.stops[tall[-1]] - 1]]
    flanks = np.diff([start, *lobes.seconds[tall], end])
    is_hump = len(tall) == 1 and size.max() < 2 * limit_m and end - start >= SLOW_FLANK_S
    is_step = (
        len(tall) == 2
        and lobes.height_m[tall].prod() < 0
        and flanks[::2].min() >= max(flanks[1] / 2, SLOW_FLANK_S)
    )
    return bool(is_hump or is_step) and (
        sea.slot_roughness(end, end + RINGING_S)
        < RINGING_RATIO * sea.slot_roughness(start - DAY_S, start)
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


def measure(lobes: Lobes, among: Ints, first: int, limit_m: float, evidence: str) -> Event:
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
    crest_time, crest_m = lobes.extreme(crests[0]) if crests.size else (None, np.nan)

    tall = own[np.abs(height[own]) * SHARPEST_CREST >= np.abs(height[own]).max()]
    largest = max(map(lobes.extreme, [*crests[:1], *tall]), key=lambda each: abs(each[1]))
    arrival = min(_arrival(lobes, leading), largest[0])
    end = max(int(lobes.sea.seconds[lobes.top(among[-1])[-1]]), largest[0])
    period = _dominant_period(lobes.sea, main)
    return Event(arrival, end, "wave", evidence, *largest, arrival, crest_time, crest_m, period)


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
