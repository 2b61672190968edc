"""What an operator can tell QC: its thresholds, and the flag of a span."""

import math
from dataclasses import dataclass, fields
from datetime import datetime

from tideeof.core.arrays import Bools, Ints, instant_seconds
from tideeof.core.samples import Flag
from tideeof.errors import TideeofError


@dataclass(frozen=True, kw_only=True)
class QcSettings:
    """QC's thresholds. All must be positive.

    Attributes:
        gross_range_m: how far a sample may stray beyond the day's tide. The largest tsunamis
            on DART records are near 2 m.
        spike_min_m: a smaller jump is never a fault. A quiet sea stays under 1 cm.
        spike_ratio: how many times rougher than the sea on either side a jump must be.
        offset_max_hours: a run that returns to its level within this time is a fault; a longer
            one lies between two steps. It is the length of one transmission.
        step_min_m: a smaller change of level starts no segment. Fits absorb it within hours.
        step_sigmas: how many standard errors a change of level must reach.
        flat_hours: equal values for this long are a stuck sensor; for half of it, in event mode.
            Slack tide holds one value for up to an hour and a quarter.
    """

    gross_range_m: float = 5.0
    spike_min_m: float = 0.02
    spike_ratio: float = 8.0
    offset_max_hours: float = 6.0
    step_min_m: float = 0.05
    step_sigmas: float = 6.0
    flat_hours: float = 2.5

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (isinstance(value, int | float) and math.isfinite(value) and value > 0):
                raise TideeofError(f"QC setting {field.name} is {value!r}; give a number above 0")


@dataclass(frozen=True)
class FlagOverride:
    """An operator's flag for every measured sample from `start` to `end`, both included."""

    start: datetime | str
    end: datetime | str
    flag: int
    reason: str = ""

    def __post_init__(self) -> None:
        first, last = self.span_s
        if last < first:
            raise TideeofError(f"override ends ({self.end}) before it starts; swap its times")
        if self.flag not in (Flag.PASS, Flag.NOT_EVALUATED, Flag.SUSPECT, Flag.FAIL):
            raise TideeofError(f"override flag is {self.flag!r}; give 1, 2, 3 or 4")

    def covers(self, seconds: Ints) -> Bools:
        """Mark the times, in seconds since 1970, that lie in the span."""
        first, last = self.span_s
        return (seconds >= first) & (seconds <= last)

    @property
    def span_s(self) -> tuple[int, int]:
        return instant_seconds(self.start, "start"), instant_seconds(self.end, "end")
