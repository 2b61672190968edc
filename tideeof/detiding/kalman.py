"""A Kalman filter whose state is the level and the complex amplitude of each part of a spectrum."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tideeof.bases import constituents
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import DAY_S, Floats, Ints

LEVEL_PRIOR_M = 3.0  # heights are given from the first sample, which is within a tide of the level
# A trough follows a crest: most of what a wave adds, it takes back within about this time.
REBOUND_S = 900.0
REBOUND_SHARE = 0.7


class TideFilter:
    """Amplitudes turn with their own frequency, so between samples they only fade and wander.

    After the amplitudes come the level, and the sum of the recent waves that is yet to rebound.
    """

    def __init__(self, spectrum: Spectrum, step_s: int, tide_factor: float) -> None:
        parts = spectrum.background
        cpd = np.r_[constituents.FREQUENCY_CPD, [part.cpd for part in parts]]
        lines = tide_factor * spectrum.line_variances
        variance = np.r_[lines, [part.rms_m**2 for part in parts]]
        fading = np.r_[np.zeros(len(constituents.NAMES)), [1 / part.memory_days for part in parts]]
        self._radians_per_s = 2 * np.pi * cpd / DAY_S
        self._prior = np.r_[variance, variance, LEVEL_PRIOR_M**2, 0]
        self._shares = np.r_[variance, variance, variance.sum(), 0] / variance.sum()
        self._fading = np.r_[fading, fading, 0, 0] * step_s / DAY_S
        self._lingering = math.exp(-step_s / REBOUND_S)
        self._state, self._covariance = np.zeros(len(self._prior)), np.diag(self._prior)
        self._diagonal = self._covariance.reshape(-1)[:: len(self._prior) + 1]
        self.step = 0

    def rows(self, seconds: Ints) -> Floats:
        """What takes the state to the tide at each time."""
        angles = np.outer(seconds, self._radians_per_s)
        rows = np.zeros((len(seconds), len(self._prior)))
        rows[:, :-2], rows[:, -2] = np.hstack([np.cos(angles), np.sin(angles)]), 1
        return rows

    def update(self, step: int, row: Floats, height: float, noise: float, wave: float) -> float:
        """Take in a height, given the variances of its noise and its wave. Returns its miss."""
        kept = np.exp((self.step - step) * self._fading)
        self._state *= kept
        self._covariance *= kept
        self._covariance *= kept[:, None]
        self._diagonal += self._prior * (1 - kept**2)
        # Sparse samples alias a wave, and show no rebound.
        lingering = self._lingering if step == self.step + 1 else 0.0
        rebound = REBOUND_SHARE * (1 - lingering) if lingering else 0.0
        self.step = step
        spread = self._covariance @ row - rebound * self._covariance[-1]
        total = row @ spread - rebound * spread[-1] + noise + wave
        miss = float(height - row @ self._state + rebound * self._state[-1])

        self._state[-1] *= lingering
        self._covariance[-1] *= lingering
        self._covariance[:, -1] *= lingering
        self._covariance[-1, -1] += wave
        spread[-1] = lingering * spread[-1] + wave
        self._state += spread * (miss / total)
        self._covariance -= spread[:, None] * (spread / total)
        return miss

    def inflate(self, variance: float) -> None:
        """Admit an error of this variance in the level, and as much again in the rest."""
        self._diagonal += variance * self._shares

    def predict(self, steps: ArrayLike, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and the joint covariance of the tide at some later steps."""
        ahead = (np.asarray(steps) - self.step)[:, None]
        kept = np.exp(-ahead * self._fading)
        carried = rows * kept
        # What wandered in before the earlier of two steps is common to both.
        common = (rows * self._prior * (1 / kept - kept)) @ carried.T
        common = np.where(ahead <= ahead.T, common, common.T)
        return carried @ self._state, carried @ self._covariance @ carried.T + common
