"""The rows of a pandas frame, whether a caller built it or a file was read into one.

A frame's `attrs` may declare, each as a mapping from a column's name: `units`, CF's
`standard_name`, `long_name` and `positive`, and `rejected_by`, the name of a column that is true
where the provider rejects a value. `units` may also be one text for all. A format's reader may
leave a `reader_remark` for the user.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_numeric_dtype

from tideeof.core.arrays import Ints
from tideeof.records.columns.cells import Cells, as_numbers, as_text
from tideeof.records.columns.column import Column, sample_positions
from tideeof.records.columns.notes import Notes
from tideeof.records.columns.roles import Roles
from tideeof.records.columns.tables import read_table, rows_from_cells
from tideeof.records.options import ReadOptions
from tideeof.records.rows import Rows


def read_frame(frame: pd.DataFrame, options: ReadOptions, line_numbers: Ints | None = None) -> Rows:
    """The frame's sound rows. Without `line_numbers`, damaged rows are numbered from 1."""
    named_cells = _index_levels(frame) + [(str(name).strip(), each) for name, each in frame.items()]
    columns = _describe_columns(frame, named_cells)
    numbers = range(1, len(frame) + 1) if line_numbers is None else line_numbers

    def read(roles: Roles) -> Rows:
        cells = {position: named_cells[position][1] for position in roles.positions}
        cells[roles.height.position] = _without_infinities(cells[roles.height.position])
        for position in roles.height.rejected_by:
            cells[position] = cells[position].astype(np.int8)
        return rows_from_cells(cells, roles, numbers, options)

    shared_unit = frame.attrs.get("units", frame.attrs.get("unit"))
    notes = Notes(unit=shared_unit if isinstance(shared_unit, str) else None)
    rows = read_table(columns, notes, read, options)
    remark = frame.attrs.get("reader_remark")
    return replace(rows, remarks=(*rows.remarks, remark)) if remark else rows


def declared(frame: pd.DataFrame, key: str, column: str) -> str:
    """What the frame's `attrs` say of a column; empty if nothing."""
    by_column = frame.attrs.get(key)
    return str(by_column.get(column) or "") if isinstance(by_column, Mapping) else ""


def has_time_index(frame: pd.DataFrame) -> bool:
    """Whether the index must be the time: it is no mere row number, and beside a single column."""
    return frame.shape[1] == 1 == frame.index.nlevels and not isinstance(frame.index, pd.RangeIndex)


def _index_levels(frame: pd.DataFrame) -> list[tuple[str, Cells]]:
    """The levels of the index that mean something, and that no column repeats."""
    levels = []
    for number in range(frame.index.nlevels):
        level = frame.index.get_level_values(number)
        name = level.name or "time"
        has_meaning = level.name or not is_numeric_dtype(level) or has_time_index(frame)
        if has_meaning and name not in frame:
            levels.append((str(name), pd.Series(level)))
    return levels


def _describe_columns(
    frame: pd.DataFrame, named_cells: Sequence[tuple[str, Cells]]
) -> list[Column]:
    sampled = sample_positions(len(frame))
    names = [name for name, _ in named_cells]
    columns = []
    for position, (name, cells) in enumerate(named_cells):
        flag = declared(frame, "rejected_by", name)
        column = Column(
            position,
            name,
            sample=[cell.strip() for cell in as_text(cells.iloc[sampled]).to_pylist()],
            unit=declared(frame, "units", name),
            standard_name=declared(frame, "standard_name", name),
            long_name=declared(frame, "long_name", name),
            positive=declared(frame, "positive", name),
            rejected_by={names.index(flag): (1,)} if flag and flag in names else {},
        )
        columns.append(column)
    return columns


def _without_infinities(heights: Cells) -> Cells:
    """Make infinity a missing height; only in text is it damage.

    The copy also parts the record from the caller's frame.
    """
    if not is_float_dtype(heights):
        return heights
    numbers = as_numbers(heights)
    return pd.Series(np.where(np.isinf(numbers), np.nan, numbers))
