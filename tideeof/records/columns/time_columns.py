"""Find the columns that hold the time, and make the time in UTC of them.

A time is made of *parts*. Its date is a "stamp", which is one column that may hold the clock too;
or it is "year" with "month" and "day", or with "yearday". Where the stamp has no time of day, that
is a "clock" column, or "hour", "minute" and "second". The parts give the reading of a wall clock,
and the zone then gives UTC.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats
from tideeof.errors import TideeofError
from tideeof.records.columns import times
from tideeof.records.columns.cells import Cells, as_moments, as_numbers, as_text, distinct
from tideeof.records.columns.column import Column, column_named
from tideeof.records.columns.epochs import epoch_of, format_in_title, unknown_epoch
from tideeof.records.columns.sea import HUGE
from tideeof.records.columns.titles import TIME_WORDS
from tideeof.records.columns.zones import looks_like_zone, offsets_s, zone_in_title
from tideeof.records.limits import FIRST_YEAR, LAST_YEAR
from tideeof.records.options import ReadOptions, listed, quoted
from tideeof.records.rows import UTC_ASSUMED

_PART_NAMES = {
    "year": r"years?|yyyy|yy|yr|y",
    "month": r"months?|mon?|mm|m",
    "day": r"days?|dd|dy|d",
    "hour": r"hours?|hh|hr|h",
    "minute": r"minutes?|min?|mn|mm|m",
    "second": r"seconds?|sec|ss?",
}
_PART_RANGES = {
    **{"year": (FIRST_YEAR, LAST_YEAR), "month": (1, 12), "day": (1, 31), "yearday": (1, 367)},
    **{"hour": (0, 24), "minute": (0, 59.999), "second": (0, 59.999_999)},
}
_PART_SECONDS = {"yearday": DAY_S, "hour": HOUR_S, "minute": 60, "second": 1}
_YEARDAY_NAME = re.compile(r"day of (the )?year|doy|y(ear)? ?day|j(ulian)? ?day")
_ZONE_NAME = re.compile(r"\btz|time ?zone|(utc|gmt) offset|offset (from )?(utc|gmt)")


@dataclass(frozen=True)
class TimeColumns:
    parts: Mapping[str, Column]  # "stamp" or the parts of a date; then "clock" or its parts
    format: str | None  # of the stamp, if it is a count or needs a pattern
    zone_column: Column | None
    zone: str | None  # as a title or a note states it

    @property
    def columns(self) -> list[Column]:
        return [*self.parts.values(), *filter(None, [self.zone_column])]


def choose_time(columns: Sequence[Column], zone: str | None, options: ReadOptions) -> TimeColumns:
    """Find the time's columns, format and zone. `zone` is what the notes above the table say."""
    kinds = {column: column.kind_given(options.time_format) for column in columns}
    parts = _choose_parts(kinds, options)
    time_format = options.time_format
    if time_format and "%" not in time_format and not epoch_of(time_format):
        raise TideeofError(
            f"unknown time format {quoted(time_format)}; use unix, unix_ms, excel, datenum, "
            "an epoch after 1582 such as 'days since 1950-01-01', or a strptime pattern"
        )
    stamp = parts.get("stamp")
    if stamp and not time_format and kinds[stamp] not in ("time", "date", None):
        time_format = _stated_format(stamp)
        if not time_format:
            raise unknown_epoch(stamp.title, stamp.example, options)
    zone_column = next((c for c in columns if c not in parts.values() and _holds_zones(c)), None)
    zones_in_titles = (zone_in_title(column.title) for column in reversed(parts.values()))
    return TimeColumns(parts, time_format, zone_column, next(filter(None, zones_in_titles), zone))


def read_times(
    cells: Mapping[int, Cells], time: TimeColumns, options: ReadOptions
) -> tuple[NDArray[np.float64], str]:
    """Seconds since 1970 in UTC, NaN where a row has no time; and the zone that was used."""
    parts = {part: cells[column.position] for part, column in time.parts.items()}
    wall, offset = _wall_clock(parts, time.format, options)
    wall = times.on_calendar(wall)
    unzoned = np.isnan(offset) & ~np.isnan(wall)
    np.subtract(wall, offset, out=wall, where=~unzoned)
    if not unzoned.any():
        return wall, "zone as written"
    if time.zone_column:
        zones, codes = distinct(as_text(cells[time.zone_column.position]))
        if any(zones):
            _subtract_zones(wall, unzoned, zones, codes, options)
            return wall, f"zone from {quoted(time.zone_column.name)}"
        if not (options.time_zone or time.zone):
            raise TideeofError(
                f"the column of zones {quoted(time.zone_column.name)} is empty; give "
                f"{options.spell('time_zone', 'ZONE')}, where ZONE is UTC or a name such as "
                "Pacific/Honolulu"
            )
    stated = None if options.time_zone else time.zone
    np.subtract(wall, offsets_s(wall, stated, options), out=wall, where=unzoned)
    return wall, options.time_zone or time.zone or UTC_ASSUMED


