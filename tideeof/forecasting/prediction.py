"""What every forecast method returns."""

from typing import NamedTuple

import numpy as np

from tideeof.core.arrays import Bools, Floats


class Prediction(NamedTuple):
    """The tide and its standard error (each origins x leads), NaN where an origin has none."""

    tide_m: Floats
    sigma_m: Floats

    @classmethod
    def empty(cls, origins: int, leads: int) -> "Prediction":
        return cls(np.full((origins, leads), np.nan), np.full((origins, leads), np.nan))

    @property
    def is_made(self) -> Bools:
        """Which origins have a forecast."""
        return np.asarray(~np.isnan(self.tide_m[:, 0]))
