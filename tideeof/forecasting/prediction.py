"""What every forecasting method returns."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats

LEADS_S = SLOT_S * np.arange(1, LUNAR_DAY_SLOTS + 1)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The height expected at each of `LEADS_S`, and the standard error of a sample taken then."""

    tide_m: Floats
    sigma_m: Floats
