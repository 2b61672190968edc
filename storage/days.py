"""UTC days, the unit in which work is marked and published."""

import calendar
import math
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

DAY = timedelta(days=1)

Moment = datetime | date | str


def utc(moment: Moment) -> pd.Timestamp:
    """A moment in UTC. A time without a zone is taken as UTC, and a date as its midnight."""
    stamp = pd.Timestamp(moment)
    return (stamp.tz_localize(UTC) if stamp.tz is None else stamp.tz_convert(UTC)).as_unit("us")


def days_from(first: date, last: date) -> set[date]:
    """The days from `first` to `last`, both included."""
    return set(map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


def runs_of(days: Iterable[date], *, bridge_days: int = 0) -> list[tuple[date, date]]:
    """The first and last day of each run of days. A hole of up to `bridge_days` ends no run."""
    ordinals = np.sort(np.fromiter(map(date.toordinal, days), np.int32))
    runs = np.split(ordinals, np.flatnonzero(np.diff(ordinals) > bridge_days + 1) + 1)
    return [(date.fromordinal(run[0]), date.fromordinal(run[-1])) for run in runs if len(run)]


def whole_days(span: timedelta) -> int:
    """The span in days, rounded up."""
    return math.ceil(span / DAY)


def last_of_month(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])
