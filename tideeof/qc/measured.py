"""The rows that are still to be judged. Each check takes them, and leaves fewer for the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints
from tideeof.roughness.prediction import gaps, prediction_errors


@dataclass(frozen=True, eq=False)
class Measured:
    """Rows with a height, in time order. `record_row` is where each stands in the whole record."""

    record_row: Ints
    seconds: Ints
    interval_s: Ints
    heights: Floats

    def __len__(self) -> int:
        return len(self.seconds)

    def without(self, is_dropped: Bools) -> "Measured":
        """The other rows. If none is dropped, what was worked out for these is kept."""
        if not is_dropped.any():
            return self
        kept = np.flatnonzero(~is_dropped)
        return Measured(
            self.record_row[kept], self.seconds[kept], self.interval_s[kept], self.heights[kept]
        )

    @cached_property
    def errors(self) -> Floats:
        """Each height's miss of the arc through the three before it."""
        return prediction_errors(self.seconds, self.heights)

    @cached_property
    def after_gaps(self) -> Ints:
        """The rows that follow a hole which no prediction can bridge."""
        return gaps(self.seconds)
