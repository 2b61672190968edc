"""Tables in text.

Arrow's reader takes a clean table whole. Of any other, Arrow splits the regular lines together,
and Python the odd ones singly.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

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
from tideeof.records.formats.providers import as_provider_means
from tideeof.records.formats.truncation import ends_early, is_padded, parse_heights
from tideeof.records.limits import MAX_LINE_LENGTH, MEBIBYTE
from tideeof.records.options import ReadOptions
from tideeof.records.rows import COMMENT_MARKS, RULING, Rows, is_blank_or_comment

_BLOCK_BYTES = 16 * MEBIBYTE
_TEXT_MARKS = "'="  # with which spreadsheets keep a number as text
_TEXT = pa.large_string()


@dataclass(frozen=True)
class _Body:
    """The lines below the header, and what is known of them."""

    text: bytes
    start: int
    layout: Layout
    roles: Roles
    is_padded: bool
    options: ReadOptions

    def blocks(self) -> Iterator[memoryview]:
        """Whole lines, a few megabytes at a time, without the last one's newline."""
        text, start = self.text, self.start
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
    text, layout, roles, options = body.text, body.layout, body.roles, body.options
    cells, heights, line_numbers, damaged = _split_clean(body) or _split_any(body, example)
    at = roles.height.position
    if not text.endswith(b"\n") and count_lines(text) + 1 in line_numbers[-1:]:
        tail = text[-2 * MAX_LINE_LENGTH :].decode(errors="replace").split("\n")[-2:]
        typed = [cell for line in tail for cell in split_line(line, layout.separator)[at : at + 1]]
        if typed and ends_early(typed[-1], typed[0]):
            heights[-1] = np.inf
    cells[at] = pd.Series(heights, copy=False)
    rows = rows_from_cells(cells, roles, line_numbers, options)
    damaged = sorted([*damaged, *rows.damaged_lines])
    check_one_header(text, damaged, layout)
    return replace(rows, damaged_lines=tuple(damaged))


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
    """By Arrow's own reader, if every line is a row with a time in ISO 8601."""
    from pyarrow import csv

    layout, roles = body.layout, body.roles
    stamp = roles.time.parts.get("stamp")
    if not stamp or roles.time.format or layout.separator == " ":
        return None
    # A comment fails as a time, but would pass as the text of another first column.
    marks = [*_TEXT_MARKS, *(mark[-1] for mark in COMMENT_MARKS if stamp.position)]
    if any(body.text.find(mark.encode(), body.start) >= 0 for mark in marks):
        return None
    has_zone = cast_or_none(pa.array([stamp.example]), pa.timestamp("us", "UTC")) is not None
    types = {str(position): _TEXT for position in roles.positions}
    types[str(stamp.position)] = pa.timestamp("us", "UTC" if has_zone else None)
    settings = (
        csv.ReadOptions(column_names=[str(position) for position in range(len(layout.names))]),
        csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[]),
    )
    count = count_lines(memoryview(body.text)[body.start : -1]) + 1
    heights, tables, done = np.empty(count), [], 0
    height, parse = str(roles.height.position), partial(parse_heights, padded=body.is_padded)
    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        for block in body.blocks():
            try:
                table = csv.read_csv(arrow_reader(block), *settings)
            except pa.ArrowInvalid:
                return None
            for parsed in threads.map(parse, table[height].chunks):
                heights[done : (done := done + len(parsed))] = parsed
            tables.append(table.drop_columns(height))
    if done != count:  # a stray quote swallowed some lines
        return None
    whole = pa.concat_tables(tables)
    cells = {int(name): from_arrow(whole[name]) for name in whole.column_names}
    first = layout.body_start + 1
    return _Split(cells, heights, range(first, first + count), [])


def _split_any(body: _Body, example: Sequence[str]) -> _Split:
    positions, at = list(body.roles.positions), body.roles.height.position
    pieces, heights, numbers, damaged = [], [], [], []
    next_number = body.layout.body_start + 1
    for block in map(bytes, body.blocks()):
        lines = pc.split_pattern(pa.array([block], pa.large_binary()).view(_TEXT), "\n").values
        found, kept, broken = _split_lines(lines, block, body.layout, example, positions)
        heights.append(parse_heights(found.pop(at), body.is_padded))
        pieces.append(found)
        numbers.append(kept + next_number)
        damaged += [index + next_number for index in broken]
        next_number += len(lines)
    cells = {p: from_arrow(pa.chunked_array([found[p] for found in pieces])) for p in pieces[0]}
    return _Split(cells, np.concatenate(heights), np.concatenate(numbers), damaged)


def _split_lines(
    lines: pa.Array, block: bytes, layout: Layout, example: Sequence[str], positions: list[int]
) -> tuple[dict[int, pa.Array], NDArray[np.intp], list[int]]:
    """The cells at `positions`, the lines that they come from, and the lines that are damaged."""
    is_row = np.array(pc.binary_length(pc.ascii_ltrim(lines, RULING))) > 0
    is_row &= ~np.array(pc.is_in(lines, pa.array(layout.header_lines, _TEXT)))

    is_spaced = layout.separator == " "
    if is_spaced:  # a date and its clock are one cell of two pieces
        pieces = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        firsts = np.cumsum([0, *(max(1, len(cell.split())) for cell in example)])
    else:
        pieces = pc.split_pattern(lines, layout.separator)
        firsts = np.arange(len(example) + 1)
    width = len(layout.names)
    is_regular = is_row & (np.array(pc.list_value_length(pieces)) == firsts[-1])
    is_regular &= (np.array(pc.binary_length(lines)) <= MAX_LINE_LENGTH) & (len(example) == width)
    for mark in (mark for mark in COMMENT_MARKS if mark[-1].encode() in block):
        is_regular &= ~np.array(pc.starts_with(pc.ascii_ltrim_whitespace(lines), mark))
    if b'"' in block:  # a quote inside a piece, or without its partner, needs a real parser
        piece = rf'\s*(?:"[^"{layout.separator}]*"\s*|[^"{layout.separator}]*)'
        pattern = rf"^{piece}(?:[{layout.separator}]{piece})*$"
        is_regular &= np.array(pc.match_substring_regex(lines, pattern))

    kept = np.flatnonzero(is_regular)
    starts, cells = np.asarray(pieces.offsets)[kept], {}
    for position in positions:
        own = [pieces.values.take(starts + at) for at in range(*firsts[position : position + 2])]
        joined = pc.binary_join_element_wise(*own, pa.scalar(" ", _TEXT)) if own[1:] else own[0]
        cells[position] = pc.ascii_trim(joined, "\"' \t")

    odd, damaged = {}, []
    for index in np.flatnonzero(is_row & ~is_regular).tolist():
        if is_blank_or_comment(line := lines[index].as_py()):
            continue
        row = split_line(line, layout.separator)
        # Writers may drop empty cells at the end of a row; between spaces the others would shift.
        if len(row) < (width if is_spaced else max(positions) + 1) or any(row[width:]):
            damaged.append(index)
        else:
            odd[index] = row
    if odd:
        order = np.argsort(kept := np.append(kept, list(odd)))
        for position in positions:
            extra = pa.array([row[position] for row in odd.values()], _TEXT)
            cells[position] = pa.concat_arrays([cells[position], extra]).take(order)
        kept = kept[order]
    return cells, kept, damaged
