"""Chart axes: a range, and ticks at round numbers or round times."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from tideeof.core.arrays import DAY_S, HOUR_S, Floats

# As many labels as fit across a phone.
MOST_TICKS = 6
_TIME_STEPS_S = (
    *(minutes * 60 for minutes in (1, 5, 10, 15, 30)),
    *(hours * HOUR_S for hours in (1, 2, 3, 6, 12)),
    *(days * DAY_S for days in (1, 2, 7, 14, 28)),
)


@dataclass(frozen=True)
class Axis:
    label: str  # with its unit
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]

    def share(self, values: ArrayLike) -> Floats:
        """How far along the axis each value lies, from 0 to 1."""
        return (np.asarray(values, dtype=np.float64) - self.low) / (self.high - self.low)

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    @property
    def placed_ticks(self) -> list[tuple[float, float, str]]:
        """Each tick's percent from the low end and from the high end, and its label."""
        placed = ((self.percent(value), text) for value, text in self.ticks)
        return [(percent, round(100 - percent, 2), text) for percent, text in placed]


def number_axis(label: str, low: float, high: float) -> Axis:
    """An axis with ticks at multiples of 1, 2 or 5 times a power of ten."""
    rough = (high - low) / MOST_TICKS
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough * 0.999)
    return _ticked(label, low, high, step)


def hour_axis(label: str, low: float, high: float) -> Axis:
    """An axis of hours, with ticks at a step that divides a day."""
    step = next((n for n in (1, 2, 3, 6, 12) if (high - low) / n <= MOST_TICKS + 1), 24)
    return _ticked(label, low, high, step)


def _ticked(label: str, low: float, high: float, step: float) -> Axis:
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    ticks = tuple((n * step, f"{n * step:g}".replace("-", "\N{MINUS SIGN}")) for n in counts)
    return Axis(label, low, high, ticks)


def axis_around(label: str, *values: ArrayLike) -> Axis:
    """An axis that holds zero and every finite value, with a little room."""
    pooled = np.concatenate([np.zeros(1), *(np.ravel(part) for part in values)])
    pooled = pooled[np.isfinite(pooled)]
    low = float(pooled.min())
    high = float(pooled.max())
    room = 0.06 * (high - low) or 1.0
    return number_axis(label, low - room if low < 0 else 0.0, high + room)


def time_axis(first_s: float, last_s: float) -> Axis:
    """An axis of seconds since 1970, labelled with times of day, and with dates at midnights."""
    last_s = max(last_s, first_s + 60)
    span = last_s - first_s
    step = next((s for s in _TIME_STEPS_S if span / s <= MOST_TICKS), span // MOST_TICKS)
    ticks = []
    for count in range(math.ceil(first_s / step), math.floor(last_s / step) + 1):
        time = datetime.fromtimestamp(count * step, UTC)
        is_day = step >= DAY_S or count * step % DAY_S == 0
        ticks.append((count * step, f"{time.day} {time:%b}" if is_day else f"{time:%H:%M}"))
    first, last = (datetime.fromtimestamp(edge, UTC).date() for edge in (first_s, last_s))
    dates = f"{first}" if first == last else f"{first} to {last}"
    return Axis(f"Time (UTC), {dates}", first_s, last_s, tuple(ticks))
