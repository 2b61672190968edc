"""Follow a wave's coda to its end: a calm day, or the start of a second wave.

A coda is not steady. An echo from a far shore can reach six times the RMS of the hours before it,
so by its size alone a second wave must be larger than that. Less will do just after fresh shaking,
which no echo brings with it. `expected` needs less again, where an earthquake says when to look.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import DAY_S, SLOT_S, Bools, Floats, Ints, range_extremes
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.measuring import CREST_WITHIN_S, FIRST_WAVES_S
from tideeof.disturbance.waveform import (
    RINGING_S,
    SMALLEST_M,
    SUSTAIN_SHARE,
    Waveform,
    range_totals,
)

CODA_PAUSE_S = DAY_S  # echoes from an ocean's far shores come this far apart
LONGEST_CODA_S = 5 * DAY_S  # after which even the greatest tsunamis are under a centimetre
NEW_WAVE_RATIO = 8.0  # to the coda's RMS; real echoes reach 6.3
LARGEST_LATE_ECHO_M = 0.03  # after calm hours, an echo this high can still pass that ratio
SHAKEN_WAVE_RATIO = 4.5  # after shaking; real codas pass it about once in four days


@dataclass(frozen=True)
class Coda:
    """Where a wave ends, in half-cycles.

    Attributes:
        next_wave: the half-cycle that gave away a second wave, if one ends this coda.
        next_limit_m: the size that it had to pass.
    """

    last: int
    next_wave: int | None = None
    next_limit_m: float = np.nan


def follow_coda(cycles: HalfCycles, first: int, limit_m: float) -> Coda:
    """Find the end of the wave that half-cycle `first` began, by passing `limit_m`."""
    first_s = cycles.seconds[first]
    later = cycles.between(first_s, first_s + LONGEST_CODA_S)
    ringing = later[cycles.size_m[later] > SUSTAIN_SHARE * limit_m]
    pause_s = np.diff(cycles.seconds[ringing], append=np.inf)
    ringing = ringing[: (pause_s > CODA_PAUSE_S).argmax() + 1]

    is_late = cycles.seconds[ringing] > first_s + FIRST_WAVES_S + CREST_WITHIN_S
    candidates = ringing[is_late & cycles.is_clear[ringing]]
    limits_m = _second_wave_limits(cycles, candidates)
    for place in np.flatnonzero(cycles.exceeds(limits_m, candidates)):
        cycle = int(candidates[place])
        if _is_more_than_a_spike(cycles, cycle):
            own = ringing[cycles.seconds[ringing] <= cycles.seconds[cycle] - CREST_WITHIN_S]
            return Coda(int(own[-1]), cycle, limits_m[place])
    return Coda(int(ringing[-1]))


def coda_rms(sea: Waveform, until_s: Ints) -> Floats:
    """The RMS of the long waves over the six hours up to each time; NaN with no sample before it.

    Outages and shaken minutes are no calm, so the hours are counted without them.
    """
    is_shaken = (sea.shaking_m > SMALLEST_M / 2) & ~sea.is_clear
    step_s = np.diff(sea.seconds, prepend=sea.seconds[:1] - 1)
    weights = np.minimum(step_s, SLOT_S) * ~is_shaken * 1.0
    watched_s = np.cumsum(weights)

    stops = sea.seconds.searchsorted(until_s, "right")
    starts = np.minimum(watched_s.searchsorted(watched_s[stops - 1] - RINGING_S, "right"), stops)
    energy = range_totals(weights * sea.long_wave_m**2, starts, stops)
    duration_s = range_totals(weights, starts, stops)
    return np.sqrt(np.maximum(energy, 0) / np.where(duration_s > 0, duration_s, np.nan))


def _second_wave_limits(cycles: HalfCycles, candidates: Ints) -> Floats:
    """The size beyond which each of some half-cycles is no part of the coda before it."""
    if not candidates.size:
        return np.zeros(0)
    sea = cycles.sea
    seconds = cycles.seconds[candidates]
    rms_m = coda_rms(sea, seconds - CREST_WITHIN_S)
    return np.where(
        _follows_shaking(sea, seconds, rms_m),
        np.maximum(SHAKEN_WAVE_RATIO * rms_m, SMALLEST_M),
        np.maximum(NEW_WAVE_RATIO * rms_m, LARGEST_LATE_ECHO_M),
    )


def _follows_shaking(sea: Waveform, seconds: Ints, rms_m: Floats) -> Bools:
    """Which times follow, within two hours, a roughness that the coda itself cannot give."""
    starts = sea.seconds.searchsorted(seconds - FIRST_WAVES_S)
    # The last quarter hour is left out, since a steep wave is rough by itself.
    stops = sea.seconds.searchsorted(seconds - SLOT_S)
    roughest_m = range_extremes(np.maximum, sea.shaking_m, starts, stops)
    return np.asarray((stops > starts) & (roughest_m > np.maximum(rms_m, SMALLEST_M)))


def _is_more_than_a_spike(cycles: HalfCycles, cycle: int) -> bool:
    """Whether dense samples resolve it, or the sea soon swings half as far to the other side."""
    time_s = cycles.seconds[cycle]
    soon = cycles.between(time_s, time_s + FIRST_WAVES_S)
    swings_back = (cycles.height_m[soon] / cycles.height_m[cycle]).min() < -0.5
    return cycles.is_resolved(cycle) or bool(swings_back)
