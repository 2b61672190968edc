"""What can befall a simulated buoy. Times without a zone are UTC."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from tideeof.simulation.ocean import SHAKING_STREAM, white_noise

_SHAKING_DECAY_S = 180.0
_WAVE_DECAY_PERIODS = 1.5
_CODA_DECAY_S = 8 * 3600.0
_CODA = ((0.43, 0.05), (0.77, 0.07), (1.61, 0.05))  # relative period, relative height


def epoch_seconds(moment: datetime) -> int:
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


@dataclass(frozen=True)
class Outage:
    """Nothing is reported from `start` until `end`, or ever again."""

    start: datetime
    end: datetime | None = None


@dataclass(frozen=True)
class Glitch:
    """The first sample at or after `time`, and the `samples - 1` after it, are off."""

    time: datetime
    offset_m: float = -0.8
    samples: int = 1


@dataclass(frozen=True)
class LevelStep:
    """The instrument is replaced, and lies at another depth from then on."""

    time: datetime
    offset_m: float = 2.0


@dataclass(frozen=True)
class Degradation:
    """From `start` the sensor is noisy, and a share of the transmissions is lost."""

    start: datetime
    noise_m: float = 0.03
    lost_share: float = 0.0


@dataclass(frozen=True)
class Trigger:
    """An earthquake shakes the buoy into event mode for some hours."""

    time: datetime
    hours: float = 4.0
    shaking_m: float = 0.15

    def shaking(self, seconds: NDArray[np.int64], seed: int) -> NDArray[np.float64]:
        """What the shaking adds to the heights at these times."""
        elapsed = seconds - epoch_seconds(self.time)
        envelope = (elapsed >= 0) * np.exp(-np.abs(elapsed) / _SHAKING_DECAY_S)
        return self.shaking_m * envelope * white_noise(seconds, seed, SHAKING_STREAM)


@dataclass(frozen=True)
class Tsunami(Trigger):
    """A trigger, and after `travel_minutes` a wave train whose first crest is `height_m` high."""

    hours: float = 12.0
    height_m: float = 0.3  # negative for a trough first
    period_minutes: float = 24.0
    travel_minutes: float = 45.0

    def wave(self, seconds: NDArray[np.int64]) -> NDArray[np.float64]:
        """What the wave adds to the heights at these times."""
        elapsed = np.maximum(seconds - epoch_seconds(self.time) - 60 * self.travel_minutes, 0.0)
        first_crest = self._shape(np.linspace(0, 30 * self.period_minutes, 200)).max()
        return np.asarray(self.height_m * self._shape(elapsed) / first_crest)

    def _shape(self, elapsed_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """A quickly damped sine and a long coda, eased in so that the wave has no kink."""
        periods = elapsed_s / (60 * self.period_minutes)
        train = np.sin(2 * np.pi * periods) * np.exp(-periods / _WAVE_DECAY_PERIODS)
        coda = sum(share * np.sin(2 * np.pi * periods / ratio) for ratio, share in _CODA)
        coda *= -np.expm1(-periods) * np.exp(-elapsed_s / _CODA_DECAY_S)
        easing = -np.expm1(-((6 * periods) ** 2))
        return np.asarray((train + coda) * easing)


Incident = Outage | Glitch | LevelStep | Degradation | Trigger
