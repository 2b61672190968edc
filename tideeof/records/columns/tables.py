"""From a table's columns to the rows of one series, whatever format held the table."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tideeof.core.arrays import Bools, Floats, Ints
from tideeof.errors import TideeofError
from tideeof.records.columns.cells import Cells, as_numbers, as_text, distinct, without_markers
from tideeof.records.columns.column import Column
from tideeof.records.columns.height_column import read_height_column
from tideeof.records.columns.notes import Notes
from tideeof.records.columns.roles import Roles, assign_roles
from tideeof.records.columns.series import Selection, names_present
from tideeof.records.columns.time_columns import read_times
from tideeof.records.columns.titles import names_a_pressure
from tideeof.records.columns.units import metres_per, unit_in_title
from tideeof.records.finishing.intervals import infer_intervals
from tideeof.records.options import ReadOptions, listed, quoted
from tideeof.records.rows import INTERVAL_OF_TYPE, LONGEST_INTERVAL_S, Labels, Rows

_ROWS_TO_JUDGE_TYPES = 48
_POSITIVE = re.compile(r"positive[\W_]*(up|down)|(up|down)(?:wards?)?[ _]positive", re.IGNORECASE)


def read_table(
    columns: Sequence[Column], notes: Notes, read: Callable[[Roles], Rows], options: ReadOptions
) -> Rows:
    """Give the columns their roles, and read the table.

    `read` fetches the cells that some roles need, and passes them to `rows_from_cells`. It is
    called again for each further column that must be tried as the height.
    """
    roles = assign_roles(columns, notes, options)
    if not roles.ranks:
        return read(roles)
    return read_height_column(
        roles.ranks, lambda column: read(replace(roles, height=column)), options
    )


def rows_from_cells(
    cells: Mapping[int, Cells], roles: Roles, line_numbers: range | Ints, options: ReadOptions
) -> Rows:
    """The sound rows of one series. `line_numbers` name those that are damaged."""
    seconds, zone = read_times(cells, roles.time, options)
    heights = as_numbers(cells[roles.height.position])
    sound = ~np.isnan(seconds) & ~np.isinf(heights)
    intervals = None
    if roles.interval:
        intervals = _stated_intervals(roles.interval, cells, seconds[sound], heights[sound])
    if intervals is not None:
        sound &= intervals > 0

    selection = Selection(seconds, heights, sound, sound.copy(), options)
    labels = _select_series(selection, cells, roles, zone)
    taken = slice(None) if selection.kept.all() else selection.kept  # spares a long record copies

    heights = without_markers(heights[taken])
    if roles.notes.missing is not None:
        heights = np.where(heights == roles.notes.missing, np.nan, heights)
    rejected = _rejected_by_provider(roles.height, cells)[taken] & ~np.isnan(heights)
    if rejected.any():
        heights = np.where(rejected, np.nan, heights)
    damaged = np.flatnonzero(~selection.sound).tolist()
    return Rows(
        seconds=seconds[taken],
        intervals=None if intervals is None else intervals[taken],
        heights=heights,
        labels=labels,
        damaged_lines=tuple(int(line_numbers[row]) for row in damaged),
        rejected=int(np.count_nonzero(rejected)),
        taken=taken,
    )


def _select_series(
    selection: Selection, cells: Mapping[int, Cells], roles: Roles, zone: str
) -> Labels:
    """Narrow the selection to one series, and describe that series."""
    options = selection.options
    station = selection.keep_station(cells[roles.station.position]) if roles.station else None
    quantity = selection.keep_quantity(cells[roles.quantity.position]) if roles.quantity else None
    series = [selection.keep_series(column, cells[column.position]) for column in roles.series]
    if station:
        selection.check_station(station)

    # The name of a series, such as "pressure_dbar", may be all that states the unit.
    in_names = [unit_in_title(name) for name in filter(None, series)]
    units = [unit_in_title(quantity or ""), *(u for u in in_names if u and metres_per(u))]
    height = roles.height
    meaning = f"{height.name} {height.standard_name or height.long_name} {quantity or ''}"
    direction = _POSITIVE.search(f"{height.title} {height.long_name}")
    return Labels(
        time=listed(column.title for column in roles.time.parts.values()),
        zone=zone,
        height=f"column {quoted(height.name)}" + (f" of {quoted(quantity)}" if quantity else ""),
        meaning=meaning,
        positive=(direction[1] or direction[2] if direction else height.positive).lower(),
        unit=_stated_unit(cells, roles, units, selection.kept, options),
        is_pressure=names_a_pressure(meaning),
        station=station or options.station,
    )


def _rejected_by_provider(height: Column, cells: Mapping[int, Cells]) -> Bools:
    rejected = np.zeros(len(cells[height.position]), bool)
    for position, bad_codes in height.rejected_by.items():
        rejected |= np.isin(as_numbers(cells[position]), bad_codes)
    return rejected


def _stated_intervals(
    column: Column, cells: Mapping[int, Cells], seconds: Floats, heights: Floats
) -> NDArray[np.int16] | None:
    """Each row's interval, zero where its cell is none. None if the column holds no intervals."""
    stated = as_numbers(cells[column.position])
    if column.name == "interval_s":
        is_valid = (stated >= 1) & (stated <= LONGEST_INTERVAL_S)
        return np.where(is_valid, stated, 0).round().astype(np.int16)
    intervals = np.zeros(len(stated), np.int16)
    for code, interval in INTERVAL_OF_TYPE.items():
        intervals[(stated == code) | (stated == interval)] = interval
    if len(seconds) >= _ROWS_TO_JUDGE_TYPES:  # a flag of 1 on every row only looks like a type
        inferred = infer_intervals(seconds.round().astype(np.int64), heights)
        if np.bincount(intervals).argmax() not in inferred:
            return None
    return intervals


def _stated_unit(
    cells: Mapping[int, Cells],
    roles: Roles,
    units_of_series: Sequence[str | None],
    kept: Bools,
    options: ReadOptions,
) -> str | None:
    """The unit that the title, the attributes and the rows agree on; else that of the notes."""
    stated = [unit_in_title(roles.height.name), roles.height.unit, *units_of_series]
    if roles.unit:
        names, codes = distinct(as_text(cells[roles.unit.position]))
        in_rows = names_present(names, codes[kept])
        if len(set(map(metres_per, in_rows))) > 1:
            raise TideeofError(f"the rows are in {listed(in_rows)}; keep those of one unit")
        stated += in_rows
    by_size = {metres_per(unit): unit for unit in stated if unit}
    if len(by_size) > 1 and not options.height_unit:
        raise TideeofError(
            f"column {quoted(roles.height.name)} is said to be in {listed(by_size.values())}; "
            f"say which with {options.spell('height_unit', 'UNIT')}"
        )
    return next(iter(by_size.values()), roles.notes.unit)