def _subtract_zones(
    wall: Floats,
    unzoned: Bools,
    zones: Sequence[str],
    codes: NDArray[np.int32],
    options: ReadOptions,
) -> None:
    """Turn each unzoned row to UTC in place, by its own zone. A blank zone leaves it no time."""
    for code, zone in enumerate(zones):
        rows = unzoned & (codes == code)
        if rows.any():
            is_known = zone or options.time_zone
            wall[rows] -= offsets_s(wall[rows], zone, options) if is_known else np.nan


def _choose_parts(kinds: Mapping[Column, str | None], options: ReadOptions) -> dict[str, Column]:
    """The column of each part of the time, given the kind of cells that each column holds."""

    def of_kind(kind: str) -> list[Column]:
        return [column for column in kinds if kinds[column] == kind]

    columns = list(kinds)
    stamps = of_kind("time")
    dates = of_kind("date")
    clocks = of_kind("clock")
    numeric = of_kind("number")
    named = _named_parts(numeric)
    clock = _clock_parts(clocks, named)
    if clock and len(stamps) == 1 and _is_always_midnight(stamps[0]):
        dates = stamps
        stamps = []
    has_date_and_clock = len(dates) == 1 and bool(clock)

    if options.time_column:
        stamps = [column_named(columns, options.time_column)]
    elif not stamps and not has_date_and_clock:
        date = _date_parts(named)
        if date and (clock or "yearday" in date):
            return date | clock
        if unnamed := _unnamed_parts(numeric):
            return unnamed
    stamps = stamps or dates or _possible_stamps(columns, numeric, options)
    stamp = _only_stamp(stamps, columns, options)
    if has_date_and_clock and stamp in (*dates, *clocks):
        return {"stamp": dates[0], **clock}
    return {"stamp": stamp}


def _clock_parts(clocks: Sequence[Column], named: Mapping[str, Column]) -> dict[str, Column]:
    if len(clocks) == 1:
        return {"clock": clocks[0]}
    if "hour" not in named:
        return {}
    return {part: named[part] for part in ("hour", "minute", "second") if part in named}


def _is_always_midnight(column: Column) -> bool:
    """Whether a column holds bare dates that a spreadsheet has padded with 00:00."""
    return all(times.MIDNIGHT.search(cell) for cell in column.sample if cell)


def _possible_stamps(
    columns: list[Column], numeric: Sequence[Column], options: ReadOptions
) -> list[Column]:
    """Where no cell looks like a date: the counts from an epoch, or what is titled as a time."""
    counts = [column for column in numeric if _stated_format(column)]
    titled = [column for column in columns if TIME_WORDS.intersection(column.words)]
    return counts or titled[:1] or (columns[:1] if options.time_format else [])


def _only_stamp(stamps: list[Column], columns: list[Column], options: ReadOptions) -> Column:
    if len(stamps) > 1:
        in_utc = [column for column in stamps if {"utc", "gmt"}.intersection(column.words)]
        stamps = in_utc or [column for column in stamps if column.words == ["time"]] or stamps
    if len(stamps) == 1:
        return stamps[0]
    finding = "several columns hold times" if stamps else "no column holds dates and times"
    advice = f"choose one with {options.spell('time_column', 'NAME')}"
    raise TideeofError(
        f"{finding} ({listed(column.name for column in stamps or columns)}); "
        + (advice if len(columns) > 1 else "give the heights their times")
    )


def _stated_format(column: Column) -> str | None:
    return format_in_title(column.title, column.example)


def _is_part(column: Column, part: str) -> bool:
    low, high = _PART_RANGES[part]
    return bool(((column.numbers >= low) & (column.numbers <= high)).mean() > 0.9)


