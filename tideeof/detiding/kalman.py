"""The Kalman filter behind `guarded` in real time. docs/method.md introduces it.

The tide is a sum of oscillations: the spectrum's tidal lines, and the parts of its background.

    tide(t) = level + Σ aᵢ cos(ωᵢt) + bᵢ sin(ωᵢt)

The state x is [a₁ … aₙ, b₁ … bₙ, level, r], and P is its covariance. The tide at a time is H·x,
where the *observation row* H holds the cosines, the sines, a 1 for the level and a 0 for r.

Between samples. The phases advance in H, so the amplitudes themselves only fade and wander. Over a
time Δt an amplitude with the memory τ keeps the share k = exp(-Δt/τ) of itself, and gains noise of
1 - k² times its prior variance. Tidal lines and the level have no end to their memory.

At a sample. A height is the tide, plus the sensor's noise, plus a wave w whose variance the caller
gives. A trough follows a crest, so waves are not quite white noise: r is the sum of the recent
waves, and a share of it comes back with the opposite sign.

    height = H·x - rebound·r + w + noise
    next r = lingering·r + w

The update is Kalman's usual one. With c the covariance of the state with the height, and s the
variance of the innovation (the height less its prediction):

    x += c·innovation/s
    P -= c·cᵀ/s

A large wave variance makes s large, and so the filter coasts on the tide that it knew.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tideeof.bases import constituents
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import DAY_S, Floats, Ints

STEP_S = 300  # the filter counts time in these steps
FIRST_LEVEL_SIGMA_M = 3.0  # heights are given from the first, which is within a tide of the level
# Most of what a wave adds, it takes back within about this time.
REBOUND_S = 900.0
REBOUND_SHARE = 0.7
# Places in the state, after the amplitudes.
LEVEL = -2
RECENT_WAVES = -1


class Observation(NamedTuple):
    """A height, with its observation row H and the variance of its noise in m²."""

    step: int
    row: Floats
    height_m: float
    noise_variance: float


class ExpectedTide(NamedTuple):
    """The filter's prediction at some times, and the covariance of its errors (times x times)."""

    tide_m: Floats
    covariance: Floats


class TideFilter:
    """The state and its covariance, as of the last observation's `step`.

    `tide_factor` is the variance of this station's tidal lines, as a multiple of the spectrum's.
    """

    def __init__(self, spectrum: Spectrum, tide_factor: float) -> None:
        # One value for each oscillation: the lines, then the background.
        background = spectrum.background
        cycles_per_day = np.r_[constituents.FREQUENCY_CPD, [part.cpd for part in background]]
        line_variances = tide_factor * spectrum.line_variances
        variance = np.r_[line_variances, [part.rms_m**2 for part in background]]
        line_memories = np.full(len(line_variances), np.inf)
        memory_days = np.r_[line_memories, [part.memory_days for part in background]]
        fading = STEP_S / (memory_days * DAY_S)
        self._radians_per_s = 2 * np.pi * cycles_per_day / DAY_S

        # One value for each element of the state.
        self._prior_variance = np.r_[variance, variance, FIRST_LEVEL_SIGMA_M**2, 0]
        self._fading_per_step = np.r_[fading, fading, 0, 0]
        self._share_of_an_error = np.r_[variance, variance, variance.sum(), 0] / variance.sum()

        self.step = 0
        self._state = np.zeros(len(self._prior_variance))
        self._covariance = np.diag(self._prior_variance)
        # A view: adding to it adds to the covariance's diagonal.
        self._variances = self._covariance.reshape(-1)[:: len(self._state) + 1]

    def observation_rows(self, seconds: Ints) -> Floats:
        """Build H for each time (times x state)."""
        angles = np.outer(seconds, self._radians_per_s)
        rows = np.zeros((len(seconds), len(self._state)))
        rows[:, :LEVEL] = np.hstack([np.cos(angles), np.sin(angles)])
        rows[:, LEVEL] = 1
        return rows

    def update(self, observed: Observation, wave_variance: float) -> float:
        """Take in a height that holds a wave of this variance, and return its innovation."""
        if observed.step == self.step + 1:
            lingering = math.exp(-STEP_S / REBOUND_S)
            rebound = REBOUND_SHARE * (1 - lingering)
        else:  # Sparse samples alias a wave, and show no rebound.
            lingering = rebound = 0.0
        self._advance_to(observed.step)

        row = observed.row.copy()
        row[RECENT_WAVES] = -rebound
        innovation = float(observed.height_m - row @ self._state)
        with_height = self._covariance @ row
        innovation_variance = row @ with_height + observed.noise_variance + wave_variance

        # This height's wave joins the recent ones, so r is now correlated with the height too.
        self._add_to_recent_waves(lingering, wave_variance)
        with_height[RECENT_WAVES] = lingering * with_height[RECENT_WAVES] + wave_variance

        gain = with_height / innovation_variance
        self._state += gain * innovation
        self._covariance -= with_height[:, None] * gain
        return innovation

    def admit_error(self, variance: float) -> None:
        """Add this variance to the level's, and share as much again among the amplitudes."""
        self._variances += variance * self._share_of_an_error

    def predict(self, steps: ArrayLike, rows: Floats) -> ExpectedTide:
        """Predict the tide at some later steps, from their observation rows."""
        steps_ahead = (np.asarray(steps) - self.step)[:, None]
        kept = np.exp(-steps_ahead * self._fading_per_step)
        faded_rows = rows * kept
        from_state = faded_rows @ self._covariance @ faded_rows.T
        # What the amplitudes wander before the earlier of two times is an error common to both.
        wandered = (rows * self._prior_variance * (1 / kept - kept)) @ faded_rows.T
        wandered = np.where(steps_ahead <= steps_ahead.T, wandered, wandered.T)
        return ExpectedTide(faded_rows @ self._state, from_state + wandered)

    def _advance_to(self, step: int) -> None:
        """Let the amplitudes fade and wander until a later step."""
        kept = np.exp(-(step - self.step) * self._fading_per_step)
        self._state *= kept
        self._covariance *= kept
        self._covariance *= kept[:, None]
        self._variances += self._prior_variance * (1 - kept**2)
        self.step = step

    def _add_to_recent_waves(self, lingering: float, wave_variance: float) -> None:
        """Do r = lingering·r + w, for a new wave w of which only the variance is known."""
        self._state[RECENT_WAVES] *= lingering
        self._covariance[RECENT_WAVES, :] *= lingering
        self._covariance[:, RECENT_WAVES] *= lingering
        self._covariance[RECENT_WAVES, RECENT_WAVES] += wave_variance
