"""`guarded` in real time: a Kalman filter that holds back the newest quarter of an hour.

Samples join the filter in five-minute steps, and only once later ones have shown whether a wave
had begun. Until then they correct its prediction provisionally. When the sea leaves that
prediction, the departure is added to the noise of all that is held, and of what follows.
"""

import math
from dataclasses import dataclass

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints
from tideeof.core.gaussian import GaussianBatch
from tideeof.core.least_squares import least_squares
from tideeof.core.samples import Samples, is_kept
from tideeof.detiding.estimate import FEWEST_SLOTS, TideEstimate
from tideeof.detiding.kalman import TideFilter
from tideeof.qc.replay import Replay
from tideeof.roughness.energy import WAVE_MEMORY_S, unexpected_variance
from tideeof.roughness.nodes import to_nodes
from tideeof.roughness.prediction import prediction_errors, shaking_variance

STEP_S = 300
STEPS_A_SLOT = SLOT_S // STEP_S
HELD_STEPS = 4  # the one being filled and three before it
SURPRISE_SIGMAS = 3.0
JOLT_FACTOR = 20 / SURPRISE_SIGMAS**2  # a jolt's prediction error holds a twentieth of its square
SUSPECT_WAVE_M = 0.02  # a suspect sample may be a wave's first or a glitch: it earns a short pause
# No wave stays on one side of the tide this long. If the sea does, the filter has lost it.
LOST_STEPS = 2 * HOUR_S // STEP_S
LEARNING_SAMPLES = 48  # one a quarter hour, over which a station's own variance is learned
PLAIN_WAVE_M = 0.03  # a larger miss is a wave at any station, and teaches nothing
LONGEST_SILENCE_S = 30 * DAY_S  # the filter has forgotten the level long before
M2_RADIANS_PER_HOUR = 0.506
USUAL_TIDE_M, LARGEST_TIDE_M = 0.7, 4.0


