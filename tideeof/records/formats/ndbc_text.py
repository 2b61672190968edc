"""NDBC's rows, `2018 08 01 12 00 00 1 5806.902`, known by their shape wherever they stand.

The fields are the year, month, day, hour, minute, second, type and height in metres. *Exact* lines,
which have just that shape, are converted together as a matrix of bytes. *Loose* lines are matched
one at a time: a few in most files, and all in a file that passed through a spreadsheet.
"""

import re
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, Ints
from tideeof.records.columns.notes import read_notes
from tideeof.records.columns.series import choose_station
from tideeof.records.columns.times import days_from_parts
from tideeof.records.columns.titles import names_a_pressure
from tideeof.records.columns.units import metres_per, unit_in_title
from tideeof.records.columns.zones import offsets_s, zone_in_title
from tideeof.records.formats.truncation import ends_early, is_padded, parse_heights
from tideeof.records.limits import MAX_LINE_LENGTH
from tideeof.records.options import ReadOptions
from tideeof.records.rows import INTERVAL_OF_TYPE, MISSING_HEIGHT, Labels, Rows, is_blank_or_comment

_TEMPLATE = np.frombuffer(b"0000 00 00 00 00 00 0 0000.000", np.uint8)
_LARGEST_OFFSET = np.where(ord("0") == _TEMPLATE, 9, 0).astype(np.uint8)  # from the template
# Where the digits stand of the year, month, day, hour, minute, second and type; and of the height.
_FIELD_DIGITS = ((0, 1, 2, 3), (5, 6), (8, 9), (11, 12), (14, 15), (17, 18), (20,))
_MILLIMETRE_DIGITS = (22, 23, 24, 25, 27, 28, 29)
_INTERVALS = np.array([0, *INTERVAL_OF_TYPE.values()], np.int16)
_SNIFFED_BYTES = 65_536
_SNIFFED_LINES = 500

# Loose lines may have any separator, quotes, and a comment at the end.
_GAP = r'[ \t,;|"]+'
_TIME_AND_TYPE = rf'[ \t"]*(\d{{4}}){_GAP}' + rf"(\d\d?){_GAP}" * 5 + r"(\d)"
_BEFORE_HEIGHT = r'(?![^ \t,;|"])"?+ *+[\t,;|]?+[ \t"]*+'  # one separator: the cell may be empty
_HEIGHT = r'([^\s;|"#]*+)[ \t,;|"]*+(?:#.*)?'
_ROW = re.compile(_TIME_AND_TYPE + _BEFORE_HEIGHT + _HEIGHT, re.ASCII)
# One of several rows on a line that lost its line ends.
_JOINED_ROW = re.compile(r"(\d{4})" + r" (\d\d)" * 5 + r" (\d) +(\d+\.\d{3}|MM) *", re.ASCII)
_ROW_START = re.compile(rf"\s*\d{{4}}{_GAP}\d\d?{_GAP}\d", re.ASCII)
_TITLES = ["(?:YY|YYYY|yr)", "(?:MM|mo)", "(?:DD|dy)", "(?:hh|hr)", "(?:mm|mn)", "ss?", "[T-]"]
_HEADER = re.compile(r'[#\s"]*' + _GAP.join([*_TITLES, r'[^\s,;|"]+[ \t,;|"]*$']), re.IGNORECASE)
# Any eight titles that begin with the year. The last is captured.
_ANY_HEADER = re.compile(r'[#\s"]*y\w*' + rf'{_GAP}[^\s,;|"]+' * 6 + _GAP + "(.+)", re.IGNORECASE)
# A reply for a range of dates begins by repeating the request. The station is captured.
_PREAMBLE = re.compile(r"\s*(?:station[ \t,;]+(\w+)|(?:start|end)(?:year|month|day)\W++\d*)\W*$")


class _Fields(NamedTuple):
    """The numbers of the lines that are rows."""

    line_numbers: Ints
    integers: NDArray[np.int32]  # 7 x rows: year, month, day, hour, minute, second, type
    heights: Floats  # infinite where unreadable


