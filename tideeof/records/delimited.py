"""Tables in text: finding the separator, the header and the rows among titles and comments."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.cells import cut_short, parse_height
from tideeof.records.columns import SAMPLED_ROWS, Column, assign_roles, names_a_column
from tideeof.records.frames import read_cells
from tideeof.records.limits import MAX_LINE_LENGTH
from tideeof.records.options import ReadOptions
from tideeof.records.rows import Rows, is_blank_or_comment
from tideeof.records.times import CLOCK, DATE, time_kind

_SEPARATORS = ("\t", ";", "|", ",", " ")  # by precedence: a comma may also be a decimal mark
_SNIFFED_ROWS = 40
_LONGEST_TITLE = 500  # lines
_SPACED_CELL = re.compile(
    rf'"[^"]*"|{DATE} +{CLOCK}(?!\S)|date +time(?: +[(\[]\S+)?|\S+(?: +[(\[]\S+)?', re.IGNORECASE
)
NOT_A_RECORD = "found no rows with a time and a height; expected NDBC's DART text, CSV or Parquet"


@dataclass(frozen=True)
class _Layout:
    separator: str
    names: list[str]
    body_start: int  # index of the first line after the header
    header: list[str] | None


def read_delimited(text: str, options: ReadOptions) -> Rows:
    lines = text.split("\n")
    filled = [index for index, line in enumerate(lines) if not is_blank_or_comment(line)]
    layout = _find_layout(lines, filled, options)
    body = [index for index in filled if index >= layout.body_start]
    width = len(layout.names)

    sampled = (_split(lines[index], layout.separator) for index in _spread(body, SAMPLED_ROWS))
    sample = [cells for cells in sampled if _fits(cells, width) and cells != layout.header]
    if not sample:
        raise TideeofError(
            f"the rows do not have the {width} columns of the header; check the separators, "
            "and quote numbers that hold a comma"
        )
    columns = [Column(i, name, [row[i] for row in sample]) for i, name in enumerate(layout.names)]
    roles = assign_roles(columns, options)

    used = [
        column for column in (*roles.time, roles.height, roles.interval, roles.station) if column
    ]
    # Writers may drop empty cells at the end of a row, but not those that are read.
    needed = 1 + max(column.position for column in used)
    texts: dict[int, list[str]] = {column.position: [] for column in used}
    numbers, damaged = [], []
    for index in body:
        cells = _split(lines[index], layout.separator)
        if cells == layout.header:  # files joined end to end
            continue
        if len(cells) < needed or any(cells[width:]) or (len(cells) < width and _is_spaced(layout)):
            damaged.append(index + 1)
            continue
        numbers.append(index + 1)
        for position, column_texts in texts.items():
            column_texts.append(cells[position])

    heights = texts[roles.height.position]
    for row in np.flatnonzero(cut_short(heights, numbers[-1:] == [len(lines)])):
        heights[row] = "cut"
    series = {position: pd.Series(cells, dtype=object) for position, cells in texts.items()}
    rows, _ = read_cells(series, roles, np.array(numbers, np.int64), options)
    return replace(rows, damaged_lines=tuple(sorted([*damaged, *rows.damaged_lines])))


def _is_spaced(layout: _Layout) -> bool:
    """Between spaces an empty cell leaves no trace, so the later cells would shift."""
    return layout.separator == " "


def _fits(cells: Sequence[str], width: int) -> bool:
    return len(cells) >= width and not any(cells[width:])


def _spread(indices: Sequence[int], count: int) -> Sequence[int]:
    return indices[:: max(1, len(indices) // count)]


def _split(line: str, separator: str) -> list[str]:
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


def _is_row(cells: Sequence[str], options: ReadOptions) -> bool:
    numbers = sum(math.isfinite(parse_height(cell)) for cell in cells)
    return numbers >= 2 or (
        numbers == 1 and any(time_kind(cell, options.time_format) for cell in cells)
    )


def _find_layout(lines: Sequence[str], filled: Sequence[int], options: ReadOptions) -> _Layout:
    probes = [lines[index] for index in _spread(filled, _SNIFFED_ROWS)]
    rows = {
        separator: [cells for line in probes if _is_row(cells := _split(line, separator), options)]
        for separator in _SEPARATORS
    }
    most = max(map(len, rows.values()))
    if not most:
        return _layout_by_header(lines, filled)
    separator = next(s for s in _SEPARATORS if len(rows[s]) > most / 2)
    width = Counter(map(len, rows[separator])).most_common(1)[0][0]
    has_times = any(time_kind(cell, options.time_format) for cell in rows[separator][-1])

    def starts_body(cells: Sequence[str]) -> bool:
        timed = any(time_kind(cell, options.time_format) for cell in cells)
        return len(cells) == width and _is_row(cells, options) and timed >= has_times

    first = next((i for i in filled if starts_body(_split(lines[i], separator))), filled[0])
    above = {
        index: _split(lines[index].lstrip("#% "), separator)
        for index in range(first - 1, max(first - _LONGEST_TITLE, 0) - 1, -1)
    }
    headings = {i: cells for i, cells in above.items() if _is_heading(cells)}
    same_width = [i for i, cells in headings.items() if len(cells) == width]
    header = next(
        (i for i in same_width if sum(map(names_a_column, headings[i])) >= 2),
        next((i for i in headings if i in filled[:_LONGEST_TITLE] and separator != " "), None),
    )
    if header is None and same_width and same_width[0] in filled[:_LONGEST_TITLE]:
        header = same_width[0]
    if header is None:
        return _Layout(separator, [str(number + 1) for number in range(width)], first, None)

    names, body_start = headings[header], header + 1
    units = above.get(header + 1, [])
    if len(units) == len(names) and not _holds_values(units):
        names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
        body_start += 1
    if len(names) == width - 1 and all(cells[0].isdigit() for cells in rows[separator]):
        names = ["", *names]  # R writes row numbers without a heading
    return _Layout(separator, names, body_start, headings[header])


def _with_unit(name: str, unit: str) -> str:
    return name if unit.lower() in ("", "-", "m", "utc") else f"{name} ({unit})"


def _is_heading(cells: Sequence[str]) -> bool:
    return sum(map(bool, cells)) >= 2 and not _holds_values(cells)


def _holds_values(cells: Sequence[str]) -> bool:
    return any(time_kind(cell) or math.isfinite(parse_height(cell)) for cell in cells)


def _layout_by_header(lines: Sequence[str], filled: Sequence[int]) -> _Layout:
    """Where no row can be recognised, a header still lets the message say what is wrong."""
    for index in filled[:_LONGEST_TITLE]:
        for separator in _SEPARATORS[:-1]:
            cells = _split(lines[index], separator)
            if sum(map(names_a_column, cells)) < 2:
                continue
            if index == filled[-1]:
                raise TideeofError("there is a header and no rows; check the span it was saved for")
            return _Layout(separator, cells, index + 1, cells)
    raise TideeofError(NOT_A_RECORD)
