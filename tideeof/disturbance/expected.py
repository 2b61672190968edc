"""Look for a wave where one is expected."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tideeof.disturbance import sensor
from tideeof.disturbance.event_table import optional_times
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.measuring import measure_wave
from tideeof.disturbance.rows import DetidedRows
from tideeof.disturbance.waveform import NOISE_SIGMAS, SMALLEST_M


@dataclass(frozen=True)
class WindowMeasure:
    """What one station shows while a wave is expected. Without `seen` there are no heights."""

    seen: bool
    noise_m: float
    arrival: pd.Timestamp | None = None
    first_crest_time: pd.Timestamp | None = None
    first_crest_m: float = np.nan
    largest_m: float = np.nan
    largest_time: pd.Timestamp | None = None


def measure_window(
    detided: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> WindowMeasure | None:
    """Look for a wave where one is expected, even if it is too small to be an event.

    The noise is that of the day before `start`. Gives None if no usable row lies in the window.
    """
    sea = DetidedRows.of(detided).waveform()
    window = int(start.timestamp()), int(end.timestamp())
    rows = sea.between(*window)
    if rows.start >= rows.stop:
        return None
    noise = float(sea.noise_m[rows.start])
    limit = max(NOISE_SIGMAS * noise, SMALLEST_M / 2)
    lobes = HalfCycles.of(sea, sensor.fault_sizes(sea))
    among = lobes.between(*window)
    strong = among[lobes.is_clear[among] & (np.abs(lobes.height_m[among]) > limit)]
    if not strong.size:
        return WindowMeasure(False, noise)
    wave = measure_wave(lobes, among, strong[0], limit, "")
    times = optional_times([wave.arrival, wave.first_crest_time, wave.largest_time])
    arrival, crest, largest = (None if pd.isna(time) else time for time in times)
    return WindowMeasure(True, noise, arrival, crest, wave.first_crest_m, wave.largest_m, largest)
