"""Follow the tide through one segment, sample by sample, without letting a wave into the filter.

The first minutes of a wave look like tide, and a Kalman filter never forgets what it has taken in.
So samples are held back from it until later ones have shown whether a wave had begun:

        taken into the filter   |          held          | current
    ... ---- ---- ---- ---- ----|  ----    ----    ----  |  ---      (five-minute steps)

For each step that has samples, the tracker does this:

1. Take the steps that are now old enough into the filter, each as the mean of its samples.
2. Ask the filter for the tide at the held steps and at the current samples.
3. Compare each sample with that. What exceeds three standard errors is the variance of a wave. It
   counts as noise for all held steps, and for later ones, fading over an hour or so.
4. Correct the filter's tide provisionally by the held steps and the current samples, under that
   noise. This is each sample's result, and the filter itself stays as it was.
5. Learn how much livelier than the spectrum this station's quiet sea is.

That last factor is the *scale*. Variances of the filter and of waves are kept in the spectrum's
terms, so the true ones are `scale` times as large. So are this module's limits on a wave's size,
which therefore grow with the square root of the scale.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import HOUR_S, SLOT_S, Bools, Floats, Ints
from tideeof.core.gaussian import GaussianBatch
from tideeof.core.least_squares import least_squares
from tideeof.core.samples import Samples
from tideeof.detiding.estimate import SHORTEST_RECORD_SLOTS, Fit
from tideeof.detiding.kalman import STEP_S, ExpectedTide, Observation, TideFilter
from tideeof.roughness.energy import WAVE_MEMORY_S, unexpected_variance
from tideeof.roughness.nodes import to_nodes

STEPS_A_SLOT = SLOT_S // STEP_S
HELD_STEPS = 4  # the current one and three before it
SURPRISE_SIGMAS = 3.0
SUSPECT_WAVE_M = 0.02  # a suspect sample may be a wave's first or a glitch: it earns a short pause
# No wave stays on one side of the tide this long. If the sea does, the filter has lost it.
LOST_STEPS = 2 * HOUR_S // STEP_S
LEARNING_SAMPLES = 48  # one a quarter hour, over which the scale is learned
PLAIN_WAVE_M = 0.03  # a larger wave is one at any station, and teaches nothing of the scale
M2_RADIANS_PER_HOUR = 0.506
USUAL_TIDE_M = 0.7  # the amplitude that the spectrum's lines stand for
LARGEST_TIDE_M = 4.0
FEWEST_OPENING_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class _Step:
    """The samples of one five-minute step. `rows` are their observation rows."""

    number: int
    rows: Floats
    height_m: Floats
    shaking_variance: Floats
    is_usable: Bools

    def mean(self, is_chosen: Bools, noise_variance: float) -> Observation:
        """Average some of the samples into one observation. That averages shaking out too."""
        count = np.count_nonzero(is_chosen)
        return Observation(
            step=self.number,
            row=is_chosen @ self.rows / count,
            height_m=self.height_m[is_chosen].sum() / count,
            noise_variance=noise_variance + self.shaking_variance[is_chosen].max() / count,
        )


@dataclass(frozen=True, eq=False)
class _Waiting:
    """A step on its way into the filter, with the wave variance of its most surprising sample."""

    observation: Observation
    wave_variance: float


class Tracker:
    """Follows one segment.

    Args:
        samples: the segment's rows, flagged as each was when it was the newest.
        is_usable_later: what QC held usable by the time that each row's step joins the filter.
        shaking_variance: the variance of an earthquake's shaking at each row.
    """

    def __init__(
        self, samples: Samples, is_usable_later: Bools, shaking_variance: Floats, spectrum: Spectrum
    ) -> None:
        self._samples = samples
        self._is_usable_later = is_usable_later
        self._shaking_variance = shaking_variance
        self._noise_variance = spectrum.noise_m**2
        measured_m = samples.height_m[~np.isnan(samples.height_m)]
        self._level_m = measured_m[0] if measured_m.size else 0.0

        opening = _Opening.of(samples)
        self._filter = TideFilter(spectrum, opening.tide_factor)
        self._wave_variance = opening.wave_variance
        self._scale = 1.0
        self._step = 0
        # The last steps by QC's first verdict, for the provisional correction.
        self._held: list[Observation] = []
        # The same steps by the verdict that QC will have reached when they join the filter.
        self._waiting: deque[_Waiting] = deque()
        # The side of the tide on which the surprises have lain, and for how many steps.
        self._side = 0.0
        self._steps_on_that_side = 0

    def run(self, steps: Ints) -> Fit:
        """Give each row its tide. `steps` numbers each row's step, from 0 for the first."""
        tide_m, variance = np.empty((2, len(steps)))
        starts = np.flatnonzero(np.diff(steps, prepend=-1)).tolist()
        for start, stop in pairwise([*starts, len(steps)]):
            part = slice(start, stop)
            self._move_on_to(int(steps[start]))
            tide_m[part], variance[part] = self._follow(part)
        return Fit(tide_m + self._level_m, variance)

    def _move_on_to(self, step: int) -> None:
        """Take the steps that are old enough into the filter, and let the wave fade."""
        self._held = [each for each in self._held if each.step > step - HELD_STEPS]
        while self._waiting and self._waiting[0].observation.step <= step - HELD_STEPS:
            self._take_in(self._waiting.popleft())
        self._wave_variance *= _fading(step - self._step)
        self._step = step

    def _take_in(self, waiting: _Waiting) -> None:
        """Update the filter by one step, and let it catch up if it has lost the tide."""
        observed = waiting.observation
        elapsed = min(observed.step - self._filter.step, STEPS_A_SLOT)
        innovation = self._filter.update(observed, max(self._wave_variance, waiting.wave_variance))
        # A sample that QC first doubted and then cleared counts in full only now.
        faded = waiting.wave_variance * _fading(self._step - observed.step)
        self._wave_variance = max(self._wave_variance, faded)

        side = np.sign(innovation) if waiting.wave_variance > 0 else 0.0
        is_same_side = side * self._side > 0
        self._steps_on_that_side = self._steps_on_that_side + elapsed if is_same_side else 0
        self._side = side
        if self._steps_on_that_side >= LOST_STEPS:
            self._filter.admit_error(innovation**2 / self._scale)

    def _follow(self, part: slice) -> Fit:
        """Do steps 2 to 5 of the method for the current step's rows, and then hold them."""
        samples = self._samples
        step = _Step(
            number=self._step,
            rows=self._filter.observation_rows(samples.seconds[part] - samples.seconds[0]),
            height_m=samples.height_m[part] - self._level_m,
            shaking_variance=self._shaking_variance[part],
            is_usable=samples.usable[part],
        )
        expected = self._filter.predict(
            [each.step for each in self._held] + [step.number] * len(step.rows),
            np.vstack([*(each.row for each in self._held), step.rows]),
        )

        current = slice(len(self._held), None)
        departure_m = np.nan_to_num(step.height_m - expected.tide_m[current])
        usual = self._scale * (expected.covariance.diagonal()[current] + self._noise_variance)
        surprise = unexpected_variance(departure_m, usual + step.shaking_variance, SURPRISE_SIGMAS)
        surprise /= self._scale
        believed = np.where(step.is_usable, surprise, np.minimum(surprise, SUSPECT_WAVE_M**2))
        wave_variance = np.maximum(np.maximum.accumulate(believed), self._wave_variance)
        self._wave_variance = wave_variance[-1]

        fit = self._corrected(expected, step, departure_m, wave_variance)

        is_slow = samples.interval_s[part.stop - 1] >= SLOT_S
        if step.is_usable[-1] and (is_slow or step.number % STEPS_A_SLOT == 0):
            self._learn_scale(departure_m[-1] ** 2 / usual[-1])
        self._hold(step, self._is_usable_later[part], surprise)
        return fit

    def _corrected(
        self, expected: ExpectedTide, step: _Step, departure_m: Floats, wave_variance: Floats
    ) -> Fit:
        """Correct the expected tide at each current sample by what was known when it arrived.

        That is the held steps' means, and the mean of its own step up to itself. It is one Kalman
        update for each sample, with those few means as the observations.
        """
        held_count = len(self._held)
        held, current = slice(held_count), slice(held_count, None)
        count_so_far = np.maximum(np.cumsum(step.is_usable), 1)
        # Row i of this matrix takes the mean of the usable samples up to sample i.
        mean_so_far = np.tri(len(step.rows)) * step.is_usable / count_so_far[:, None]
        own_with_all = mean_so_far @ expected.covariance[current]

        # The covariance of the means, the own step's last, for each sample (means x means x rows).
        held_noise = np.diag([each.noise_variance for each in self._held])
        own_shaking = np.maximum.accumulate(step.shaking_variance) / count_so_far
        own_tide_variance = (own_with_all[:, current] * mean_so_far).sum(axis=1)
        of_means = np.empty((held_count + 1, held_count + 1, len(step.rows)))
        of_means[held, held] = (expected.covariance[held, held] + held_noise)[..., None]
        of_means[-1, held] = own_with_all[:, held].T
        of_means[-1, -1] = own_tide_variance + self._noise_variance + own_shaking
        of_means += np.eye(held_count + 1)[..., None] * wave_variance

        # Their covariance with the tide at each sample gives the gain (both means x rows).
        with_tide = np.vstack(
            [expected.covariance[held, current], own_with_all[:, current].diagonal()]
        )
        gain = GaussianBatch(of_means).solve(with_tide)
        held_departure_m = np.array([each.height_m for each in self._held]) - expected.tide_m[held]
        correction_m = held_departure_m @ gain[held] + (mean_so_far @ departure_m) * gain[-1]
        variance = expected.covariance.diagonal()[current] - (gain * with_tide).sum(axis=0)
        return Fit(expected.tide_m[current] + correction_m, self._scale * np.maximum(variance, 0))

    def _learn_scale(self, variance_ratio: float) -> None:
        """Update the scale from a quiet sample's squared departure, over the one expected.

        Without it, a sea livelier than the spectrum would look like one small wave after another.
        """
        if self._wave_variance < PLAIN_WAVE_M**2:
            change = (min(variance_ratio, SURPRISE_SIGMAS**2) - 1) / LEARNING_SAMPLES
            self._scale = max(self._scale * (1 + change), 1)

    def _hold(self, step: _Step, is_usable_later: Bools, surprise: Floats) -> None:
        if step.is_usable.any():
            self._held.append(step.mean(step.is_usable, self._noise_variance))
        if is_usable_later.any():
            observation = step.mean(is_usable_later, self._noise_variance)
            self._waiting.append(_Waiting(observation, surprise[is_usable_later].max()))


