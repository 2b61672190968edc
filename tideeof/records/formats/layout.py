"""Finding a text table's separator, header and first row among its titles and comments."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tideeof.errors import TideeofError
from tideeof.records.columns.cells import parse_number
from tideeof.records.columns.column import sample_positions
from tideeof.records.columns.times import CLOCK, DATE, time_kind
from tideeof.records.columns.titles import names_a_column
from tideeof.records.limits import MAX_LINE_LENGTH, MEBIBYTE
from tideeof.records.options import ReadOptions
from tideeof.records.rows import NOT_A_RECORD, is_blank_or_comment

_SEPARATORS = ("\t", ";", "|", ",", " ")  # by precedence: a comma may also be a decimal mark
_SNIFFED_ROWS = 40
_LONGEST_TITLE = 2000  # lines
_DAMAGED_LINES_CHECKED = 1000
_STATION_NUMBER = re.compile(r"\d{5,7}")
_SPACED_CELL = re.compile(
    # After a clock, -1234 is a height and no offset.
    rf'"[^"]*"|{DATE} +{CLOCK}(?<! -[1-9]\d{{3}})(?!\S)'
    r"|date +time(?: +[(\[]\S+)?|\S+(?: +[(\[][^)\]]*[)\]])?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    units: list[str]  # from a row below the names; empty strings without one
    notes: list[str]  # the other lines above the rows
    header_lines: list[str]  # which come again where files were joined end to end
    body_start: int  # index of the first line after the header


def split_line(line: str, separator: str) -> list[str]:
    """One line at a time, so that a stray quote cannot swallow the lines after it."""
    if len(line) > MAX_LINE_LENGTH:
        return []
    if separator == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' not in line and "'" not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    # Spreadsheets keep a value as text by writing ="value" or 'value.
    return [cell.strip().removeprefix('="').strip("\"' ") for cell in cells]


def sample_lines(text: bytes, start: int, count: int) -> list[str]:
    """Filled lines from all over the text after byte `start`, without splitting the whole."""
    lines = {}
    for position in sample_positions(len(text) - start, count):
        at = start + position
        first = text.rfind(b"\n", max(at - MAX_LINE_LENGTH, 0), at) + 1
        if first or at < MAX_LINE_LENGTH:
            line = text[first : first + MAX_LINE_LENGTH + 1].partition(b"\n")[0]
            lines[first] = line.decode(errors="replace")
    return [line for line in lines.values() if not is_blank_or_comment(line)]


def find_layout(text: bytes, options: ReadOptions) -> Layout:
    lines = text[:MEBIBYTE].decode(errors="replace").split("\n", _LONGEST_TITLE)[:_LONGEST_TITLE]
    filled = [index for index, line in enumerate(lines) if not is_blank_or_comment(line)]
    probes = sample_lines(text, 0, _SNIFFED_ROWS) + [lines[index] for index in filled[-3:]]
    rows = {
        separator: [row for line in probes if _is_row(row := split_line(line, separator), options)]
        for separator in _SEPARATORS
    }
    most = max(map(len, rows.values()))
    if not most or not filled:
        return _layout_by_header(lines, filled)
    separator = next(s for s in _SEPARATORS if len(rows[s]) > most / 2)
    width = Counter(map(len, rows[separator])).most_common(1)[0][0]
    has_times = any(time_kind(cell, options.time_format) for cell in rows[separator][-1])

    def starts_body(place: int) -> bool:
        cells, *after = (split_line(lines[i], separator) for i in filled[place : place + 3])
        timed = any(time_kind(cell, options.time_format) for cell in cells)
        is_row = len(cells) == width and _is_row(cells, options) and timed >= has_times
        # A line of facts about the site can look like a row, but the header follows it.
        return is_row and not any(_is_heading(row) and _is_named(row) for row in after)

    first = filled[next(filter(starts_body, range(len(filled))), 0)]
    used = 1 + max(place for row in rows[separator] for place, cell in enumerate(row) if cell)
    header, names = _find_header(lines[:first], separator, width, used)
    above = split_line(lines[first - 1], separator) if first else []
    if header is None and has_times and len(above) == width and _titles_stations(above):
        header, names = first - 1, above
    if header is None:
        while first and lines[first - 1].lstrip(' "')[:1].isdigit():  # rows that lack a height
            first -= 1
        numbers = [str(number + 1) for number in range(width)]
        return Layout(separator, numbers, [""] * width, lines[:first], [], first)

    body_start, units = header + 1, [""] * len(names)
    below = _split_heading(lines[body_start], separator)
    if body_start < first and len(below) == len(names) and not _holds_values(below):
        body_start, units = body_start + 1, [_without_dressing(unit) for unit in below]
    if len(names) == width - 1 and all(cells[0].isdigit() for cells in rows[separator]):
        names, units = ["", *names], ["", *units]  # R writes row numbers without a heading
    notes = lines[:header] + [line for line in lines[body_start:first] if is_blank_or_comment(line)]
    return Layout(separator, names, units, notes, lines[header:body_start], body_start)


def check_one_header(text: bytes, damaged: Sequence[int], layout: Layout) -> None:
    """Below a header that differs from the first, the unit or the columns may be others."""
    if not damaged or not layout.header_lines:
        return
    ends = np.flatnonzero(np.frombuffer(text + b"\n", np.uint8) == ord("\n"))
    for number in damaged[:_DAMAGED_LINES_CHECKED]:
        line = text[ends[number - 2] + 1 : ends[number - 1]].decode()
        cells = split_line(line, layout.separator)
        if _is_heading(cells) and _is_named(cells) and cells != layout.names:
            raise TideeofError(f"line {number} is another header; split the file there")


def _find_header(
    above: Sequence[str], separator: str, width: int, used: int
) -> tuple[int | None, list[str]]:
    """The nearest line that names the columns; or else the nearest that is no comment.

    Rows have `width` cells, of which those past the first `used` are always empty.
    """
    nearest_first = range(len(above) - 1, -1, -1)
    for own in (separator, *_SEPARATORS[:-1], "  "):  # NCEI parts titles and rows differently
        for index in nearest_first:
            cells = _split_heading(above[index], own)
            if len(cells) in (width, used) and _is_heading(cells) and _is_named(cells):
                return index, cells
    headings = [(index, _split_heading(above[index], separator)) for index in nearest_first]
    headings = [(index, cells) for index, cells in headings if _is_heading(cells)]
    for place, (index, cells) in enumerate(headings):
        if is_blank_or_comment(above[index]):
            fits = len(cells) == width and any(map(names_a_column, cells)) and separator != " "
        else:
            fits = separator != " " or len(cells) == width
        if fits:
            before = headings[place + 1 : place + 2]
            is_units = before and before[0][0] == index - 1 and len(before[0][1]) == len(cells)
            return (
                before[0]
                if is_units and not is_blank_or_comment(above[index - 1])
                else (index, cells)
            )
    return None, []


def _split_heading(line: str, separator: str) -> list[str]:
    line = re.sub(r'^("?)[#%/ ]+', r"\1", line)
    return re.split(r"\s{2,}", line.strip()) if separator == "  " else split_line(line, separator)


def _without_dressing(unit: str) -> str:
    return "" if unit == "-" else unit.strip("()[] ")


def _is_row(cells: Sequence[str], options: ReadOptions) -> bool:
    numbers = sum(math.isfinite(parse_number(cell)) for cell in cells)
    return numbers >= 2 or (
        numbers == 1 and any(time_kind(cell, options.time_format) for cell in cells)
    )


def _is_heading(cells: Sequence[str]) -> bool:
    return sum(map(bool, cells)) >= 2 and not _holds_values(cells)


def _is_named(cells: Sequence[str]) -> bool:
    return sum(map(names_a_column, cells)) >= 2


def _titles_stations(cells: Sequence[str]) -> bool:
    """Whether this is the header of a wide table, such as `time,21413,21414`."""
    is_untimed = not any(time_kind(cell) for cell in cells)
    has_ids = any(_STATION_NUMBER.fullmatch(cell) for cell in cells[1:])
    are_names = all(cell.isalnum() for cell in cells[1:] if math.isfinite(parse_number(cell)))
    return is_untimed and are_names and (names_a_column(cells[0]) or (has_ids and len(cells) > 2))


def _holds_values(cells: Sequence[str]) -> bool:
    return any(time_kind(cell) or math.isfinite(parse_number(cell)) for cell in cells)


def _layout_by_header(lines: Sequence[str], filled: Sequence[int]) -> Layout:
    """Where no row can be recognised, a header still lets the message say what is wrong."""
    for index in filled:
        for separator in _SEPARATORS[:-1]:
            if not _is_named(cells := split_line(lines[index], separator)):
                continue
            if index == filled[-1]:
                raise TideeofError("there is a header and no rows; check the span it was saved for")
            notes, header = list(lines[:index]), [lines[index]]
            return Layout(separator, cells, [""] * len(cells), notes, header, index + 1)
    raise TideeofError(NOT_A_RECORD)
