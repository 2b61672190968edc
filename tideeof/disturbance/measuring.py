"""Measure a wave that has been found: its arrival, first crest, largest height and period."""

import numpy as np

from tideeof.core.arrays import HOUR_S, SLOT_S, Ints
from tideeof.disturbance.crests import SHARPEST_CREST, peak_of
from tideeof.disturbance.event_table import Event
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.waveform import Waveform

FIRST_WAVES_S = 2 * HOUR_S  # the longest period of a tsunami
CREST_WITHIN_S = FIRST_WAVES_S // 2  # of the arrival: no half-cycle of a tsunami lasts longer
FORERUNNER_SHARE = 0.2  # of the largest height; lower waves do not begin the wave proper
FIRST_CREST_SHARE = 0.5  # of the highest crest among the first waves
LOWEST_CREST_SHARE = 2 / 3  # of the limit; a lower crest is the noise
LONGEST_RISE_S = 40 * 60  # from the arrival to the first crest or trough
RISE_SHARE = 0.15  # of the first wave's height, at which it has arrived

PERIOD_SPAN_S = 3 * FIRST_WAVES_S  # fewer cycles do not give a period
PERIODS_MINUTES = np.geomspace(4, 120, 200)
PERIOD_BAND = np.hanning(31)  # about a quarter of the period to each side


def measure_wave(
    cycles: HalfCycles, among: Ints, first: int, limit_m: float, evidence: str = ""
) -> Event:
    """Measure the wave that half-cycle `first` gave away, by passing `limit_m`.

    `among` are the half-cycles that may belong to it. They can begin before `first`, and they end
    with the wave's last.
    """
    clear = among[(among >= first) & cycles.is_clear[among]]
    largest_size_m = cycles.size_m[clear].max()
    strong = clear[cycles.size_m[clear] >= max(limit_m, FORERUNNER_SHARE * largest_size_m)]
    first_crest, leading = _first_crest_and_leading(cycles, among, strong, limit_m)
    crest = None if first_crest is None else peak_of(cycles, first_crest)

    # The three-minute mean lowers a short wave more than a long one, so several may be the largest.
    tall = clear[cycles.size_m[clear] * SHARPEST_CREST >= largest_size_m]
    peaks = ([crest] if crest else []) + [peak_of(cycles, cycle) for cycle in tall]
    largest = max(peaks, key=lambda peak: abs(peak.height_m))

    arrival_s = min(_arrival_s(cycles, leading), largest.time_s)
    last_row = cycles.top(among[-1])[-1]
    return Event(
        onset=arrival_s,
        end=max(int(cycles.sea.seconds[last_row]), largest.time_s),
        classification="wave",
        evidence=evidence,
        largest_time=largest.time_s,
        largest_m=largest.height_m,
        arrival=arrival_s,
        first_crest_time=crest.time_s if crest else None,
        first_crest_m=crest.height_m if crest else np.nan,
        period_minutes=_dominant_period(cycles.sea, cycles.seconds[strong[0]]),
    )


def _first_crest_and_leading(
    cycles: HalfCycles, among: Ints, strong: Ints, limit_m: float
) -> tuple[int | None, int]:
    """Choose the first crest, if there is one, and the crest or trough that leads the wave.

    The first crest may be too small, or too shaken, to be among the `strong` half-cycles.
    """
    after_strong_s = cycles.seconds[among] - cycles.seconds[strong[0]]
    longest_lead_s = np.where(cycles.is_clear[among], FIRST_WAVES_S, SLOT_S)
    is_early = (after_strong_s >= -longest_lead_s) & (after_strong_s <= FIRST_WAVES_S)
    may_be_drift = (after_strong_s < 0) & ~cycles.exceeds(0, among)
    early = among[is_early & ~may_be_drift]

    least_m = max(FIRST_CREST_SHARE * cycles.height_m[early].max(), LOWEST_CREST_SHARE * limit_m)
    crests = early[cycles.height_m[early] >= least_m]
    as_large = strong[cycles.size_m[strong] >= least_m]
    leading = int(min([*crests[:1], *as_large[:1]]))
    return (int(crests[0]) if crests.size else None), leading


def _arrival_s(cycles: HalfCycles, leading: int) -> int:
    """When the sea first left the tide on its way to the leading crest or trough."""
    sea = cycles.sea
    height_m = cycles.height_m[leading]
    peak_s = cycles.seconds[leading]
    crossing_s = sea.seconds[cycles.starts[leading]]
    rise = sea.between(max(peak_s - LONGEST_RISE_S, crossing_s), peak_s)
    has_risen = cycles.visible_m[rise] / height_m > RISE_SHARE
    row = rise.start + has_risen.argmax()
    if sea.follows_gap[row]:
        return int(sea.seconds[row])
    pair = slice(row - 1, row + 1)
    rising_share = np.maximum.accumulate(sea.long_wave_m[pair] / height_m)
    return round(np.interp(RISE_SHARE, rising_share, sea.seconds[pair]))


def _dominant_period(sea: Waveform, start_s: int) -> float:
    """The period, in minutes, that holds the most energy in the wave's first hours."""
    rows = sea.between(start_s - SLOT_S, start_s + PERIOD_SPAN_S)
    minutes = (sea.seconds[rows] - sea.seconds[rows][0]) / 60
    if len(minutes) < 4:
        return np.nan
    # A period shows only if it is sampled twice and has had time to pass once.
    shortest = 2 * np.median(np.diff(minutes))
    periods = PERIODS_MINUTES[(shortest < PERIODS_MINUTES) & (minutes[-1] >= PERIODS_MINUTES)]
    if not periods.size:
        return np.nan

    every_minute = np.arange(minutes[-1])
    residual_m = np.interp(every_minute, minutes, sea.residual_m[rows])
    sinusoids = np.exp(2j * np.pi * every_minute / periods[:, None])
    # Energy by octave, not by hertz, or the longest period would nearly always win.
    energy = np.abs(sinusoids @ residual_m) ** 2 / periods
    smoothed = np.convolve(energy, PERIOD_BAND)[len(PERIOD_BAND) // 2 :][: len(energy)]
    return round(float(periods[smoothed.argmax()]), 1)