def detide_realtime(replay: Replay, basis: Basis) -> TideEstimate:
    samples = replay.samples
    tide, sigma = np.full((2, len(samples)), np.nan)
    kept, shaking = is_kept(samples.flag, samples.height_m), np.zeros(len(samples))
    shaking[kept] = _shaking(samples.seconds[kept], samples.height_m[kept])
    resumed = np.arange(len(samples)) * (np.diff(samples.seconds, prepend=0) > LONGEST_SILENCE_S)
    began = np.maximum(replay.segment_start, np.maximum.accumulate(resumed))
    changes = np.flatnonzero(np.diff(began, prepend=-1))
    for first, stop in zip(changes, np.r_[changes[1:], len(samples)], strict=True):
        # From `first` to `stop` the segment was held to begin at `start`.
        start = int(began[first])
        steps = -((samples.seconds[start] - samples.seconds) // STEP_S)
        joined = np.maximum(np.searchsorted(steps, steps + HELD_STEPS), first)
        settled = replay.usable_when(joined)[start:stop]
        tracker = _Tracker(samples[start:stop], settled, shaking[start:stop], basis.spectrum)
        tide[first:stop], sigma[first:stop] = tracker.run(steps[start:stop])[:, first - start :]
    filled = np.r_[0, np.cumsum(samples.usable * samples.interval_s)] / SLOT_S
    return TideEstimate.where_certain(tide, sigma, filled[1:] - filled[began])


def _shaking(seconds: Ints, heights: Floats) -> Floats:
    """The variance of shaking at each row, large enough that its first jolt is not a wave."""
    # Event mode sends two rows for some times, and no prediction spans those.
    is_first = np.diff(seconds, prepend=seconds[:1] - 1) > 0
    seconds, heights = seconds[is_first], heights[is_first]
    variance = shaking_variance(seconds, heights)
    jolts = JOLT_FACTOR * prediction_errors(seconds, heights) ** 2 * (variance > 0)
    return np.asarray(np.fmax(variance, jolts)[np.cumsum(is_first) - 1])


@dataclass(frozen=True, eq=False)
class _Mean:
    """The mean of one step's samples, as a single observation."""

    step: int
    row: Floats
    height: float
    variance: float
    wave: float  # the variance that its most surprising sample suggests


class _Tracker:
    """Follows one segment. `settled` is what QC held usable by the time each row joined."""

    def __init__(
        self, samples: Samples, settled: Bools, shaking: Floats, spectrum: Spectrum
    ) -> None:
        measured = samples.height_m[~np.isnan(samples.height_m)]
        self._level = measured[0] if measured.size else 0.0
        self._samples, self._settled, self._shaking = samples, settled, shaking
        self._heights = samples.height_m - self._level
        self._noise = spectrum.noise_m**2
        self._wave, tide_factor = _initial_variances(samples)
        self._filter = TideFilter(spectrum, STEP_S, tide_factor)
        self._side, self._steps_aside = 0.0, 0
        # This sea's variance as a multiple of the spectrum's. The filter works in the latter.
        self._scale = 1.0

    def run(self, steps: Ints) -> Floats:
        """The tide and its standard error (2 x rows)."""
        result = np.empty((2, len(steps)))
        starts = np.flatnonzero(np.diff(steps, prepend=-1)).tolist()
        held: list[_Mean] = []
        waiting: list[_Mean] = []
        previous = 0
        for start, stop in zip(starts, [*starts[1:], len(steps)], strict=True):
            step, part = int(steps[start]), slice(start, stop)
            held = [mean for mean in held if mean.step > step - HELD_STEPS]
            while waiting and waiting[0].step <= step - HELD_STEPS:
                mean = waiting.pop(0)
                self._join(mean)
                self._wave = max(self._wave, mean.wave * _fading(previous - mean.step))
            self._wave *= _fading(step - previous)
            previous = step
            rows = self._filter.rows(self._samples.seconds[part] - self._samples.seconds[0])
            result[0, part], result[1, part], beyond = self._correct(held, step, part, rows)
            held += self._mean(step, part, rows, beyond, self._samples.usable[part])
            waiting += self._mean(step, part, rows, beyond, self._settled[part])
        result[0] += self._level
        return result

    def _join(self, mean: _Mean) -> None:
        wave = max(self._wave, mean.wave)
        elapsed = min(mean.step - self._filter.step, STEPS_A_SLOT)
        miss = self._filter.update(mean.step, mean.row, mean.height, mean.variance, wave)
        side = np.sign(miss) * (mean.wave > 0)
        self._steps_aside = self._steps_aside + elapsed if side * self._side > 0 else 0
        self._side = side
        if self._steps_aside >= LOST_STEPS:
            self._filter.inflate(miss**2 / self._scale)

    def _mean(
        self, step: int, part: slice, rows: Floats, beyond: Floats, chosen: Bools
    ) -> list[_Mean]:
        count = np.count_nonzero(chosen)
        if not count:
            return []
        shaking = self._shaking[part][chosen].max() / count
        height = self._heights[part][chosen].sum() / count
        return [
            _Mean(step, chosen @ rows / count, height, self._noise + shaking, beyond[chosen].max())
        ]

    def _correct(self, held: list[_Mean], step: int, part: slice, rows: Floats) -> Floats:
        """Each row of a step, given the held steps and the rows of its own step up to itself."""
        old, size = len(held), len(rows)
        expected, covariance = self._filter.predict(
            [mean.step for mean in held] + [step] * size, np.vstack([*(m.row for m in held), rows])
        )
        usable, shaking = self._samples.usable[part], self._shaking[part]
        misses = np.nan_to_num(self._heights[part] - expected[old:])
        spread = covariance.diagonal()[old:]
        usual = self._scale * (spread + self._noise)
        beyond = unexpected_variance(misses, usual + shaking, SURPRISE_SIGMAS) / self._scale
        counted = np.where(usable, beyond, np.minimum(beyond, SUSPECT_WAVE_M**2))
        wave = np.maximum(np.maximum.accumulate(counted), self._wave)
        self._wave = wave[-1]

        count = np.maximum(np.cumsum(usable), 1)
        so_far = np.tri(size) * usable / count[:, None]
        shared = so_far @ covariance[old:]
        # For each row, the covariance of the held means and of its own step's mean so far.
        system = np.empty((old + 1, old + 1, size))
        system[:old, :old] = (covariance[:old, :old] + np.diag([m.variance for m in held]))[
            ..., None
        ]
        system[old, :old] = shared[:, :old].T
        own_noise = self._noise + np.maximum.accumulate(shaking) / count
        system[old, old] = (shared[:, old:] * so_far).sum(axis=1) + own_noise
        system += np.eye(old + 1)[..., None] * wave
        link = np.vstack([covariance[:old, old:], shared[:, old:].diagonal()])
        gain = GaussianBatch(system).solve(link)
        held_misses = np.array([mean.height for mean in held]) - expected[:old]
        tide = expected[old:] + held_misses @ gain[:old] + gain[old] * (so_far @ misses)
        variance = self._scale * np.maximum(spread - (gain * link).sum(axis=0), 0)
        is_due = step % STEPS_A_SLOT == 0 or self._samples.interval_s[part.stop - 1] >= SLOT_S
        if is_due and usable[-1]:
            self._learn_scale(misses[-1] ** 2 / usual[-1], self._wave)
        return np.array([tide, np.sqrt(variance), beyond])

    def _learn_scale(self, surprise: float, wave: float) -> None:
        """Or a sea livelier than the spectrum would look like one small wave after another."""
        if wave < PLAIN_WAVE_M**2:
            change = (min(surprise, SURPRISE_SIGMAS**2) - 1) / LEARNING_SAMPLES
            self._scale = max(self._scale * (1 + change), 1)


def _initial_variances(samples: Samples) -> tuple[float, float]:
    """The variance of a wave that is already there, and the tide's as a multiple of the usual.

    Without them a wave would be taken for tide, and a large tide for a wave. They are read from
    the first hours, which get no value.
    """
    usable = samples[samples.usable]
    count = int(np.searchsorted(np.cumsum(usable.interval_s), FEWEST_SLOTS * SLOT_S)) + 1
    first = usable[:count].between(0, int(samples.seconds[0]) + FEWEST_SLOTS * SLOT_S)
    if len(first) < 8:
        return 0.0, 1.0
    # A quartic follows three hours of any tide to a millimetre.
    powers = np.vander((first.seconds - first.seconds.mean()) / HOUR_S, 5, increasing=True)
    _, slope, bend, *_ = least_squares(powers, first.height_m - first.height_m[0])
    tide = np.hypot(slope, 2 * bend / M2_RADIANS_PER_HOUR) / M2_RADIANS_PER_HOUR
    wave = to_nodes(first, first.phase_s).wave_variance.max()
    return float(wave), float(np.clip(tide, USUAL_TIDE_M, LARGEST_TIDE_M) / USUAL_TIDE_M) ** 2


def _fading(steps: int) -> float:
    return math.exp(-steps * STEP_S / WAVE_MEMORY_S)
