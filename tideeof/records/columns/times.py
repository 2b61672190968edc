"""Dates and clocks as they are typed. Nothing that could be read two ways is guessed.

A column becomes two arrays: what the clock on the wall showed, in seconds since 1970, and how far
east of UTC that clock was, which is NaN where a cell does not say.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tideeof.core.arrays import DAY_S, HOUR_S
from tideeof.errors import TideeofError
from tideeof.records.columns.cells import as_moments, cast_or_none, distinct
from tideeof.records.columns.zones import ABBREVIATION, fixed_offset_s
from tideeof.records.limits import FIRST_YEAR, LAST_YEAR
from tideeof.records.options import ReadOptions, quoted

WallAndOffset: TypeAlias = tuple[NDArray[np.float64], NDArray[np.float64]]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
DATE = (
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}})"
)
_ZONE = rf"(?: ?{ABBREVIATION})?(?: ?[+-]\d\d:?\d\d|[+-]\d\d?)?"
CLOCK = rf"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?{_ZONE}"
MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?Z?$")  # as a spreadsheet pads a bare date
_DATE_AND_CLOCK = re.compile(rf"({DATE})(?:(?:T|,? +|_)({CLOCK}))?", re.IGNORECASE | re.ASCII)
_CLOCK_PARTS = re.compile(
    rf"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap]m))?({_ZONE})", re.IGNORECASE | re.ASCII
)
_SPLIT = r"(?s)^(?P<date>.*?)(?:(?:[Tt_]|,? +)(?P<clock>\d\d?:\d\d.*))?$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}T\d{4}", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d", re.ASCII)
_ROWS_TO_SHOW_ORDER = 3  # one or two could be slips of the hand
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_FIRST_DAYS = (  # of each month, in days since 1970
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)


def time_kind(cell: str, time_format: str | None = None) -> str | None:
    """Whether a cell holds a "time" (date and clock), a "date" or a "clock"."""
    if time_format and "%" in time_format:
        with suppress(ValueError, re.error):
            datetime.strptime(cell, time_format)  # noqa: DTZ007 (only its form matters)
            return "time"
    if _ISO.match(cell) and _from_iso(cell):
        return "time"
    if match := _DATE_AND_CLOCK.fullmatch(cell):
        return "time" if match[2] else "date"
    return "clock" if _CLOCK_PARTS.fullmatch(cell) else None


def parse_stamps(text: pa.ChunkedArray, options: ReadOptions) -> WallAndOffset:
    """Parse dates, with or without a clock. Arrow takes each stretch that is all ISO 8601."""
    wall = np.empty(len(text))
    offset = np.empty(len(text))
    is_iso = np.zeros(len(text), bool)
    start = 0
    for chunk in text.chunks:
        rows = slice(start, start + len(chunk))
        start = rows.stop
        for zone in ("UTC", None):
            if (moments := cast_or_none(chunk, pa.timestamp("us", zone))) is not None:
                wall[rows], offset[rows] = from_moments(pa.chunked_array([moments]))
                is_iso[rows] = True
                break
    if not is_iso.all():
        # A long record has few different dates and clocks, so each is parsed once.
        parts = pc.extract_regex(text.filter(~is_iso), _SPLIT)
        dates, codes = distinct(pc.struct_field(parts, "date"))
        day_first = options.day_first
        if day_first is None:
            day_first = _is_day_first(dates, np.bincount(codes), len(text), options)
        days, east_of_date = np.array([_parse_date(date, day_first) for date in dates]).T
        clock, east_of_clock = parse_clocks(pc.struct_field(parts, "clock"), options, blank="0:00")
        wall[~is_iso] = days[codes] + clock
        offset[~is_iso] = np.fmin(east_of_date[codes], east_of_clock)
    return wall, offset


def parse_clocks(text: pa.ChunkedArray, options: ReadOptions, blank: str = "") -> WallAndOffset:
    """Parse times of day into seconds since midnight. An empty cell is read as `blank`."""
    clocks, codes = distinct(text)
    parsed = np.array([_parse_clock(clock or blank, options) for clock in clocks]).reshape(-1, 2)
    return parsed[codes, 0], parsed[codes, 1]


def parse_by_pattern(text: pa.ChunkedArray, pattern: str) -> WallAndOffset:
    cells = pd.Series(text, dtype="str").str.strip()
    cells = cells.mask(cells.isin(["now", "today"]))  # which pandas would take for times
    try:
        moments = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        message = f"the time format {quoted(pattern)} is no strptime pattern; check its fields"
        raise TideeofError(message) from error
    has_zone = "%z" in pattern.lower()
    return from_moments(as_moments(moments if has_zone else moments.dt.tz_convert(None)))


def from_moments(moments: pa.ChunkedArray) -> WallAndOffset:
    """Convert Arrow's timestamps. Those with a zone are in UTC already."""
    wall = np.empty(len(moments))
    start = 0
    for ticks in moments.cast(pa.int64()).chunks:
        rows = slice(start, start + len(ticks))
        start = rows.stop
        np.divide(np.asarray(ticks), _TICKS_PER_SECOND[moments.type.unit], out=wall[rows])
    return wall, np.broadcast_to(0.0 if moments.type.tz else np.nan, len(wall))


