"""Split the lines of an untidy table into cells.

A *regular* line has the expected number of pieces and no awkward quotes, and Arrow splits all of
those together. Python splits the few others singly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tideeof.core.arrays import Bools, Ints
from tideeof.records.formats.layout import Layout, split_line
from tideeof.records.limits import MAX_LINE_LENGTH
from tideeof.records.rows import COMMENT_MARKS, RULING, is_blank_or_comment

TEXT = pa.large_string()


class SplitLines(NamedTuple):
    cells: dict[int, pa.Array]  # by the position of their column
    rows: Ints  # the index of each row's line
    damaged: list[int]  # the indices of the lines that should be rows and are not
    line_count: int


def split_lines(
    block: bytes, layout: Layout, example: Sequence[str], positions: Sequence[int]
) -> SplitLines:
    """The cells at `positions` of each row in a block of lines. `example` is a sound row."""
    lines = pc.split_pattern(pa.array([block], pa.large_binary()).view(TEXT), "\n").values
    is_row = np.array(pc.binary_length(pc.ascii_ltrim(lines, RULING))) > 0
    is_row &= ~np.array(pc.is_in(lines, pa.array(layout.header_lines, TEXT)))

    # Cell k is made of the pieces from first_pieces[k] up to first_pieces[k + 1].
    if layout.separator == " ":  # a date and its clock are one cell of two pieces
        pieces = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        first_pieces = np.cumsum([0, *(max(1, len(cell.split())) for cell in example)])
    else:
        pieces = pc.split_pattern(lines, layout.separator)
        first_pieces = np.arange(len(example) + 1)
    is_regular = is_row & (len(example) == len(layout.names))
    is_regular &= np.array(pc.list_value_length(pieces)) == first_pieces[-1]
    is_regular &= _is_plain(lines, block, layout.separator)

    rows = np.flatnonzero(is_regular)
    row_starts = np.asarray(pieces.offsets)[rows]
    cells = {}
    for position in positions:
        offsets = range(first_pieces[position], first_pieces[position + 1])
        cells[position] = _joined([pieces.values.take(row_starts + offset) for offset in offsets])

    odd_rows, damaged = _split_singly(lines, is_row & ~is_regular, layout, max(positions))
    if odd_rows:
        rows = np.append(rows, list(odd_rows))
        order = np.argsort(rows)
        rows = rows[order]
        for position in positions:
            odd_cells = pa.array([row[position] for row in odd_rows.values()], TEXT)
            cells[position] = pa.concat_arrays([cells[position], odd_cells]).take(order)
    return SplitLines(cells, rows, damaged, len(lines))


def _is_plain(lines: pa.Array, block: bytes, separator: str) -> Bools:
    """The lines that are no comment, are not too long, and have quotes only around whole pieces."""
    is_plain: Bools = np.array(pc.binary_length(lines)) <= MAX_LINE_LENGTH
    for mark in COMMENT_MARKS:
        if mark[-1].encode() in block:
            is_plain &= ~np.array(pc.starts_with(pc.ascii_ltrim_whitespace(lines), mark))
    if b'"' in block:
        piece = rf'\s*(?:"[^"{separator}]*"\s*|[^"{separator}]*)'
        is_plain &= np.array(
            pc.match_substring_regex(lines, rf"^{piece}(?:[{separator}]{piece})*$")
        )
    return is_plain


def _joined(pieces: Sequence[pa.Array]) -> pa.Array:
    """One column's cells from their pieces, without the quotes and spaces around them."""
    cells = pieces[0]
    if len(pieces) > 1:
        cells = pc.binary_join_element_wise(*pieces, pa.scalar(" ", TEXT))
    return pc.ascii_trim(cells, "\"' \t")


def _split_singly(
    lines: pa.Array, is_odd: Bools, layout: Layout, last_position: int
) -> tuple[dict[int, list[str]], list[int]]:
    """The cells of the odd lines that are rows after all, by index; and the damaged lines."""
    width = len(layout.names)
    # Writers may drop empty cells at the end of a row; between spaces the others would shift.
    fewest_cells = width if layout.separator == " " else last_position + 1
    rows = {}
    damaged = []
    for index in np.flatnonzero(is_odd).tolist():
        line = lines[index].as_py()
        if is_blank_or_comment(line):
            continue
        cells = split_line(line, layout.separator)
        if len(cells) < fewest_cells or any(cells[width:]):
            damaged.append(index)
        else:
            rows[index] = cells
    return rows, damaged
