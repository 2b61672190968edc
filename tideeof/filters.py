"""The EOF method seen as filters, and the references that Tolkova (2010) compares it with.

Every row of the projection matrix, and of the predicting matrix, is a sliding window. Its
frequency response shows which part of a record the modes take for tide. Rows count from 1, as in
the paper; frequencies are in cycles a day. Modes come from `tideeof.eof.train_modes`, which also
offers a pre-assigned trend and the plain covariance.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tideeof.bases.constituents import K1_PERIOD_H, M2_PERIOD_H
from tideeof.bases.modes import Modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, instant_seconds, to_times
from tideeof.core.least_squares import least_squares
from tideeof.eof import fit_fragment, predicting_matrix, projection_matrix
from tideeof.errors import TideeofError, TooFewSamplesError
from tideeof.qc import flagged_samples

__all__ = [
    "FilterBank",
    "SlidingFilter",
    "amplitude_spectrum",
    "cosine_lanczos",
    "fit_k1_m2",
    "predicting_bank",
    "projection_bank",
    "replay_event",
]

_DAY_MINUTES = 1440
_SLOT_MINUTES = SLOT_S / 60
_K1_M2_PERIODS_MINUTES = (K1_PERIOD_H * 60, M2_PERIOD_H * 60)


@dataclass(frozen=True, eq=False)
class SlidingFilter:
    """output(t) = Σ weights[k] · input(t - (first_lag + k) · step_minutes).

    `weights` against `lag_minutes` is the impulse response. A negative lag reads the future.
    """

    weights: Floats
    first_lag: int
    step_minutes: float = _SLOT_MINUTES

    @property
    def lag_minutes(self) -> Floats:
        return (self.first_lag + np.arange(len(self.weights), dtype=np.float64)) * self.step_minutes

    @property
    def lead_minutes(self) -> float:
        """How long after its newest input the output lies; positive for a predictor."""
        return self.first_lag * self.step_minutes

    def response(self, cycles_per_day: ArrayLike) -> NDArray[np.complex128]:
        """H(f) = Σ weights[k] · exp(-2πi f lag[k]); 1 where the filter is transparent."""
        frequencies = np.asarray(cycles_per_day, dtype=np.float64)
        products = np.multiply.outer(frequencies, self.lag_minutes)
        return np.asarray(np.exp(-2j * np.pi * products / _DAY_MINUTES) @ self.weights)

    def amplitude(self, cycles_per_day: ArrayLike) -> Floats:
        """|H|, the gain."""
        return np.asarray(np.abs(self.response(cycles_per_day)))

    def phase_degrees(self, cycles_per_day: ArrayLike) -> Floats:
        """The angle of H, from -180 to 180; negative where the output comes late."""
        return np.asarray(np.angle(self.response(cycles_per_day), deg=True))

    def apply(self, heights: ArrayLike) -> Floats:
        """Slide along heights that are `step_minutes` apart; output i is for the time of input i.

        The output is NaN where the window leaves the series or holds a NaN. To predict past the
        end of a series, append NaN to it.
        """
        series = _series(heights, "heights")
        margin = np.full(len(self.weights) + abs(self.first_lag), np.nan)
        full = np.convolve(np.concatenate([margin, series, margin]), self.weights)
        return full[len(margin) - self.first_lag :][: len(series)]


@dataclass(frozen=True, eq=False)
class FilterBank:
    """A matrix whose row 1 gives the value at sample `first_output` of its input, from 0."""

    matrix: Floats
    first_output: int

    def row(self, number: int) -> SlidingFilter:
        """One row as a filter. Rows count from 1."""
        rows, inputs = self.matrix.shape
        if not 1 <= number <= rows:
            raise TideeofError(f"there is no row {number}; choose one from 1 to {rows}")
        newest_first = self.matrix[number - 1, ::-1]
        return SlidingFilter(newest_first, first_lag=self.first_output + number - inputs)


def projection_bank(modes: Modes) -> FilterBank:
    """The detiding filters: the middle row is centred, and the last uses only the past.

    Examples
    --------
    >>> from tideeof import builtin_basis
    >>> centre = projection_bank(builtin_basis().one_day).row(50)
    >>> centre.amplitude([1.0, 2.0, 48.0]).round(1).tolist()
    [1.0, 1.0, 0.0]
    """
    return FilterBank(projection_matrix(modes), 0)


def predicting_bank(modes: Modes, known: int = 2 * LUNAR_DAY_SLOTS) -> FilterBank:
    """The predicting filters: row k looks k samples past the last of `known` samples.

    Examples
    --------
    >>> from tideeof import builtin_basis
    >>> predicting_bank(builtin_basis().three_day).row(80).lead_minutes / 60
    20.0
    """
    return FilterBank(predicting_matrix(modes, known), known)


def cosine_lanczos(
    cutoff_cycles_per_day: float = 3.5, width_minutes: float = 1440, step_minutes: float = 1
) -> SlidingFilter:
    """A zero-phase low-pass, sinc times a raised cosine; by default the paper's reference.

    Examples
    --------
    >>> cosine_lanczos().amplitude([1.0, 3.5, 24.0]).round(1).tolist()
    [1.0, 0.5, 0.0]
    """
    if not 0 < 2 * step_minutes < width_minutes:
        raise TideeofError("width_minutes must be over twice step_minutes, and both above zero")
    cutoff = cutoff_cycles_per_day * step_minutes / _DAY_MINUTES
    if not 0 < cutoff < 0.5:
        nyquist = _DAY_MINUTES / step_minutes / 2
        raise TideeofError(f"the cutoff must lie between 0 and {nyquist:g} cycles a day")
    half = round(width_minutes / step_minutes / 2)
    lags = np.arange(-half, half + 1)
    weights = np.sinc(2 * cutoff * lags) * (1 + np.cos(np.pi * lags / half))
    return SlidingFilter(weights / weights.sum(), -half, step_minutes)


def fit_k1_m2(minutes: ArrayLike, heights: ArrayLike) -> Floats:
    """The paper's baseline: the least-squares tide of a level, K1 and M2, at `minutes` (m).

    NaN heights are skipped, and get a tide too.

    Examples
    --------
    >>> minutes = np.arange(0, 1440, 15)
    >>> heights = 4000 + np.cos(2 * np.pi * minutes / 745.236)
    >>> np.allclose(fit_k1_m2(minutes, heights), heights, rtol=0, atol=1e-6)
    True
    """
    times = _series(minutes, "minutes")
    values = _series(heights, "heights")
    if times.shape != values.shape or not np.isfinite(times).all():
        raise TideeofError("give one finite time for each height")
    phases = 2 * np.pi * times[:, None] / np.array(_K1_M2_PERIODS_MINUTES)
    design = np.column_stack([np.ones(len(times)), np.cos(phases), np.sin(phases)])
    present = np.isfinite(values)
    if present.sum() < design.shape[1]:
        raise TooFewSamplesError(f"{present.sum()} samples do not determine K1 and M2; give more")
    level = values[present].mean()
    weights = least_squares(design[present], values[present] - level)
    return np.asarray(level + design @ weights)


def amplitude_spectrum(errors: ArrayLike, step_minutes: float = _SLOT_MINUTES) -> pd.DataFrame:
    """The spectrum of a regular series less its mean, as cycles_per_day and amplitude_m.

    A sinusoid of amplitude a at one of the frequencies reads a. NaN counts as no sample.

    Examples
    --------
    >>> spectrum = amplitude_spectrum(0.03 * np.cos(2 * np.pi * np.arange(960) / 48))
    >>> spectrum.nlargest(1, "amplitude_m").round(3).to_numpy().tolist()
    [[2.0, 0.03]]
    """
    series = _series(errors, "errors")
    present = np.isfinite(series)
    if present.sum() < 2:
        raise TooFewSamplesError("a spectrum needs two samples or more")
    anomalies = np.where(present, series - series[present].mean(), 0)
    amplitude = 2 * np.abs(np.fft.rfft(anomalies)) / present.sum()
    if len(series) % 2 == 0:
        amplitude[-1] /= 2  # the Nyquist frequency has no mirror image
    frequency = np.fft.rfftfreq(len(series), step_minutes / _DAY_MINUTES)
    return pd.DataFrame({"cycles_per_day": frequency, "amplitude_m": amplitude})


def replay_event(
    record: pd.DataFrame,
    modes: Modes,
    cut: datetime | str,
    gap: tuple[datetime | str, datetime | str] | None = None,
) -> pd.DataFrame:
    """Detide the fragment that ends at `cut` as the paper does, with one unweighted fit.

    Samples strictly inside `gap` are withheld from the fit, like a transmission that has not
    arrived. Returns the fragment's usable samples: time, interval_s, height_m, tide_m, residual_m
    and is_withheld. A record without flags is checked first, as a whole.

    Examples
    --------
    >>> from tideeof import builtin_basis
    >>> heights = 4000 + 0.5 * np.cos(2 * np.pi * np.arange(960) / 49.68)
    >>> record = pd.Series(heights, pd.date_range("2020-01-01", periods=960, freq="15min"))
    >>> gap = ("2020-01-05T06:00", "2020-01-05T10:00")
    >>> day = replay_event(record, builtin_basis().one_day, "2020-01-05T12:00", gap)
    >>> len(day), int(day["is_withheld"].sum())
    (99, 15)
    """
    end = instant_seconds(cut, "cut")
    start = end - (modes.length - 1) * SLOT_S
    samples = flagged_samples(record).between(start, end)
    samples = samples[samples.usable]
    if not len(samples):
        raise TooFewSamplesError(f"the record has no samples in the fragment that ends at {cut}")
    samples = samples[samples.segment == samples.segment[-1]]

    first, last = (instant_seconds(edge, "gap") for edge in gap) if gap else (end, end)
    if last < first:
        raise TideeofError("the gap ends before it starts; give its start first")
    withheld = (samples.seconds > first) & (samples.seconds < last)

    minutes = (samples.seconds - start) / 60
    coefficients = fit_fragment(modes, minutes[~withheld], samples.height_m[~withheld])
    tide = modes.at(minutes) @ coefficients
    return pd.DataFrame(
        {
            "time": to_times(samples.seconds),
            "interval_s": samples.interval_s.astype(np.int16),
            "height_m": samples.height_m,
            "tide_m": tide,
            "residual_m": samples.height_m - tide,
            "is_withheld": withheld,
        }
    )


def _series(values: ArrayLike, name: str) -> Floats:
    series = np.asarray(values, dtype=np.float64)
    if series.ndim != 1:
        raise TideeofError(f"{name} must be one series of numbers, not of shape {series.shape}")
    return series
