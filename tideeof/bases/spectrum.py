"""The covariance of deep-ocean bottom pressure: tidal lines over a slowly wandering level."""

from dataclasses import dataclass

import numpy as np

from tideeof.bases import constituents
from tideeof.core.arrays import DAY_S, SLOT_S, Floats


@dataclass(frozen=True)
class Oscillation:
    """A part of the sea level with covariance rms² · exp(-|τ| / memory) · cos(2π · cpd · τ)."""

    name: str
    cpd: float
    memory_days: float
    rms_m: float

    def correlation(self, lag_days: Floats) -> Floats:
        fading = np.exp(-np.abs(lag_days) / self.memory_days)
        return fading * np.cos(2 * np.pi * self.cpd * lag_days)


@dataclass(frozen=True)
class Spectrum:
    """What a station is expected to show before any of its samples is seen.

    Attributes:
        band_amplitudes_m: typical amplitudes of K1 and M2; the other lines follow in proportion.
        background: everything else that is slow enough to count as tide.
        noise_m: the RMS of what a quiet sea adds to one sample, independently of the next.
    """

    band_amplitudes_m: tuple[float, float]
    background: tuple[Oscillation, ...]
    noise_m: float

    def __hash__(self) -> int:
        # Every forecast looks up caches by its spectrum, and these differ when the rest does.
        return hash((self.band_amplitudes_m, self.noise_m))

    @property
    def line_variances(self) -> Floats:
        """The variance of each tidal line in m²."""
        amplitudes = np.array(self.band_amplitudes_m)[constituents.BAND] * constituents.AMPLITUDE
        return np.asarray(amplitudes**2 / 2)

    def background_covariance(self, lag_days: Floats) -> Floats:
        parts = [part.rms_m**2 * part.correlation(lag_days) for part in self.background]
        return np.asarray(np.sum(parts, axis=0))

    def covariance(self, lag_days: Floats) -> Floats:
        """The covariance of lines and background at each lag, in m², without the noise."""
        lines = np.cos(2 * np.pi * np.outer(lag_days, constituents.FREQUENCY_CPD))
        return lines @ self.line_variances + self.background_covariance(lag_days)

    def fragment_covariance(self, length: int) -> Floats:
        """The covariance of `length` 15-minute samples, without the noise."""
        slots = np.arange(length)
        by_lag = self.covariance(slots * SLOT_S / DAY_S)
        return np.asarray(by_lag[np.abs(slots[:, None] - slots)])


# Round figures typical of the open ocean. A refresh replaces the amplitudes with measured ones.
BUILTIN_SPECTRUM = Spectrum(
    band_amplitudes_m=(0.25, 0.45),
    background=(
        Oscillation("weather", 0.0, 5.0, 0.024),
        Oscillation("Mm", 0.0363, 60.0, 0.005),
        Oscillation("Mf", 0.0732, 60.0, 0.008),
        Oscillation("five-day wave", 0.2, 4.0, 0.004),
        Oscillation("basin modes", 0.7, 1.0, 0.002),
        Oscillation("diurnal cusp", 0.98, 5.0, 0.002),
        Oscillation("semidiurnal cusp", 1.95, 5.0, 0.002),
        Oscillation("M3", 2.8984, 40.0, 0.0025),
        Oscillation("terdiurnal cusp", 2.95, 8.0, 0.0015),
        Oscillation("S3", 3.0, 40.0, 0.0015),
        Oscillation("M4", 3.8645, 40.0, 0.0015),
        Oscillation("quarter-diurnal cusp", 3.93, 8.0, 0.001),
        Oscillation("S4", 4.0, 40.0, 0.0007),
        Oscillation("S5", 5.0, 40.0, 0.0006),
        Oscillation("M6", 5.7968, 40.0, 0.0006),
        Oscillation("S6", 6.0, 40.0, 0.0004),
        Oscillation("S7", 7.0, 40.0, 0.0004),
    ),
    noise_m=0.001,
)
