"""UTC days, and sets of them: the unit in which work is marked and published."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import PlainSerializer, PlainValidator

DAY = timedelta(days=1)

Moment = datetime | date | str


def utc(moment: Moment) -> pd.Timestamp:
    """A time without a zone is UTC, and a date is its first moment."""
    stamp = pd.Timestamp(moment)
    return (stamp.tz_localize(UTC) if stamp.tz is None else stamp.tz_convert(UTC)).as_unit("us")


def days_from(first: date, last: date) -> set[date]:
    """Both ends included."""
    days: set[date] = set()
    for year in range(first.year, last.year + 1):
        days |= _days_within_a_year(max(first, date(year, 1, 1)), min(last, date(year, 12, 31)))
    return days


@lru_cache(maxsize=256)
def _days_within_a_year(first: date, last: date) -> frozenset[date]:
    """Kept, since every step of a night reads all the years that a station has."""
    return frozenset(map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


def runs_of(days: Iterable[date], *, bridge_days: int = 0) -> list[tuple[date, date]]:
    """First and last day of each unbroken run. Holes of up to `bridge_days` break none."""
    ordinals = np.sort(np.fromiter(map(date.toordinal, days), np.int32))
    runs = np.split(ordinals, np.flatnonzero(np.diff(ordinals) > bridge_days + 1) + 1)
    return [(date.fromordinal(run[0]), date.fromordinal(run[-1])) for run in runs if len(run)]


def widen(days: Iterable[date], before: int, after: int) -> set[date]:
    widened: set[date] = set()
    for first, last in runs_of(days):
        widened |= days_from(first - before * DAY, last + after * DAY)
    return widened


def whole_days(span: timedelta) -> int:
    return -(-span // DAY)


def _parse(value: object) -> set[date]:
    if isinstance(value, set):
        return value
    if not isinstance(value, list):
        raise ValueError("days are a list of first/last")
    days: set[date] = set()
    for run in value:
        first, _, last = str(run).partition("/")
        days |= days_from(date.fromisoformat(first), date.fromisoformat(last))
    return days


Days = Annotated[
    set[date],
    PlainValidator(_parse),
    PlainSerializer(lambda days: [f"{first}/{last}" for first, last in runs_of(days)]),
]