def on_calendar(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """The times, with NaN for those beyond the years that a record can have."""
    earliest, latest = _FIRST_DAYS[[0, -1]] * DAY_S
    outside = (seconds < earliest) | (seconds >= latest)
    return np.where(outside, np.nan, seconds) if outside.any() else seconds


def days_from_parts(
    year: NDArray[np.int32], month: NDArray[np.int32], day: NDArray[np.int32]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Days since 1970, and which of the dates are on the calendar."""
    sound = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(sound, (year - FIRST_YEAR) * 12 + month - 1, 0)
    days = _FIRST_DAYS[months] + (day - 1)
    return days, sound & (days < _FIRST_DAYS[months + 1])


def _is_day_first(
    dates: Sequence[str], counts: NDArray[np.intp], rows: int, options: ReadOptions
) -> bool:
    """Whether the day comes before the month, as the dates with a number above 12 show.

    `counts` says how many of the `rows` have each date. One row in a hundred may be a slip.
    """
    matches = [_YEAR_LAST.match(date) for date in dates]
    first, second = np.array([match.groups() if match else (0, 0) for match in matches], int).T
    days_first = counts[(first > 12) & (second <= 12)].sum()
    months_first = counts[(second > 12) & (first <= 12)].sum()
    undecided = counts[first != second].sum()
    if undecided <= rows // 100:  # none, or slips in a file of another form
        return False
    fewer, more = sorted((days_first, months_first))
    if more >= min(_ROWS_TO_SHOW_ORDER, undecided) and fewer <= more // 100:
        return bool(days_first > months_first)
    advice = "--day-first or --month-first (day_first=True or False in Python)"
    raise TideeofError(
        f"dates such as {quoted(dates[int(np.argmax(first != second))])} could have the day or the "
        "month first; say which with "
        + ("read_record(data, day_first=True), or False" if options.in_memory else advice)
    )


def _from_iso(cell: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    return None


def _parse_date(date: str, day_first: bool) -> tuple[float, float]:
    """The wall clock and the offset of one date; NaN for what it does not give."""
    if _ISO.match(date) and (moment := _from_iso(date)):  # the form without separators
        east = moment.utcoffset()
        east_s = np.nan if east is None else east.total_seconds()
        return moment.replace(tzinfo=UTC).timestamp(), east_s
    if not re.fullmatch(DATE, date, re.IGNORECASE | re.ASCII):
        return np.nan, np.nan
    first, second, third = re.findall(r"\d+|[a-z]+", date.lower())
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
    with suppress(ValueError):
        return datetime(year, month, day, tzinfo=UTC).timestamp(), np.nan
    return np.nan, np.nan


def _parse_clock(clock: str, options: ReadOptions) -> tuple[float, float]:
    """The seconds since midnight and the offset of one clock; NaN for what it does not give."""
    parts = _CLOCK_PARTS.fullmatch(clock.replace(",", "."))
    if not parts:
        return np.nan, np.nan
    hour = int(parts[1])
    minute = int(parts[2])
    second = float(parts[3] or 0)
    am_or_pm = (parts[4] or "").lower()
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) >= 60 or (am_or_pm and hour > 12):
        return np.nan, np.nan
    if am_or_pm:
        hour = hour % 12 + (12 if am_or_pm == "pm" else 0)
    zone = re.sub(r"^[A-Za-z]+ ?(?=[+-])", "", parts[5].strip())  # an offset says it all
    east_s = fixed_offset_s(zone, options) if zone else np.nan
    return hour * HOUR_S + minute * 60 + second, east_s