@dataclass
class _LooseLines:
    """What the lines that are not of the exact shape turned out to be."""

    numbers: list[int] = field(default_factory=list)
    fields: "array[int]" = field(default_factory=lambda: array("i"))  # seven to a row
    height_texts: list[str] = field(default_factory=list)
    damaged: list[int] = field(default_factory=list)
    stations: dict[int, str] = field(default_factory=dict)  # by the line that names each
    notes: list[str] = field(default_factory=list)


def is_ndbc_text(text: bytes) -> bool:
    """Whether the text has NDBC's rows, and no header that names another unit or zone."""
    top = text[:_SNIFFED_BYTES].decode(errors="replace")
    for line in top.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]:
        if len(line) > MAX_LINE_LENGTH:
            continue
        if _ROW.fullmatch(line) or _JOINED_ROW.match(line):
            return True
        if (header := _ANY_HEADER.match(line)) and not _is_metres_in_utc(header[1], line):
            return False
    return any(map(_HEADER.match, text[:MAX_LINE_LENGTH].decode(errors="replace").split("\n")))


def _is_metres_in_utc(height_title: str, header: str) -> bool:
    unit = unit_in_title(height_title.strip(' \t,;|"'))
    is_metres = metres_per(unit) == 1 if unit else not names_a_pressure(height_title)
    return is_metres and not zone_in_title(header.removesuffix(height_title))


def read_ndbc_text(text: bytes, options: ReadOptions) -> Rows:
    """The sound rows of NDBC's text, in the order of the file. The others are named as damaged."""
    fields, loose = _read_lines(text)
    notes = read_notes(loose.notes)
    seconds, is_sound = _read_times(fields.integers, notes.zone, options)
    types = fields.integers[-1]
    is_sound &= (types >= 1) & (types <= len(INTERVAL_OF_TYPE)) & ~np.isinf(fields.heights)
    damaged = {*loose.damaged, *fields.line_numbers[~is_sound].tolist()}

    station = options.station
    if loose.stations:  # range replies, perhaps of several stations one after another
        names = np.array(list(loose.stations.values()))
        station = choose_station(names.tolist(), options)
        replies = np.maximum(np.searchsorted(list(loose.stations), fields.line_numbers) - 1, 0)
        is_sound &= (names == station)[replies]
    kept = np.flatnonzero(is_sound)
    if loose.numbers:  # back into the order of the file
        kept = kept[np.argsort(fields.line_numbers[kept], kind="stable")]

    heights = fields.heights[kept]
    heights[np.abs(heights) == MISSING_HEIGHT] = np.nan
    labels = Labels(
        time="NDBC's columns",
        zone=options.time_zone or notes.zone or "UTC",
        height="column 'HEIGHT'",
        unit=notes.unit or "m",
        station=station,
    )
    return Rows(
        seconds=seconds[kept],
        intervals=_INTERVALS[types[kept]],
        heights=heights,
        labels=labels,
        damaged_lines=tuple(sorted(damaged)),
    )


def _read_lines(text: bytes) -> tuple[_Fields, _LooseLines]:
    """The fields of the exact rows and then of the loose ones; and what else was in the lines."""
    characters = np.frombuffer(text, np.uint8)
    ends = np.append(np.flatnonzero(characters == ord("\n")), len(text))
    starts = np.append(0, ends[:-1] + 1)
    exact = _read_exact_lines(characters, starts, ends)

    is_loose = ends > starts
    is_loose[exact.line_numbers - 1] = False
    lines = {int(i) + 1: text[starts[i] : ends[i]].decode() for i in np.flatnonzero(is_loose)}
    first_row = int(exact.line_numbers[0]) if len(exact.line_numbers) else len(starts)
    loose = _read_loose_lines(lines, first_row)
    if not loose.numbers:
        return exact, loose

    typed = loose.height_texts
    heights = parse_heights(pa.array(typed), is_padded(typed, known=len(exact.heights)))
    is_last_line_open = loose.numbers[-1] == len(starts)
    if is_last_line_open and ends_early(typed[-1], before=typed[-2:][0]):
        heights[-1] = np.inf
    integers = np.array(loose.fields, np.int32).reshape(-1, len(_FIELD_DIGITS)).T
    both = _Fields(
        np.append(exact.line_numbers, loose.numbers),
        np.hstack([exact.integers, integers]),
        np.append(exact.heights, heights),
    )
    return both, loose


