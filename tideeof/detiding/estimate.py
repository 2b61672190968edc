"""What every detiding method returns."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Floats

LARGEST_SIGMA_M = 0.1  # a tide less certain than this would pass for a tsunami
FEWEST_SLOTS = 12  # in under three hours a long wave cannot be told from the tide


@dataclass(frozen=True, eq=False)
class TideEstimate:
    """One value for each row. The tide is NaN where it cannot be trusted.

    Attributes:
        sigma_m: the tide's standard error, NaN if the method states none.
        filled_slots: how many 15-minute slots of the row's window hold a usable sample.
    """

    tide_m: Floats
    sigma_m: Floats
    filled_slots: Floats

    @classmethod
    def where_certain(cls, tide: Floats, sigma: Floats, filled_slots: Floats) -> "TideEstimate":
        certain = (sigma <= LARGEST_SIGMA_M) & (filled_slots >= FEWEST_SLOTS)
        return cls(np.where(certain, tide, np.nan), np.where(certain, sigma, np.nan), filled_slots)
