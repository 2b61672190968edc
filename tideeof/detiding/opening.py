"""What a new filter should know before it starts, read from the hours that get no value."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from tideeof.core.arrays import HOUR_S, SLOT_S
from tideeof.core.samples import Samples
from tideeof.detiding.estimate import FEWEST_SLOTS

DEGREE = 4  # follows three hours of any tide to a millimetre
QUIET_MISS_M = 0.003
M2_RADIANS_PER_HOUR = 0.506
USUAL_TIDE_M, LARGEST_TIDE_M = 0.7, 4.0


@dataclass(frozen=True)
class Opening:
    """Left unsaid, a wave would be taken for tide, and a large tide for a wave.

    Attributes:
        wave_variance: of a wave that is already there, in m².
        tide_factor: the tide's variance as a multiple of the usual, at least 1.
    """

    wave_variance: float = 0.0
    tide_factor: float = 1.0

    @classmethod
    def of(cls, samples: Samples) -> "Opening":
        usable = samples[samples.usable]
        count = int(np.searchsorted(np.cumsum(usable.interval_s), FEWEST_SLOTS * SLOT_S)) + 1
        first = usable[:count].between(0, int(samples.seconds[0]) + FEWEST_SLOTS * SLOT_S)
        if len(first) < 2 * DEGREE:
            return cls()
        powers = polynomial.polyvander((first.seconds - first.seconds.mean()) / HOUR_S, DEGREE)
        heights = first.height_m - first.height_m[0]
        curve = np.linalg.lstsq(powers, heights, rcond=None)[0]
        # The curve swallows most of a miss at either end, hence the factor.
        wave = 10 * max(float(np.max((heights - powers @ curve) ** 2)) - QUIET_MISS_M**2, 0)
        tide = np.hypot(curve[1], 2 * curve[2] / M2_RADIANS_PER_HOUR) / M2_RADIANS_PER_HOUR
        return cls(wave, float(np.clip(tide, USUAL_TIDE_M, LARGEST_TIDE_M) / USUAL_TIDE_M) ** 2)
