"""Look for a wave in the window of time in which an earthquake's tsunami must pass.

`find_events` watches every hour of the year, so it must ask much of a wave. A window is a few hours
long, and the noise seldom chooses just those, so less evidence will do here.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tideeof.core.arrays import HOUR_S, SLOT_S, Floats, Ints
from tideeof.disturbance import sensor
from tideeof.disturbance.codas import coda_rms
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.measuring import CREST_WITHIN_S, measure_wave
from tideeof.disturbance.rows import DetidedRows
from tideeof.disturbance.waveform import range_totals

# A calm sea passes both of these in one window of three hours in 300.
EXPECTED_SIGMAS = 4.0
SMALLEST_EXPECTED_M = 0.006
RISE_S = 600  # a rising wave widens the tide's stated error, so that is read this long before
CODA_PEAK_RATIO = 4.0  # of one half-cycle to the coda's RMS; a steady coda stays under three
TRAIN_RATIO = 1.9  # of a train's RMS to the coda's; real codas pass it in one window in 15
TRAIN_SPANS_S = (HOUR_S // 2, HOUR_S)  # near its source a wave is over in half an hour
FEWEST_TRAIN_SAMPLES = 4  # the RMS of fewer is no surer than one half-cycle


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
    """Look for a wave in a calm sea, even one that is too small to be an event.

    The noise is that of the day before `start`. Gives None if no usable row lies in the window.
    """
    window = _Window.of(detided, start, end)
    if window is None:
        return None
    noise_m = float(window.cycles.sea.noise_m[window.rows.start])
    limit_m = max(EXPECTED_SIGMAS * noise_m, SMALLEST_EXPECTED_M)
    return window.measure(window.beyond(limit_m), limit_m, noise_m)


def measure_new_wave(
    detided: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> WindowMeasure | None:
    """Look for a new wave in the coda of an earlier one.

    The noise is the RMS of the six hours before `start`, less any shaking. A wave shows as one high
    half-cycle, or as a train of lower ones. The window's last hour is for its crest, so it must
    begin before that. Gives None if no usable row lies in the window, or none before it.
    """
    window = _Window.of(detided, start, end)
    if window is None:
        return None
    cycles = window.cycles
    noise_m = float(coda_rms(cycles.sea, np.array([int(start.timestamp())]))[0])
    if np.isnan(noise_m):
        return None

    limit_m = max(TRAIN_RATIO * noise_m, SMALLEST_EXPECTED_M)
    strong = window.beyond(limit_m)
    begins_in_time = cycles.sea.seconds[cycles.starts[strong]] <= end.timestamp() - CREST_WITHIN_S
    # Sparse samples can miss the first crests, and so date the wave late.
    strong = strong[begins_in_time | ~cycles.sea.is_dense[cycles.peaks[strong]]]
    is_high = cycles.size_m[strong] > CODA_PEAK_RATIO * noise_m
    train_rms_m = np.max([window.rms_from(strong, span_s) for span_s in TRAIN_SPANS_S], axis=0)
    strong = strong[is_high | (train_rms_m > TRAIN_RATIO * noise_m)]
    if strong.size:
        # What comes earlier is the coda's, but for the half-cycle that may lead the wave.
        window = replace(window, among=window.among[window.among >= strong[0] - 1])
    return window.measure(strong, limit_m, noise_m)


@dataclass(frozen=True, eq=False)
class _Window:
    """A record's half-cycles, with the rows and the half-cycles that lie in a window."""

    cycles: HalfCycles
    rows: slice
    among: Ints

    @classmethod
    def of(cls, detided: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> "_Window | None":
        sea = DetidedRows.of(detided).waveform()
        span_s = int(start.timestamp()), int(end.timestamp())
        rows = sea.between(*span_s)
        if rows.start >= rows.stop:
            return None
        cycles = HalfCycles.of(sea, sensor.fault_sizes(sea))
        return cls(cycles, rows, cycles.between(*span_s))

    def beyond(self, limit_m: float) -> Ints:
        """The window's half-cycles that pass a limit and are neither shaking nor a spike."""
        cycles = self.cycles
        sea = cycles.sea
        is_large = cycles.exceeds(limit_m, self.among, drift_lag_s=RISE_S)
        strong = self.among[is_large & cycles.is_clear[self.among]]
        is_sparse = ~sea.is_dense[cycles.peaks[strong]]
        is_resolved = np.array([cycles.is_resolved(cycle) for cycle in strong], dtype=bool)
        return np.asarray(strong[is_sparse | is_resolved])

    def rms_from(self, chosen: Ints, span_s: int) -> Floats:
        """The RMS of the long waves in a span from each chosen half-cycle's start.

        What is missing of the span counts as calm, and so does a span with too few samples.
        """
        sea = self.cycles.sea
        starts = self.cycles.starts[chosen]
        stops = sea.seconds.searchsorted(sea.seconds[starts] + span_s)
        step_s = np.minimum(np.diff(sea.seconds, prepend=sea.seconds[0]), SLOT_S)
        energy = range_totals(step_s * self.cycles.visible_m**2, starts, stops)
        rms_m = np.sqrt(np.maximum(energy, 0) / span_s)
        return np.where(stops - starts >= FEWEST_TRAIN_SAMPLES, rms_m, 0)

    def measure(self, strong: Ints, limit_m: float, noise_m: float) -> WindowMeasure:
        """Measure the wave that the first of the strong half-cycles begins, if there is one."""
        if not strong.size:
            return WindowMeasure(seen=False, noise_m=noise_m)
        wave = measure_wave(self.cycles, self.among, strong[0], limit_m)
        return WindowMeasure(
            seen=True,
            noise_m=noise_m,
            arrival=_time(wave.arrival),
            first_crest_time=_time(wave.first_crest_time),
            first_crest_m=wave.first_crest_m,
            largest_m=wave.largest_m,
            largest_time=_time(wave.largest_time),
        )


def _time(seconds: int | None) -> pd.Timestamp | None:
    return None if seconds is None else pd.Timestamp(seconds, unit="s", tz="UTC").as_unit("us")