def _read_times(
    integers: NDArray[np.int32], noted_zone: str | None, options: ReadOptions
) -> tuple[Ints, Bools]:
    """Seconds since 1970 in UTC, and which of the rows have a real time."""
    year, month, day, hour, minute, second, _ = integers
    days, is_sound = days_from_parts(year, month, day)
    seconds = days * DAY_S + (hour * HOUR_S + minute * 60 + second)
    is_sound &= (hour < 24) & (minute < 60) & (second < 60)
    if options.time_zone or noted_zone:
        stated = None if options.time_zone else noted_zone
        offsets = offsets_s(np.where(is_sound, seconds, 0.0), stated, options)
        seconds = seconds - np.nan_to_num(offsets).astype(int)
        is_sound &= ~np.isnan(offsets)
    return seconds, is_sound


def _read_exact_lines(characters: NDArray[np.uint8], starts: Ints, ends: Ints) -> _Fields:
    """Convert all lines of the template's shape at once. Line k spans starts[k] to ends[k]."""
    lines = np.flatnonzero(ends - starts == len(_TEMPLATE))
    if not len(lines):
        return _Fields(lines, np.empty((len(_FIELD_DIGITS), 0), np.int32), np.empty(0))
    # Unsigned bytes wrap round, so one comparison checks digits, spaces and the point.
    windows = sliding_window_view(characters, len(_TEMPLATE))
    digits = np.ascontiguousarray((windows[starts[lines]] - _TEMPLATE).T)  # places x lines
    exact = (digits <= _LARGEST_OFFSET[:, None]).all(axis=0)
    if not exact.all():
        lines = lines[exact]
        digits = digits[:, exact]

    def number(places: tuple[int, ...]) -> NDArray[np.int32]:
        value: NDArray[np.int32] = digits[places[0]].astype(np.int32)
        for place in places[1:]:
            value = value * 10 + digits[place]
        return value

    integers = np.array([number(places) for places in _FIELD_DIGITS])
    return _Fields(lines + 1, integers, number(_MILLIMETRE_DIGITS) / 1000)


def _read_loose_lines(lines: dict[int, str], first_row: int) -> _LooseLines:
    """Sort lines, given by number, into rows, damage and notes. `first_row` is an exact line."""
    found = _LooseLines()
    past_title = False
    for number, line in lines.items():
        if len(line) > MAX_LINE_LENGTH:
            if not is_blank_or_comment(line):
                found.damaged.append(number)
        elif rows := _rows_in(line):
            past_title = True
            for row in rows:
                found.numbers.append(number)
                found.fields.extend(map(int, row[:-1]))
                found.height_texts.append(row[-1].rstrip(","))
        elif _HEADER.match(line):
            past_title = True
        elif preamble := _PREAMBLE.match(line):
            if preamble[1]:
                found.stations[number] = preamble[1].upper()
        elif is_blank_or_comment(line):
            if number < first_row and not found.numbers:
                found.notes.append(line)
        elif past_title or number > first_row or _ROW_START.match(line):
            found.damaged.append(number)
        else:
            found.notes.append(line)
    return found


def _rows_in(line: str) -> list[tuple[str, ...]]:
    """The eight fields of each row on a line."""
    if row := _ROW.fullmatch(line):
        # An empty cell is a missing height; a line that merely stops was cut.
        return [row.groups()] if row[8] or line.rstrip(' "')[-1] in ",;|\t" else []
    # Two rows on a line are kept only if both are whole: a cut one borrows the other's digits.
    return [] if _JOINED_ROW.sub("", line).strip() else _JOINED_ROW.findall(line)