def _named_parts(numeric: Sequence[Column]) -> dict[str, Column]:
    """The columns whose title and numbers both fit a part, such as the year or the minute."""
    free = [column for column in numeric if column.words]
    yeardays = [column for column in free if _YEARDAY_NAME.match(" ".join(column.words))]
    parts = {"yearday": yeardays[0]} if yeardays else {}
    free = [column for column in free if column not in yeardays]
    for part, names in _PART_NAMES.items():
        fitting = [c for c in free if re.fullmatch(names, c.words[0]) and _is_part(c, part)]
        # Alone, h is as likely a height, and s a salinity.
        fitting = [c for c in fitting if len(c.words[0]) > 1 or not (c.numbers % 1).any()]
        if fitting and (part != "second" or "minute" in parts):
            # Of two columns named MM or mm, the month is the one nearer to the year.
            year = parts.get("year", fitting[0]).position
            parts[part] = min(fitting, key=lambda column: abs(column.position - year))
            free.remove(parts[part])
    return parts


def _date_parts(named: Mapping[str, Column]) -> dict[str, Column]:
    for parts in (("year", "month", "day"), ("year", "yearday")):
        if all(part in named for part in parts):
            return {part: named[part] for part in parts}
    return {}


def _unnamed_parts(numeric: Sequence[Column]) -> dict[str, Column]:
    """The parts in a table with no header: year, month, day, hour and perhaps more, in order."""
    unnamed = [column for column in numeric if column.is_untitled][:-1]  # a height must follow
    for start in range(len(unnamed)):
        parts = {}
        for part, column in zip(_PART_NAMES, unnamed[start:], strict=False):
            if not _is_part(column, part) or (column.numbers % 1).any():
                break
            parts[part] = column
        if "hour" in parts:
            return parts
    return {}


def _holds_zones(column: Column) -> bool:
    cells = set(filter(None, column.sample))
    is_named = bool(_ZONE_NAME.search(" ".join(column.words)))
    if column.words == ["zone"] and not len(column.numbers):
        is_named = all(cell.isupper() or "/" in cell for cell in cells)
    return is_named or (0 < len(cells) <= 2 and all(map(looks_like_zone, cells)))


def _wall_clock(
    parts: Mapping[str, Cells], time_format: str | None, options: ReadOptions
) -> times.WallAndOffset:
    """What the wall clock showed in each row, and its offset from UTC where the cells say it."""
    if "stamp" not in parts:
        wall = _midnights(parts)
        offset = np.full(len(wall), np.nan)
    elif (moments := as_moments(stamps := parts["stamp"])) is not None:
        wall, offset = times.from_moments(moments)
    elif not time_format:
        wall, offset = times.parse_stamps(as_text(stamps), options)
    elif epoch := epoch_of(time_format):
        counts = as_numbers(stamps).clip(-HUGE, HUGE)
        wall = times.on_calendar(counts * epoch.unit_s + epoch.zero_s)
        offset = offsets_s(wall, epoch.zone, options) if epoch.zone else np.full(len(wall), np.nan)
    else:
        text = as_text(stamps)
        if "clock" in parts:  # the pattern is of both
            space = pa.scalar(" ", text.type)
            text = pc.binary_join_element_wise(text, as_text(parts["clock"]).cast(text.type), space)
            return times.parse_by_pattern(text, time_format)
        wall, offset = times.parse_by_pattern(text, time_format)

    if "clock" in parts:
        clock, east = times.parse_clocks(as_text(parts["clock"]), options)
        wall = wall + clock
        offset = np.where(np.isnan(east), offset, east)
    for part in _PART_SECONDS.keys() & parts.keys():
        low, high = _PART_RANGES[part]
        count = as_numbers(parts[part])
        elapsed = np.where((count >= low) & (count <= high), count - low, np.nan)
        wall += elapsed * _PART_SECONDS[part]
    return wall, offset


def _midnights(parts: Mapping[str, Cells]) -> NDArray[np.float64]:
    """The start of each date, or of its year if the days are counted through the year."""
    numbers = np.ones((3, len(parts["year"])))
    for row, part in enumerate(("year", "month", "day")):
        numbers[row] = as_numbers(parts[part]) if part in parts else 1
    whole = (np.abs(numbers) < 10_000) & (numbers == numbers.round())
    days, sound = times.days_from_parts(*np.where(whole, numbers, -1).astype(np.int32))
    return np.where(sound, days * float(DAY_S), np.nan)
