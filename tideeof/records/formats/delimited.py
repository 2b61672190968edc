"""Tables in text.

Arrow's CSV reader takes a clean table whole, which is the fast way. Any other table is split by
`formats.lines`. Either way, only the columns that have a role are kept.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from tideeof.core.tables import arrow_reader
from tideeof.errors import TideeofError
from tideeof.records.columns.cells import Cells, cast_or_none, from_arrow
from tideeof.records.columns.column import SAMPLED_ROWS, Column
from tideeof.records.columns.notes import read_notes
from tideeof.records.columns.roles import Roles
from tideeof.records.columns.tables import read_table, rows_from_cells
from tideeof.records.containers.decoding import count_lines
from tideeof.records.formats.layout import (
    Layout,
    check_one_header,
    find_layout,
    sample_lines,
    split_line,
)
from tideeof.records.formats.lines import TEXT, split_lines
from tideeof.records.formats.providers import as_provider_means
from tideeof.records.formats.truncation import ends_early, is_padded, parse_heights
from tideeof.records.limits import MAX_LINE_LENGTH, MEBIBYTE
from tideeof.records.options import ReadOptions
from tideeof.records.rows import COMMENT_MARKS, Rows

_BLOCK_BYTES = 16 * MEBIBYTE
_TEXT_MARKS = "'="  # with which spreadsheets keep a number as text


@dataclass(frozen=True)
class _Body:
    """The lines below the header, and what is known of them."""

    text: bytes  # of the whole file
    start: int  # the body's first byte
    layout: Layout
    roles: Roles
    is_padded: bool
    options: ReadOptions

    def blocks(self) -> Iterator[memoryview]:
        """Whole lines, a few megabytes at a time, without the last one's newline."""
        text = self.text
        start = self.start
        while start < len(text):
            end = text.find(b"\n", min(start + _BLOCK_BYTES, len(text) - 1))
            end = len(text) if end < 0 else end
            yield memoryview(text)[start:end]
            start = end + 1
            if self.options.on_progress:
                self.options.on_progress(min(start / len(text), 1))


class _Split(NamedTuple):
    cells: dict[int, Cells]  # of the columns that have a role, but for the heights
    heights: NDArray[np.float64]
    line_numbers: range | NDArray[np.int64]
    damaged_lines: list[int]


def read_delimited(text: bytes, options: ReadOptions) -> Rows:
    """Find a text table's layout, describe its columns from a sample, and read its rows."""
    layout = find_layout(text, options)
    start = 0
    for _ in range(layout.body_start):
        start = text.find(b"\n", start) + 1
    sample = _sample_rows(text, start, layout)
    columns = [
        Column(position, name, [row[position] for row in sample], layout.units[position])
        for position, name in enumerate(layout.names)
    ]
    columns, options = as_provider_means(columns, layout.notes, options)

    def read(roles: Roles) -> Rows:
        body = _Body(text, start, layout, roles, is_padded(roles.height.sample), options)
        return _read_body(body, sample[0])

    return read_table(columns, read_notes(layout.notes), read, options)


def _read_body(body: _Body, example: Sequence[str]) -> Rows:
    split = _split_clean(body) or _split_any(body, example)
    if _is_last_height_cut(body, split):
        split.heights[-1] = np.inf
    cells = split.cells | {body.roles.height.position: pd.Series(split.heights, copy=False)}
    rows = rows_from_cells(cells, body.roles, split.line_numbers, body.options)
    damaged = sorted([*split.damaged_lines, *rows.damaged_lines])
    check_one_header(body.text, damaged, body.layout)
    return replace(rows, damaged_lines=tuple(damaged))


