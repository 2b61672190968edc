"""Tables in text. Arrow splits the regular lines together, and Python the odd ones singly."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tideeof.errors import TideeofError
from tideeof.records.cells import as_numbers, as_text, cut_short, from_text
from tideeof.records.columns import SAMPLED_ROWS, Column
from tideeof.records.layout import Layout, check_one_header, find_layout, sample_lines, split_line
from tideeof.records.limits import MAX_LINE_LENGTH, MEBIBYTE
from tideeof.records.notes import read_notes
from tideeof.records.options import ReadOptions
from tideeof.records.providers import as_provider_means
from tideeof.records.roles import assign_roles
from tideeof.records.rows import COMMENT_MARKS, RULING, Rows, is_blank_or_comment
from tideeof.records.tables import read_table

_BLOCK_BYTES = 4 * MEBIBYTE
_TEXT = pa.large_string()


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
    roles = assign_roles(columns, read_notes(layout.notes), options)

    chunks: dict[int, list[pa.Array]] = {position: [] for position in roles.positions}
    numbers, damaged, next_number = [], [], layout.body_start + 1
    for block in _blocks(text, start, options):
        lines = pc.split_pattern(pa.array([block], pa.large_binary()).view(_TEXT), "\n").values
        found, kept, broken = _split_lines(lines, block, layout, sample[0], list(chunks))
        for position, cells_of_block in found.items():
            chunks[position].append(cells_of_block)
        numbers.append(kept + next_number)
        damaged += [index + next_number for index in broken]
        next_number += len(lines)

    cells = {position: from_text(chunks.pop(position)) for position in roles.positions}
    line_numbers = np.concatenate(numbers)
    typed = cells[roles.height.position]
    heights = as_numbers(typed)
    is_unended = not text.endswith(b"\n") and next_number - 1 in line_numbers[-1:]
    # A frame's infinity is a missing height, so the unreadable ones are counted here.
    unreadable = np.isinf(heights) | cut_short(as_text(typed), heights, is_unended)
    cells[roles.height.position] = pd.Series(heights)
    if unreadable.any():
        damaged += line_numbers[unreadable].tolist()
        cells = {position: column[~unreadable] for position, column in cells.items()}
        line_numbers = line_numbers[~unreadable]
    rows, _ = read_table(cells, roles, line_numbers, options)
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


def _blocks(text: bytes, start: int, options: ReadOptions) -> Iterator[bytes]:
    """Whole lines, a few megabytes at a time, without the last one's newline."""
    while start < len(text):
        end = text.find(b"\n", min(start + _BLOCK_BYTES, len(text) - 1))
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1
        if options.on_progress:
            options.on_progress(end / len(text))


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
