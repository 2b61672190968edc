"""Where a wave's coda ends: at a calm day, or where a second wave begins."""

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, range_extremes
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.measuring import FIRST_WAVES_S
from tideeof.disturbance.waveform import RINGING_S

CODA_SHARE = 0.5  # of the limit: the coda lasts while it keeps passing this
CODA_PAUSE_S = DAY_S  # echoes from an ocean's far shores come this far apart
LONGEST_CODA_S = 5 * DAY_S  # after which even the greatest tsunamis are under a centimetre
NEW_WAVE_RATIO = 4.0  # to the hours before; no swell of a real coda reaches three


def end_of_coda(lobes: HalfCycles, first: int, limit_m: float) -> int:
    later = lobes.between(lobes.seconds[first], lobes.seconds[first] + LONGEST_CODA_S)
    seconds, size = lobes.seconds[later], np.abs(lobes.height_m[later])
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
