"""NDBC's rows, `2018 08 01 12 00 00 1 5806.902`, known by their shape wherever they stand.

Lines of exactly that shape are converted together as a matrix of bytes. The few others, or all
of a file that passed through a spreadsheet, are matched one at a time.
"""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tideeof.records.cells import cut_short, parse_height
from tideeof.records.columns import choose_station
from tideeof.records.limits import FIRST_YEAR, LAST_YEAR, MAX_LINE_LENGTH
from tideeof.records.rows import INTERVAL_OF_TYPE, Rows, is_blank_or_comment
from tideeof.records.times import from_wall_clock

_TEMPLATE = np.frombuffer(b"0000 00 00 00 00 00 0 0000.000", np.uint8)
_LARGEST_OFFSET = np.where(ord("0") == _TEMPLATE, 9, 0).astype(np.uint8)
_FIELD_DIGITS = ((0, 1, 2, 3), (5, 6), (8, 9), (11, 12), (14, 15), (17, 18), (20,))
_MILLIMETRE_DIGITS = (22, 23, 24, 25, 27, 28, 29)
_INTERVALS = np.array([0, *INTERVAL_OF_TYPE.values()], np.int16)
_SNIFFED_BYTES = 65_536
_FIRST_DAYS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)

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
_PREAMBLE = re.compile(r"\s*(?:station[ \t,;]+(\w+)|(?:start|end)(?:year|month|day)\W++\d*)\W*$")


@dataclass
class _LooseLines:
    """What the lines that are not of the exact shape turned out to be."""

    numbers: list[int] = field(default_factory=list)
    fields: "array[int]" = field(default_factory=lambda: array("i"))  # seven to a row
    height_texts: list[str] = field(default_factory=list)
    damaged: list[int] = field(default_factory=list)
    stations: dict[int, str] = field(default_factory=dict)


def is_ndbc_text(text: bytes) -> bool:
    lines = text[:_SNIFFED_BYTES].decode(errors="replace").split("\n", 500)[:500]
    return any(
        _HEADER.match(line) or _ROW.fullmatch(line) or _JOINED_ROW.match(line)
        for line in lines
        if len(line) <= MAX_LINE_LENGTH
    )


def read_ndbc_text(text: bytes, station: str | None, time_zone: str | None) -> Rows:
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
        loose_heights = np.array([parse_height(cell) for cell in loose.height_texts])
        unended = loose.numbers[-1] == len(starts)
        loose_heights[cut_short(loose.height_texts, unended, padded=len(exact))] = np.inf
        numbers = np.append(numbers, loose.numbers)
        fields = np.hstack([fields, np.array(loose.fields, np.int32).reshape(-1, len(fields)).T])
        heights = np.append(heights, loose_heights)

    seconds, sound = seconds_from_parts(fields[:6])
    if time_zone:
        shifted = from_wall_clock(seconds.astype(np.float64), time_zone)
        seconds, sound = np.nan_to_num(shifted).astype(np.int64), sound & ~np.isnan(shifted)
    sound &= (fields[6] >= 1) & (fields[6] <= len(INTERVAL_OF_TYPE)) & ~np.isinf(heights)
    damaged = tuple(sorted({*loose.damaged, *numbers[~sound].tolist()}))
    if loose.stations:  # range replies, perhaps of several stations one after another
        names = np.array(list(loose.stations.values()))
        station = choose_station(names.tolist(), station)
        owners = np.maximum(np.searchsorted(list(loose.stations), numbers) - 1, 0)
        sound &= (names == station)[owners]
    return Rows(seconds[sound], _INTERVALS[fields[6][sound]], heights[sound], damaged, station)


def seconds_from_parts(parts: NDArray[np.int32]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Seconds since 1970 from six rows (year to second), and which of them are on the calendar."""
    year, month, day, hour, minute, second = parts
    sound = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    sound &= (day >= 1) & (hour < 24) & (minute < 60) & (second < 60) & (parts >= 0).all(axis=0)
    months = np.where(sound, (year - FIRST_YEAR) * 12 + month - 1, 0)
    days = _FIRST_DAYS[months] + (day - 1)
    sound &= days < _FIRST_DAYS[months + 1]
    return days * 86_400 + (hour * 3600 + minute * 60 + second), sound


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
            continue
        elif past_title or number > first_row or _ROW_START.match(line):
            found.damaged.append(number)
    return found


def _rows_in(line: str) -> list[tuple[str, ...]]:
    if row := _ROW.fullmatch(line):
        # An empty cell is a missing height; a line that merely stops was cut.
        return [row.groups()] if row[8] or line.rstrip(' "')[-1] in ",;|\t" else []
    # Two rows on a line are kept only if both are whole: a cut one borrows the other's digits.
    return [] if _JOINED_ROW.sub("", line).strip() else _JOINED_ROW.findall(line)
