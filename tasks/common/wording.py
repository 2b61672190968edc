"""How times, counts, shares and commands read, alike on the terminal, in notices and in pages."""

import math
import shlex
from collections.abc import Sequence
from datetime import datetime, timedelta

import pandas as pd

# More stations than this are given as a count.
MOST_LISTED = 8


def moment(time: datetime | None) -> str:
    return "-" if time is None or pd.isna(time) else f"{time:%Y-%m-%d %H:%M}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(stations: Sequence[str]) -> str:
    """The ids of a few stations, or the number of many."""
    return " ".join(stations) if len(stations) <= MOST_LISTED else counted(len(stations), "station")


def duration(length: timedelta) -> str:
    """A length of time, rounded down to minutes, hours or days."""
    minutes = math.floor(length / timedelta(minutes=1))
    if minutes < 1:
        return "less than a minute"
    if minutes < 120:
        return counted(minutes, "minute")
    if minutes < 48 * 60:
        return counted(minutes // 60, "hour")
    return counted(length.days, "day")


def command(*arguments: object) -> str:
    """A `tideeof` command that can be pasted into a shell."""
    return shlex.join(["tideeof", *map(str, arguments)])
