"""A Kalman filter whose state is the level and the complex amplitude of each part of a spectrum."""

import numpy as np
from numpy.typing import ArrayLike

from tideeof import constituents
from tideeof.arrays import DAY_S, Floats, Ints
from tideeof.spectrum import Spectrum

LEVEL_PRIOR_M = 3.0  # heights are given from the first sample, which is within a tide of the level


class TideFilter:
    """Amplitudes turn with their own frequency, so between samples they only fade and wander."""

    def __init__(self, spectrum: Spectrum, step_s: int) -> None:
        parts = spectrum.background
        cpd = np.r_[constituents.FREQUENCY_CPD, [part.cpd for part in parts]]
        variance = np.r_[spectrum.line_variances, [part.rms_m**2 for part in parts]]
        fading = np.r_[np.zeros(len(constituents.NAMES)), [1 / part.memory_days for part in parts]]
        self._radians_per_s = 2 * np.pi * cpd / DAY_S
        self._prior = np.r_[variance, variance, LEVEL_PRIOR_M**2]
        self._fading = np.r_[fading, fading, 0] * step_s / DAY_S
        self._state, self._covariance = np.zeros(len(self._prior)), np.diag(self._prior)
        self.step = 0

    def rows(self, seconds: Ints) -> Floats:
        """What takes the state to the height at each time."""
        angles = np.outer(seconds, self._radians_per_s)
        return np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))])

    def update(self, step: int, row: Floats, height: float, variance: float) -> float:
        """Take in one height. Returns how far it was from the prediction."""
        kept = np.exp((self.step - step) * self._fading)
        self.step = step
        self._state *= kept
        self._covariance *= kept
        self._covariance *= kept[:, None]
        self._covariance.flat[:: len(kept) + 1] += self._prior * (1 - kept**2)
        spread = self._covariance @ row
        total = row @ spread + variance
        miss = float(height - row @ self._state)
        self._state += spread * (miss / total)
        self._covariance -= spread[:, None] * (spread / total)
        return miss

    def doubt(self, variance: float) -> None:
        """Admit an error of this variance in the level, and as much again in the rest."""
        shares = np.r_[2 * self._prior[:-1] / self._prior[:-1].sum(), 1]
        self._covariance.flat[:: len(shares) + 1] += variance * shares

    def predict(self, steps: ArrayLike, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and the joint covariance of the heights at some later steps."""
        ahead = (np.asarray(steps) - self.step)[:, None]
        kept = np.exp(-ahead * self._fading)
        carried = rows * kept
        # What wandered in before the earlier of two steps is common to both.
        common = (rows * self._prior * (1 / kept - kept)) @ carried.T
        common = np.where(ahead <= ahead.T, common, common.T)
        return carried @ self._state, carried @ self._covariance @ carried.T + common
