"""NDBC's rows, `2018 08 01 12 00 00 1 5806.902`, known by their shape wherever they stand.

Lines of exactly that shape are converted together as a matrix of bytes. The few others, or all
of a file that passed through a spreadsheet, are matched one at a time.
"""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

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
_LARGEST_OFFSET = np.where(ord("0") == _TEMPLATE, 9, 0).astype(np.uint8)
_FIELD_DIGITS = ((0, 1, 2, 3), (5, 6), (8, 9), (11, 12), (14, 15), (17, 18), (20,))
_MILLIMETRE_DIGITS = (22, 23, 24, 25, 27, 28, 29)
_INTERVALS = np.array([0, *INTERVAL_OF_TYPE.values()], np.int16)
_SNIFFED_BYTES = 65_536

_GAP = r'[ \t,;|"]+'
_START = rf'[ \t"]*(\d{{4}}){_GAP}' + rf"(\d\d?){_GAP}" * 5 + r"(\d)"
_BEFORE_HEIGHT = r'(?![^ \t,;|"])"?+ *+[\t,;|]?+[ \t"]*+'  # one separator: the cell may be empty
_ROW = re.compile(_START + _BEFORE_HEIGHT + r'([^\s;|"#]*+)[ \t,;|"]*+(?:#.*)?', re.ASCII)
_JOINED_ROW = re.compile(r"(\d{4})" + r" (\d\d)" * 5 + r" (\d) +(\d+\.\d{3}|MM) *", re.ASCII)
_ROW_START = re.compile(rf"\s*\d{{4}}{_GAP}\d\d?{_GAP}\d", re.ASCII)
_HEADER = re.compile(
    r'[#\s"]*' + _GAP.join(["(?:YY|YYYY|yr)", "(?:MM|mo)", "(?:DD|dy)", "(?:hh|hr)", "(?:mm|mn)"])
    + _GAP + _GAP.join(["ss?", "[T-]", r'[^\s,;|"]+[ \t,;|"]*$']),
    re.IGNORECASE,
)  # fmt: skip
_ANY_HEADER = re.compile(r'[#\s"]*y\w*' + rf'{_GAP}[^\s,;|"]+' * 6 + _GAP + "(.+)", re.IGNORECASE)
_PREAMBLE = re.compile(r"\s*(?:station[ \t,;]+(\w+)|(?:start|end)(?:year|month|day)\W++\d*)\W*$")


@dataclass
class _LooseLines:
    """What the lines that are not of the exact shape turned out to be."""

    numbers: list[int] = field(default_factory=list)
    fields: "array[int]" = field(default_factory=lambda: array("i"))  # seven to a row
    height_texts: list[str] = field(default_factory=list)
    damaged: list[int] = field(default_factory=list)
    stations: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def is_ndbc_text(text: bytes) -> bool:
    """False of a table of this shape whose header names another unit or zone than NDBC's."""
    for line in text[:_SNIFFED_BYTES].decode(errors="replace").split("\n", 500)[:500]:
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
    characters = np.frombuffer(text, np.uint8)
    ends = np.append(np.flatnonzero(characters == ord("\n")), len(text))
    starts = np.append(0, ends[:-1] + 1)
    exact, fields, heights = _read_exact_lines(characters, starts, ends)
    numbers = exact + 1

    others = np.ones(len(starts), bool)
    others[exact] = False
    lines = {
        int(index) + 1: text[starts[index] : ends[index]].decode()
        for index in np.flatnonzero(others & (ends > starts))
    }
    loose = _read_loose_lines(lines, first_row=int(numbers[0]) if len(numbers) else len(starts))
    if loose.numbers:
        typed = loose.height_texts
        loose_heights = parse_heights(pa.array(typed), is_padded(typed, known=len(exact)))
        if loose.numbers[-1] == len(starts) and ends_early(typed[-1], typed[-2:][0]):
            loose_heights[-1] = np.inf
        numbers = np.append(numbers, loose.numbers)
        fields = np.hstack([fields, np.array(loose.fields, np.int32).reshape(-1, len(fields)).T])
        heights = np.append(heights, loose_heights)

    year, month, day, hour, minute, second, kind = fields
    days, sound = days_from_parts(year, month, day)
    seconds = days * 86_400 + (hour * 3600 + minute * 60 + second)
    sound &= (hour < 24) & (minute < 60) & (second < 60)
    notes = read_notes(loose.notes)
    if zone := options.time_zone or notes.zone:
        stated = None if options.time_zone else notes.zone
        offsets = offsets_s(np.where(sound, seconds, 0.0), stated, options)
        seconds, sound = seconds - np.nan_to_num(offsets).astype(int), sound & ~np.isnan(offsets)
    sound &= (kind >= 1) & (kind <= len(INTERVAL_OF_TYPE)) & ~np.isinf(heights)
    damaged = tuple(sorted({*loose.damaged, *numbers[~sound].tolist()}))
    station = options.station
    if loose.stations:  # range replies, perhaps of several stations one after another
        names = np.array(list(loose.stations.values()))
        station = choose_station(names.tolist(), options)
        owners = np.maximum(np.searchsorted(list(loose.stations), numbers) - 1, 0)
        sound &= (names == station)[owners]
    kept = np.flatnonzero(sound)
    if loose.numbers:
        kept = kept[np.argsort(numbers[kept], kind="stable")]  # back into the order of the file
    heights[np.abs(heights) == MISSING_HEIGHT] = np.nan
    labels = Labels(
        time="NDBC's columns",
        zone=zone or "UTC",
        height="column 'HEIGHT'",
        unit=notes.unit or "m",
        station=station,
    )
    return Rows(
        seconds=seconds[kept],
        intervals=_INTERVALS[kind[kept]],
        heights=heights[kept],
        labels=labels,
        damaged_lines=damaged,
    )


def _read_exact_lines(
    characters: NDArray[np.uint8], starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.int32], NDArray[np.float64]]:
    lines = np.flatnonzero(ends - starts == len(_TEMPLATE))
    if not len(lines):
        return lines, np.empty((len(_FIELD_DIGITS), 0), np.int32), np.empty(0)
    # Unsigned bytes wrap round, so one comparison checks digits, spaces and the point.
    windows = sliding_window_view(characters, len(_TEMPLATE))
    digits = np.ascontiguousarray((windows[starts[lines]] - _TEMPLATE).T)
    exact = (digits <= _LARGEST_OFFSET[:, None]).all(axis=0)
    if not exact.all():
        lines, digits = lines[exact], digits[:, exact]

    def number(places: tuple[int, ...]) -> NDArray[np.int32]:
        value: NDArray[np.int32] = digits[places[0]].astype(np.int32)
        for place in places[1:]:
            value = value * 10 + digits[place]
        return value

    fields = np.array([number(places) for places in _FIELD_DIGITS])
    return lines, fields, number(_MILLIMETRE_DIGITS) / 1000


def _read_loose_lines(lines: dict[int, str], first_row: int) -> _LooseLines:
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
            found.notes += [line] if number < first_row and not found.numbers else []
        elif past_title or number > first_row or _ROW_START.match(line):
            found.damaged.append(number)
        else:
            found.notes.append(line)
    return found


def _rows_in(line: str) -> list[tuple[str, ...]]:
    if row := _ROW.fullmatch(line):
        # An empty cell is a missing height; a line that merely stops was cut.
        return [row.groups()] if row[8] or line.rstrip(' "')[-1] in ",;|\t" else []
    # Two rows on a line are kept only if both are whole: a cut one borrows the other's digits.
    return [] if _JOINED_ROW.sub("", line).strip() else _JOINED_ROW.findall(line)