@dataclass(frozen=True)
class _Opening:
    """What a segment's first hours, which get no tide, tell the filter before it starts.

    Without it a wave that is already there would be taken for tide, and a large tide for a wave.

    Attributes:
        wave_variance: of such a wave.
        tide_factor: the tide's variance, as a multiple of the usual one.
    """

    wave_variance: float = 0.0
    tide_factor: float = 1.0

    @classmethod
    def of(cls, samples: Samples) -> "_Opening":
        opening_s = SHORTEST_RECORD_SLOTS * SLOT_S
        usable = samples[samples.usable]
        count = int(np.searchsorted(np.cumsum(usable.interval_s), opening_s)) + 1
        first = usable[:count].between(0, int(samples.seconds[0]) + opening_s)
        if len(first) < FEWEST_OPENING_SAMPLES:
            return cls()

        # A quartic follows three hours of any tide to a millimetre.
        hours = (first.seconds - first.seconds.mean()) / HOUR_S
        powers = np.vander(hours, 5, increasing=True)
        _, slope, bend, *_ = least_squares(powers, first.height_m - first.height_m[0])
        # The amplitude of the M2 tide that has this slope and this bend.
        amplitude_m = np.hypot(slope, 2 * bend / M2_RADIANS_PER_HOUR) / M2_RADIANS_PER_HOUR
        return cls(
            wave_variance=float(to_nodes(first, first.phase_s).wave_variance.max()),
            tide_factor=float(np.clip(amplitude_m, USUAL_TIDE_M, LARGEST_TIDE_M) / USUAL_TIDE_M)
            ** 2,
        )


def _fading(steps: int) -> float:
    """The share of a wave's variance that is left after some steps."""
    return math.exp(-steps * STEP_S / WAVE_MEMORY_S)
