"""UTC days, and sets of them: the unit in which work is marked and published."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator, PlainSerializer

DAY = timedelta(days=1)

Moment = datetime | date | str


def utc(moment: Moment) -> pd.Timestamp:
    """A time without a zone is UTC, and a date is its first moment."""
    stamp = pd.Timestamp(moment)
    return (stamp.tz_localize(UTC) if stamp.tz is None else stamp.tz_convert(UTC)).as_unit("us")


def days_from(first: date, last: date) -> set[date]:
    """Both ends included."""
    return set(map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


def runs_of(days: Iterable[date], *, bridge_days: int = 0) -> list[tuple[date, date]]:
    """First and last day of each unbroken run. Holes of up to `bridge_days` break none."""
    runs: list[tuple[date, date]] = []
    for day in sorted(days):
        if runs and (day - runs[-1][1]).days <= bridge_days + 1:
            runs[-1] = (runs[-1][0], day)
        else:
            runs.append((day, day))
    return runs


def widen(days: Iterable[date], before: int, after: int) -> set[date]:
    widened: set[date] = set()
    for first, last in runs_of(days):
        widened |= days_from(first - before * DAY, last + after * DAY)
    return widened


def whole_days(span: timedelta) -> int:
    return -(-span // DAY)


def _parse(value: object) -> object:
    if not isinstance(value, list):
        return value
    days: set[date] = set()
    for run in value:
        first, _, last = str(run).partition("/")
        days |= days_from(date.fromisoformat(first), date.fromisoformat(last))
    return days


Days = Annotated[
    set[date],
    BeforeValidator(_parse),
    PlainSerializer(lambda days: [f"{first}/{last}" for first, last in runs_of(days)]),
]
