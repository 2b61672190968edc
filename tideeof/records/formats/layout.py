"""Find a text table's separator, header and first row among its titles and comments.

    Buoy 99001, May 2019         notes
    time,pressure                header: the titles
    UTC,dbar                     header: the units
    2019-05-14 00:00,2829.9      the first row

The rows are found first, because they have a shape: a time and a number, or two numbers. They give
the separator and the width. The header is then the nearest fitting line above them.
"""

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

_MARKS = ("\t", ";", "|", ",")  # by precedence: a comma may also be a decimal mark
_SEPARATORS = (*_MARKS, " ")
_WIDE_SPACE = "  "  # parts titles that have single spaces in them
_SNIFFED_ROWS = 40
_MOST_LINES_ABOVE_ROWS = 2000
_DAMAGED_LINES_CHECKED = 1000
_STATION_NUMBER = re.compile(r"\d{5,7}")
_SPACED_CELL = re.compile(
    r'"[^"]*"'
    rf"|{DATE} +{CLOCK}(?<! -[1-9]\d{{3}})(?!\S)"  # after a clock, -1234 is a height and no offset
    r"|date +time(?: +[(\[]\S+)?"  # the title of such a cell
    r"|\S+(?: +[(\[][^)\]]*[)\]])?",  # any other word, with its unit in brackets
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


@dataclass(frozen=True)
class _RowShape:
    """What a sample of the rows has in common."""

    separator: str
    width: int
    filled_width: int  # the cells past this many are always empty
    has_times: bool  # as dates or clocks, and not as mere numbers
    starts_with_integer: bool


@dataclass(frozen=True)
class _Heading:
    index: int  # of its line
    cells: list[str]


def find_layout(text: bytes, options: ReadOptions) -> Layout:
    """Find the rows, and then the header above them, if there is one."""
    top = text[:MEBIBYTE].decode(errors="replace")
    lines = top.split("\n", _MOST_LINES_ABOVE_ROWS)[:_MOST_LINES_ABOVE_ROWS]
    filled = [index for index, line in enumerate(lines) if not is_blank_or_comment(line)]
    probes = sample_lines(text, 0, _SNIFFED_ROWS) + [lines[index] for index in filled[-3:]]
    shape = _row_shape(probes, options)
    if not shape or not filled:
        return _layout_by_header(lines, filled)
    first_row = _first_row(lines, filled, shape, options)
    above = lines[:first_row]
    header = _named_header(above, shape) or _plain_header(above, shape)
    header = header or _header_of_stations(above, shape)
    if header is None:
        return _layout_without_header(above, shape)
    return _layout_with_header(above, header, shape)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of a line. Lines are split singly, so that a stray quote cannot swallow others."""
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


def check_one_header(text: bytes, damaged: Sequence[int], layout: Layout) -> None:
    """Refuse a second header that differs from the first: below it, the unit may be another."""
    if not damaged or not layout.header_lines:
        return
    ends = np.flatnonzero(np.frombuffer(text + b"\n", np.uint8) == ord("\n"))
    for number in damaged[:_DAMAGED_LINES_CHECKED]:
        line = text[ends[number - 2] + 1 : ends[number - 1]].decode()
        cells = split_line(line, layout.separator)
        if _is_named_heading(cells) and cells != layout.names:
            raise TideeofError(f"line {number} is another header; split the file there")


def _row_shape(lines: Sequence[str], options: ReadOptions) -> _RowShape | None:
    """The shape of the rows, under the first separator that makes rows of enough of the lines."""
    rows_by_separator = {}
    for separator in _SEPARATORS:
        split = (split_line(line, separator) for line in lines)
        rows_by_separator[separator] = [cells for cells in split if _is_row(cells, options)]
    most = max(map(len, rows_by_separator.values()))
    if not most:
        return None
    separator = next(each for each in _SEPARATORS if len(rows_by_separator[each]) > most / 2)
    rows = rows_by_separator[separator]
    return _RowShape(
        separator,
        width=Counter(map(len, rows)).most_common(1)[0][0],
        filled_width=1 + max(place for row in rows for place, cell in enumerate(row) if cell),
        has_times=_has_time(rows[-1], options),
        starts_with_integer=all(row[0].isdigit() for row in rows),
    )


def _first_row(
    lines: Sequence[str], filled: Sequence[int], shape: _RowShape, options: ReadOptions
) -> int:
    """The index of the first line that is a row."""
    for place, index in enumerate(filled):
        cells = split_line(lines[index], shape.separator)
        if len(cells) != shape.width or not _is_row(cells, options):
            continue
        if shape.has_times and not _has_time(cells, options):
            continue
        # A line of facts about the site can look like a row, but the header follows it.
        following = (split_line(lines[i], shape.separator) for i in filled[place + 1 : place + 3])
        if not any(map(_is_named_heading, following)):
            return index
    return filled[0]


def _named_header(above: Sequence[str], shape: _RowShape) -> _Heading | None:
    """The nearest line that names a time and a height. NCEI parts its titles unlike its rows."""
    for separator in (shape.separator, *_MARKS, _WIDE_SPACE):
        for index in reversed(range(len(above))):
            cells = _split_heading(above[index], separator)
            if len(cells) in (shape.width, shape.filled_width) and _is_named_heading(cells):
                return _Heading(index, cells)
    return None


def _plain_header(above: Sequence[str], shape: _RowShape) -> _Heading | None:
    """The nearest line of words that fits the rows, or the one above it if it holds the units."""
    split = (_Heading(i, _split_heading(line, shape.separator)) for i, line in enumerate(above))
    headings = {heading.index: heading for heading in split if _is_heading(heading.cells)}
    is_spaced = shape.separator == " "
    for index, heading in reversed(headings.items()):
        has_width = len(heading.cells) == shape.width
        if is_blank_or_comment(above[index]):
            fits = has_width and not is_spaced and any(map(names_a_column, heading.cells))
        else:
            fits = has_width or not is_spaced
        if not fits:
            continue
        upper = headings.get(index - 1)
        if upper and len(upper.cells) == len(heading.cells):
            return heading if is_blank_or_comment(above[upper.index]) else upper
        return heading
    return None


def _header_of_stations(above: Sequence[str], shape: _RowShape) -> _Heading | None:
    """The header of a wide table whose titles are numbers, such as `time,21413,21414`."""
    cells = split_line(above[-1], shape.separator) if above else []
    if not shape.has_times or len(cells) != shape.width or any(map(time_kind, cells)):
        return None
    if not all(cell.isalnum() for cell in cells[1:] if _is_number(cell)):
        return None
    has_stations = len(cells) > 2 and any(map(_STATION_NUMBER.fullmatch, cells[1:]))
    return _Heading(len(above) - 1, cells) if has_stations or names_a_column(cells[0]) else None


def _layout_without_header(above: Sequence[str], shape: _RowShape) -> Layout:
    body_start = len(above)
    while body_start and above[body_start - 1].lstrip(' "')[:1].isdigit():  # rows with no height
        body_start -= 1
    return Layout(
        shape.separator,
        names=[str(number + 1) for number in range(shape.width)],
        units=[""] * shape.width,
        notes=list(above[:body_start]),
        header_lines=[],
        body_start=body_start,
    )


def _layout_with_header(above: Sequence[str], header: _Heading, shape: _RowShape) -> Layout:
    """The layout below a header, which a row of units may follow."""
    names = header.cells
    units = [""] * len(names)
    body_start = header.index + 1
    if body_start < len(above):
        below = _split_heading(above[body_start], shape.separator)
        if len(below) == len(names) and not _holds_values(below):
            units = ["" if unit == "-" else unit.strip("()[] ") for unit in below]
            body_start += 1
    if len(names) == shape.width - 1 and shape.starts_with_integer:  # R's row numbers have no title
        names = ["", *names]
        units = ["", *units]
    comments_below = [line for line in above[body_start:] if is_blank_or_comment(line)]
    return Layout(
        shape.separator,
        names,
        units,
        notes=[*above[: header.index], *comments_below],
        header_lines=list(above[header.index : body_start]),
        body_start=body_start,
    )


def _layout_by_header(lines: Sequence[str], filled: Sequence[int]) -> Layout:
    """Go by the header alone where no row is recognised, so that an error can say what is wrong."""
    for index in filled:
        for separator in _MARKS:
            cells = split_line(lines[index], separator)
            if not _names_two_columns(cells):
                continue
            if index == filled[-1]:
                raise TideeofError("there is a header and no rows; check the span it was saved for")
            notes = list(lines[:index])
            return Layout(separator, cells, [""] * len(cells), notes, [lines[index]], index + 1)
    raise TideeofError(NOT_A_RECORD)


def _split_heading(line: str, separator: str) -> list[str]:
    uncommented = re.sub(r'^("?)[#%/ ]+', r"\1", line)
    if separator == _WIDE_SPACE:
        return re.split(r"\s{2,}", uncommented.strip())
    return split_line(uncommented, separator)


def _is_number(cell: str) -> bool:
    return math.isfinite(parse_number(cell))


def _has_time(cells: Sequence[str], options: ReadOptions) -> bool:
    return any(time_kind(cell, options.time_format) for cell in cells)


def _is_row(cells: Sequence[str], options: ReadOptions) -> bool:
    numbers = sum(map(_is_number, cells))
    return numbers >= 2 or (numbers == 1 and _has_time(cells, options))


def _holds_values(cells: Sequence[str]) -> bool:
    return any(time_kind(cell) or _is_number(cell) for cell in cells)


def _is_heading(cells: Sequence[str]) -> bool:
    return sum(map(bool, cells)) >= 2 and not _holds_values(cells)


def _names_two_columns(cells: Sequence[str]) -> bool:
    return sum(map(names_a_column, cells)) >= 2


def _is_named_heading(cells: Sequence[str]) -> bool:
    return _is_heading(cells) and _names_two_columns(cells)
