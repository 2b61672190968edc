"""What the detiding methods return."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tideeof.core.arrays import Floats

LARGEST_SIGMA_M = 0.1  # a tide less certain than this would pass for a tsunami
SHORTEST_RECORD_SLOTS = 12  # in under three hours a long wave cannot be told from the tide


class Fit(NamedTuple):
    """The tide at some times and the variance of its error, before either is judged."""

    tide_m: Floats
    variance: Floats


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
    def where_certain(cls, tide_m: Floats, sigma_m: Floats, filled_slots: Floats) -> "TideEstimate":
        """Keep the tide where its error is small and enough samples stand behind it."""
        is_certain = (sigma_m <= LARGEST_SIGMA_M) & (filled_slots >= SHORTEST_RECORD_SLOTS)
        return cls(
            np.where(is_certain, tide_m, np.nan),
            np.where(is_certain, sigma_m, np.nan),
            filled_slots,
        )
