"""Times as they are typed. Nothing that could be read two ways is guessed."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.errors import TideeofError
from tideeof.records.limits import FIRST_YEAR, LAST_YEAR
from tideeof.records.options import ReadOptions, option, quoted

# Seconds in one unit of the count, and the count's zero in seconds since 1970.
COUNTED_FORMATS = {"unix": (1.0, 0), "unix_ms": (0.001, 0), "excel": (86_400.0, -2_209_161_600)}

_FORMAT_BY_DIGITS = {
    5: "excel",
    9: "unix",
    10: "unix",
    12: "%Y%m%d%H%M",
    13: "unix_ms",
    14: "%Y%m%d%H%M%S",
}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
DATE = (
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}})"
)
CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|gmt))?(?: ?[+-]\d\d:?\d\d)?"
_DATE_AND_CLOCK = re.compile(rf"({DATE})(?:(?:T|,? +|_)({CLOCK}))?", re.IGNORECASE | re.ASCII)
_CLOCK_ONLY = re.compile(CLOCK, re.IGNORECASE | re.ASCII)
_CLOCK_PARTS = re.compile(r"(\d+):(\d+)(?::([\d.]+))? ?([ap]m)?[ a-z]*(?:([+-])(\d\d):?(\d\d))?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}T\d{4}", re.ASCII)
MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?Z?$")  # as a spreadsheet pads a bare date
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d", re.ASCII)
_ROWS_TO_SETTLE_ORDER = 3  # one or two could be slips of the hand
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_EARLIEST_S = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC).timestamp()
_LATEST_S = datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp()


def time_kind(cell: str, time_format: str | None = None) -> str | None:
    """Whether a cell holds a "time" (date and clock), a "date" or a "clock"."""
    if time_format and time_format not in COUNTED_FORMATS and _by_pattern(cell, time_format):
        return "time"
    if _ISO.match(cell) and _parse(cell, False):
        return "time"
    if match := _DATE_AND_CLOCK.fullmatch(cell):
        return "time" if match[2] else "date"
    return "clock" if _CLOCK_ONLY.fullmatch(cell) else None


def seconds_from_text(cells: Sequence[str], options: ReadOptions) -> NDArray[np.float64]:
    """Whole seconds since 1970 in UTC; NaN where a cell is no time."""
    if options.time_format:
        moments = [_by_pattern(cell, options.time_format) for cell in cells]
    else:
        day_first = _is_day_first(cells) if options.day_first is None else options.day_first
        moments = [_parse(cell, day_first) for cell in cells]
    seconds = np.array(
        [(m - (_EPOCH if m.tzinfo else _NAIVE_EPOCH)).total_seconds() if m else np.nan
         for m in moments]
    )  # fmt: skip
    naive = np.array([bool(moment and not moment.tzinfo) for moment in moments], bool)
    seconds[naive] = from_wall_clock(seconds[naive], options.time_zone)
    return on_calendar(seconds)


def seconds_from_counts(counts: NDArray[np.float64], options: ReadOptions) -> NDArray[np.float64]:
    scale, zero = COUNTED_FORMATS[options.time_format or ""]
    seconds = counts.clip(-1e30, 1e30) * scale + zero
    return from_wall_clock(seconds, options.time_zone if options.time_format == "excel" else None)


def on_calendar(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where((seconds >= _EARLIEST_S) & (seconds < _LATEST_S), seconds.round(), np.nan)


def from_wall_clock(seconds: NDArray[np.float64], time_zone: str | None) -> NDArray[np.float64]:
    """Times without a zone are UTC unless one is given. An hour that it repeats becomes NaN."""
    seconds = on_calendar(seconds)
    if not time_zone:
        return seconds
    try:
        zone = ZoneInfo(time_zone)
    except (KeyError, ValueError, OSError) as error:
        raise TideeofError(
            f"unknown time zone {quoted(time_zone)}; use a name such as Pacific/Honolulu"
        ) from error
    local = pd.to_datetime(seconds, unit="s").tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.array((local - _EPOCH).total_seconds(), np.float64)


def _is_day_first(cells: Sequence[str]) -> bool:
    dates = [match for cell in cells if (match := _YEAR_LAST.match(cell))]
    days_first = sum(int(date[1]) > 12 >= int(date[2]) for date in dates)
    months_first = sum(int(date[2]) > 12 >= int(date[1]) for date in dates)
    undecided = [date for date in dates if int(date[1]) != int(date[2])]
    if len(undecided) <= len(cells) // 100:  # none, or slips in a file of another form
        return False
    fewer, more = sorted((days_first, months_first))
    if more >= min(_ROWS_TO_SETTLE_ORDER, len(undecided)) and fewer <= more // 100:
        return days_first > months_first
    raise TideeofError(
        f"dates such as {quoted(undecided[0].string)} could have the day or the month first; "
        "say which with --day-first or --month-first (day_first=True or False in Python)"
    )


def _by_pattern(cell: str, pattern: str) -> datetime | None:
    try:
        return datetime.strptime(cell, pattern)  # noqa: DTZ007 (the zone is applied later)
    except ValueError:
        return None
    except re.error as error:
        raise TideeofError(f"the time format {quoted(pattern)} repeats a field") from error


def _parse(cell: str, day_first: bool) -> datetime | None:
    if _ISO.match(cell):
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            pass  # perhaps "UTC" or "PM" follows
    if not (match := _DATE_AND_CLOCK.fullmatch(cell)):
        return None
    try:
        return _at_clock(_midnight(match[1].lower(), day_first), (match[2] or "0:00").lower())
    except (ValueError, OverflowError):
        return None


def _midnight(date: str, day_first: bool) -> datetime:
    first, second, third = re.findall(r"\d+|[a-z]+", date)
    if first.isalpha():
        year, month, day = int(third), _MONTHS.index(first[:3]) + 1, int(second)
    elif second.isalpha():
        year, month, day = int(third), _MONTHS.index(second[:3]) + 1, int(first)
    elif len(first) == 4:
        year, month, day = int(first), int(second), int(third)
    else:
        day, month = (int(first), int(second)) if day_first else (int(second), int(first))
        year = int(third)
    if len(first) != 4 and len(third) == 2:
        year += 2000 if year < 69 else 1900  # as strptime does
    return _NAIVE_EPOCH.replace(year, month, day)


def _at_clock(midnight: datetime, clock: str) -> datetime:
    parts = _CLOCK_PARTS.fullmatch(clock)
    if not parts:
        raise ValueError(clock)
    hour, minute, second = int(parts[1]), int(parts[2]), float(parts[3] or 0)
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) >= 60 or (parts[4] and hour > 12):
        raise ValueError(clock)
    if parts[4]:
        hour = hour % 12 + (12 if parts[4] == "pm" else 0)
    moment = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    if parts[5]:
        offset = timedelta(hours=int(parts[6]), minutes=int(parts[7]))
        return moment.replace(tzinfo=timezone(offset if parts[5] == "+" else -offset))
    return moment.replace(tzinfo=UTC) if clock.endswith(("z", "utc", "gmt")) else moment


def unknown_epoch(column: str, example: str) -> TideeofError:
    digits = len(re.split(r"\D", example)[0])
    likely = _FORMAT_BY_DIGITS.get(digits, "FORMAT")
    return TideeofError(
        f"cannot read times such as {quoted(example)} in column {quoted(column)}; give "
        f"{', '.join(COUNTED_FORMATS)} or a strptime pattern with {option('time_format', likely)}"
    )