def _is_last_height_cut(body: _Body, split: _Split) -> bool:
    """Whether the file stops in the middle of its last row's height."""
    text = body.text
    if text.endswith(b"\n") or count_lines(text) + 1 not in split.line_numbers[-1:]:
        return False
    last_lines = text[-2 * MAX_LINE_LENGTH :].decode(errors="replace").split("\n")[-2:]
    rows = [split_line(line, body.layout.separator) for line in last_lines]
    position = body.roles.height.position
    heights = [row[position] for row in rows if len(row) > position]
    return bool(heights) and ends_early(heights[-1], heights[0])


def _sample_rows(text: bytes, start: int, layout: Layout) -> list[list[str]]:
    width = len(layout.names)
    lines = [
        line for line in sample_lines(text, start, SAMPLED_ROWS) if line not in layout.header_lines
    ]
    rows = [split_line(line, layout.separator) for line in lines]
    if sample := [cells for cells in rows if len(cells) >= width and not any(cells[width:])]:
        return sample
    raise TideeofError(
        f"the rows do not have the {width} columns of the header; check the separators, "
        "and quote numbers that hold a comma"
    )


def _split_clean(body: _Body) -> _Split | None:
    """Split by Arrow's own reader. None unless every line is a row with a time in ISO 8601."""
    types = _types_if_clean(body)
    if types is None:
        return None
    layout = body.layout
    settings = (
        csv.ReadOptions(column_names=[str(position) for position in range(len(layout.names))]),
        csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[]),
    )
    height_name = str(body.roles.height.position)
    parse = partial(parse_heights, padded=body.is_padded)
    line_count = count_lines(memoryview(body.text)[body.start : -1]) + 1
    heights = np.empty(line_count)
    row_count = 0
    tables = []
    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        for block in body.blocks():
            try:
                table = csv.read_csv(arrow_reader(block), *settings)
            except pa.ArrowInvalid:
                return None
            for parsed in threads.map(parse, table[height_name].chunks):
                heights[row_count : row_count + len(parsed)] = parsed
                row_count += len(parsed)
            tables.append(table.drop_columns(height_name))
    if row_count != line_count:  # a stray quote swallowed some lines
        return None
    whole = pa.concat_tables(tables)
    cells = {int(name): from_arrow(whole[name]) for name in whole.column_names}
    first_number = layout.body_start + 1
    return _Split(cells, heights, range(first_number, first_number + line_count), [])


def _types_if_clean(body: _Body) -> dict[str, pa.DataType] | None:
    """The type that Arrow should give each needed column. None if it could misread the body."""
    time = body.roles.time
    stamp = time.parts.get("stamp")
    if not stamp or time.format or body.layout.separator == " ":
        return None
    marks = list(_TEXT_MARKS)
    if stamp.position:  # a comment fails as a time, but would pass as another first column's text
        marks += [mark[-1] for mark in COMMENT_MARKS]
    if any(body.text.find(mark.encode(), body.start) >= 0 for mark in marks):
        return None
    has_zone = cast_or_none(pa.array([stamp.example]), pa.timestamp("us", "UTC")) is not None
    types = {str(position): TEXT for position in body.roles.positions}
    types[str(stamp.position)] = pa.timestamp("us", "UTC" if has_zone else None)
    return types


def _split_any(body: _Body, example: Sequence[str]) -> _Split:
    """Split a body of any kind, a block of lines at a time. `example` is a sound row."""
    positions = list(body.roles.positions)
    blocks = []
    heights = []
    line_numbers = []
    damaged = []
    first_number = body.layout.body_start + 1
    for block in body.blocks():
        split = split_lines(bytes(block), body.layout, example, positions)
        heights.append(parse_heights(split.cells.pop(body.roles.height.position), body.is_padded))
        blocks.append(split.cells)
        line_numbers.append(first_number + split.rows)
        damaged += [first_number + index for index in split.damaged]
        first_number += split.line_count
    cells = {
        position: from_arrow(pa.chunked_array([each[position] for each in blocks]))
        for position in blocks[0]
    }
    return _Split(cells, np.concatenate(heights), np.concatenate(line_numbers), damaged)
