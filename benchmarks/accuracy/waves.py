"""Waves of known shape, added to real quiet records."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

import tideeof
from benchmarks.accuracy.corpus import MINUTE

HEIGHTS_M = (0.02, 0.05, 0.1, 0.25, 0.5, 1.0)
PERIODS_MINUTES = (10, 20, 30, 45, 60, 90)
DECAY_MINUTES = 120
HISTORY = pd.Timedelta(days=14)
AFTERWARDS = pd.Timedelta(days=2)
EVENT_MODE_MINUTES = (-60, 360)  # a trigger also sends the hour before it


def damped_sine(
    times: pd.Series, arrival: pd.Timestamp, height_m: float, period_minutes: float
) -> np.ndarray:
    """A wave that has this height a quarter of a period after its arrival."""
    minutes = np.maximum(((times - arrival) / MINUTE).to_numpy(), 0)
    envelope = np.exp((period_minutes / 4 - minutes) / DECAY_MINUTES)
    return height_m * envelope * np.sin(2 * np.pi * minutes / period_minutes)


@dataclass(frozen=True)
class AddedWave:
    """A damped sine on a real sea. `height_m` is negative when the trough comes first."""

    name: str
    quiet: pd.DataFrame
    arrival: pd.Timestamp
    height_m: float
    period_minutes: float

    def wave_m(self, times: pd.Series) -> np.ndarray:
        return damped_sine(times, self.arrival, self.height_m, self.period_minutes)

    def sea(self, event_mode: bool) -> pd.DataFrame:
        """Without the wave. Event-mode rows are a spline through the real 15-minute ones."""
        if not event_mode:
            return self.quiet
        known = self.quiet.dropna()
        minutes = np.arange(*EVENT_MODE_MINUTES)
        spline = CubicSpline((known["time"] - self.arrival) / MINUTE, known["height_m"])
        times = (self.arrival + pd.to_timedelta(minutes, unit="min")).as_unit("us")
        dense = pd.DataFrame({"time": times, "interval_s": 60, "height_m": spline(minutes)})
        outside = ~self.quiet["time"].between(times[0], times[-1])
        return pd.concat([self.quiet[outside], dense]).sort_values("time", ignore_index=True)

    def record(self, event_mode: bool) -> pd.DataFrame:
        sea = self.sea(event_mode)
        return sea.assign(height_m=(sea["height_m"] + self.wave_m(sea["time"])).round(3))


def added_waves(quiet_months: dict[str, pd.DataFrame], seed: int = 0) -> Iterator[AddedWave]:
    """Each height, period and sign once, at a random sound moment of each record in turn."""
    rng = np.random.default_rng(seed)
    moments = {name: _sound_moments(month) for name, month in quiet_months.items()}
    names = [name for name in rng.permutation(sorted(moments)) if len(moments[name])]
    shapes = [(s * h, p) for h in HEIGHTS_M for p in PERIODS_MINUTES for s in (1, -1)]
    for index, (height, period) in enumerate(shapes):
        name = str(names[index % len(names)])
        month = quiet_months[name]
        arrival = moments[name].iloc[rng.integers(len(moments[name]))] + rng.integers(15) * MINUTE
        around = month[month["time"].between(arrival - HISTORY, arrival + AFTERWARDS)]
        yield AddedWave(name, around.reset_index(drop=True), arrival, height, period)


def _sound_moments(month: pd.DataFrame) -> pd.Series:
    """Times with a full history behind them and twelve sound hours to each side."""
    flagged = tideeof.quality_control(month)
    time = flagged["time"]
    sound = (flagged["qc_flag"] == 1) & (time.diff() == 15 * MINUTE)
    settled = time - time.groupby(flagged["segment"]).transform("min") >= HISTORY
    clear = sound.rolling(97, center=True).sum() == 97
    return time[clear & settled & (time <= time.iloc[-1] - AFTERWARDS)]
