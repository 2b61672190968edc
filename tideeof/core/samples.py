"""A flagged record as plain arrays, the form in which the science works on it."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tideeof.core.arrays import SLOT_S, Bools, Floats, Ints


class Flag(IntEnum):
    """QARTOD's quality flags."""

    PASS = 1
    NOT_EVALUATED = 2
    SUSPECT = 3
    FAIL = 4
    MISSING = 9


def is_usable(flag: ArrayLike, height_m: ArrayLike) -> Bools:
    """The rows with a height that QC neither failed nor doubted: those that a fit may use."""
    return np.asarray((np.asarray(flag) <= Flag.NOT_EVALUATED) & ~np.isnan(height_m))


def is_kept(flag: ArrayLike, height_m: ArrayLike) -> Bools:
    """The usable rows and the suspect ones: those that keep their residual, and are no gap."""
    return np.asarray((np.asarray(flag) < Flag.FAIL) & ~np.isnan(height_m))


def is_dart_sampling(interval_s: Ints) -> bool:
    """Whether the rows are 15-minute ones and event mode's, and not a recorder's steady step."""
    quarter_hourly = np.count_nonzero(interval_s == SLOT_S)
    by_minute = np.count_nonzero(interval_s == 60)
    by_15_s = np.count_nonzero(interval_s == 15)
    has_no_other_step = quarter_hourly + by_minute + by_15_s == len(interval_s)
    # Either of event mode's steps alone may be a recorder's.
    return bool(has_no_other_step and (quarter_hourly or (by_minute and by_15_s)))


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows in time order. A missing height is NaN.

    Attributes:
        seconds: each row's time, since 1970.
        interval_s: the step at which it was sampled.
        segment: a number that changes at each level step.
    """

    seconds: Ints
    interval_s: Ints
    height_m: Floats
    flag: NDArray[np.int8]
    segment: Ints

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Samples":
        return Samples(
            self.seconds[rows],
            self.interval_s[rows],
            self.height_m[rows],
            self.flag[rows],
            self.segment[rows],
        )

    def between(self, first_s: int, last_s: int) -> "Samples":
        """The rows from one time to another, both included."""
        start, stop = self.seconds.searchsorted((first_s, last_s + 1))
        return self[start:stop]

    @cached_property
    def usable(self) -> Bools:
        return is_usable(self.flag, self.height_m)

    @cached_property
    def is_dart(self) -> bool:
        return is_dart_sampling(self.interval_s)

    @property
    def slots_a_sample(self) -> float:
        """How many 15-minute slots one sample stands for: more than one only at slower steps."""
        return float(self.interval_s.max(initial=SLOT_S) / SLOT_S)

    @cached_property
    def phase_s(self) -> int:
        """Seconds past the quarter hour at which this buoy takes its 15-minute samples."""
        regular = self.seconds[self.interval_s == SLOT_S]
        if not regular.size:
            return int(self.seconds[0] % SLOT_S) if len(self) else 0
        # Counted from the first, so that a tie falls the same way however time is shifted.
        commonest = np.bincount((regular - regular[0]) % SLOT_S).argmax()
        return int((regular[0] + commonest) % SLOT_S)
