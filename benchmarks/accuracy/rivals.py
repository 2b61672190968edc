"""Other ways to find the tide. Each gets the samples that passed QC, as our methods do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import utide
from numpy.polynomial import Legendre
from scipy.signal import butter, sosfiltfilt

from tideeof.core.arrays import DAY_S, HOUR_S, LUNAR_DAY_SLOTS, SLOT_S, to_seconds

LATITUDE = 30.0  # UTide's nodal corrections hardly depend on it
# Less than half a year cannot part P1 from K1, or K2 from S2: they keep the equilibrium's ratios.
INFERRED = {"P1": ("K1", 0.331), "K2": ("S2", 0.272)}
# UTide's default of 1 drops N2 and Q1 from a record of under 28 days.
RAYLEIGH = 0.5
ARCHIVE_DEGREE = 15
LIVE_DEGREE = 10
LOW_PASS_MINUTES = 240
MEAN_S = 600  # the buoy averages ten minutes


@dataclass(frozen=True)
class Series:
    seconds: np.ndarray
    heights: np.ndarray

    @classmethod
    def passed(cls, flagged: pd.DataFrame) -> "Series":
        good = flagged[flagged["qc_flag"] == 1].drop_duplicates("time")
        return cls(to_seconds(good["time"]), good["height_m"].to_numpy())

    def between(self, first_s: float, last_s: float) -> "Series":
        rows = (self.seconds >= first_s) & (self.seconds <= last_s)
        return Series(self.seconds[rows], self.heights[rows])


def harmonic(
    series: Series,
    at: np.ndarray,
    until_s: int,
    level_s: int,
    lines: tuple[str, ...] | str = "auto",
) -> np.ndarray:
    """UTide on the month before a time, moved by its mean residual over the last `level_s`."""
    past = series.between(until_s - 30 * DAY_S, until_s)
    quarterly = past.seconds % SLOT_S == past.seconds[0] % SLOT_S
    seconds = past.seconds[quarterly]
    heights = past.heights[quarterly]
    references, ratios = zip(*INFERRED.values(), strict=True)
    inference = utide.utilities.Bunch(
        inferred_names=list(INFERRED),
        reference_names=list(references),
        amp_ratios=list(ratios),
        phase_offsets=[0.0] * len(INFERRED),
    )
    fit = utide.solve(
        seconds.astype("datetime64[s]"),
        heights,
        lat=LATITUDE,
        constit=lines,
        trend=False,
        conf_int="none",
        Rayleigh_min=RAYLEIGH,
        infer=inference,
        verbose=False,
    )
    recent = seconds > seconds[-1] - level_s
    times = np.r_[at, seconds[recent]].astype("datetime64[s]")
    tide = utide.reconstruct(times, fit, verbose=False, min_SNR=0, min_PE=0).h
    return tide[: len(at)] + np.mean(heights[recent] - tide[len(at) :])


def last_lunar_day(series: Series, at: np.ndarray) -> np.ndarray:
    return np.interp(at - LUNAR_DAY_SLOTS * SLOT_S, series.seconds, series.heights)


def polynomial(series: Series, at: np.ndarray) -> np.ndarray:
    """One polynomial through the 12 hours before the span and the 24 after its start."""
    around = series.between(at[0] - 12 * HOUR_S, at[0] + 24 * HOUR_S)
    return Legendre.fit(around.seconds, around.heights, ARCHIVE_DEGREE)(at)


def live_polynomial(series: Series, at: np.ndarray) -> np.ndarray:
    days = [series.between(now - DAY_S, now) for now in at]
    fits = [Legendre.fit(day.seconds, day.heights, LIVE_DEGREE) for day in days]
    return np.array([fit(now) for fit, now in zip(fits, at, strict=True)])


def low_pass(series: Series, at: np.ndarray) -> np.ndarray:
    """A Butterworth filter run forwards and backwards over 1-minute values."""
    around = series.between(at[0] - DAY_S, at[-1] + DAY_S)
    minutes = np.arange(around.seconds[0], around.seconds[-1], 60)
    regular = np.interp(minutes, around.seconds, around.heights - around.heights[0])
    smooth = sosfiltfilt(butter(4, 1 / LOW_PASS_MINUTES, fs=1, output="sos"), regular)
    return np.interp(at, minutes, smooth) + around.heights[0]


def buoy_cubic(series: Series, at: np.ndarray) -> np.ndarray:
    """The cubic through four 10-minute means an hour apart, the newest ending just before.

    In telemetry each mean is of the samples that the buoy sent; with none, the one before it.
    """
    level = series.heights[0]
    total_s = np.r_[0, np.cumsum(series.seconds - series.seconds[0])]
    total_m = np.r_[0, np.cumsum(series.heights - level)]
    lags_s, means_m = [], []
    stops = np.searchsorted(series.seconds, at)
    for _ in range(4):
        newest_s = series.seconds[stops - 1]
        starts = np.searchsorted(series.seconds, newest_s - MEAN_S, "right")
        count = stops - starts
        lags_s.append((total_s[stops] - total_s[starts]) / count + series.seconds[0] - at)
        means_m.append((total_m[stops] - total_m[starts]) / count)
        stops = np.searchsorted(series.seconds, newest_s - HOUR_S, "right")
    # With time counted from each moment, the cubic's value there is its constant term.
    powers = (np.transpose(lags_s) / HOUR_S)[:, :, None] ** np.arange(4)
    return level + np.linalg.solve(powers, np.transpose(means_m)[:, :, None])[:, 0, 0]
