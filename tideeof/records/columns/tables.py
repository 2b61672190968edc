"""From the columns that have a role to rows, whatever held the table."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from tideeof.errors import TideeofError
from tideeof.records.columns.cells import Cells, as_numbers, as_text, distinct, without_markers
from tideeof.records.columns.column import Column
from tideeof.records.columns.roles import Roles, choose_quantity, choose_station, names_a_pressure
from tideeof.records.columns.time_columns import read_times
from tideeof.records.columns.units import metres_per, unit_in_title
from tideeof.records.finishing.intervals import infer_intervals
from tideeof.records.options import ReadOptions, listed, quoted
from tideeof.records.rows import INTERVAL_OF_TYPE, LONGEST_INTERVAL_S, Labels, Rows

_ROWS_TO_JUDGE_TYPES = 48


def read_table(
    cells: Mapping[int, Cells],
    roles: Roles,
    numbers: range | NDArray[np.int64],
    options: ReadOptions,
) -> tuple[Rows, NDArray[np.bool_]]:
    """The sound rows of one station, and which they are. `numbers` name those that are damaged."""
    seconds, zone = read_times(cells, roles.time, options)
    heights = as_numbers(cells[roles.height.position])
    sound = ~np.isnan(seconds) & ~np.isinf(heights)
    intervals = None
    if roles.interval:
        intervals = _stated_intervals(roles.interval, cells, seconds[sound], heights[sound])
        sound &= True if intervals is None else intervals > 0

    kept, station, quantity = sound.copy(), options.station, None
    if roles.station:
        names, codes = distinct(as_text(cells[roles.station.position]))
        names = [name.upper().removesuffix(".0") for name in names]
        station = _keep_one(names, codes, choose_station, kept, sound, options) or station
    if roles.quantity:
        names, codes = distinct(as_text(cells[roles.quantity.position]))
        quantity = _keep_one(names, codes, choose_quantity, kept, sound, options)

    rejected = np.zeros(len(heights), bool)
    for position, bad_codes in roles.height.rejected_by.items():
        rejected |= np.isin(as_numbers(cells[position]), bad_codes)
    taken = slice(None) if kept.all() else kept  # which spares a long record its copies
    heights, rejected = without_markers(heights[taken]), rejected[taken]
    if roles.notes.missing is not None:
        heights = np.where(heights == roles.notes.missing, np.nan, heights)
    if (rejected := rejected & ~np.isnan(heights)).any():
        heights = np.where(rejected, np.nan, heights)

    height = roles.height
    labels = Labels(
        time=listed(column.title for column in roles.time.parts.values()),
        zone=zone,
        height=f"column {quoted(height.name)}" + (f" of {quoted(quantity)}" if quantity else ""),
        unit=_stated_unit(cells, roles, quantity, kept, options),
        is_pressure=names_a_pressure(f"{height.name} {height.description} {quantity or ''}"),
        station=station,
    )
    rows = Rows(
        seconds=seconds[taken],
        intervals=None if intervals is None else intervals[taken],
        heights=heights,
        labels=labels,
        damaged_lines=tuple(int(numbers[row]) for row in np.flatnonzero(~sound).tolist()),
        rejected=int(np.count_nonzero(rejected)),
    )
    return rows, kept


def _stated_intervals(
    column: Column,
    cells: Mapping[int, Cells],
    seconds: NDArray[np.float64],
    heights: NDArray[np.float64],
) -> NDArray[np.int16] | None:
    """Zero where a cell is no interval. None if the column only looked like NDBC's types."""
    stated = as_numbers(cells[column.position])
    if column.name == "interval_s":
        valid = (stated >= 1) & (stated <= LONGEST_INTERVAL_S)
        return np.where(valid, stated, 0).round().astype(np.int16)
    intervals = np.zeros(len(stated), np.int16)
    for code, interval in INTERVAL_OF_TYPE.items():
        intervals[(stated == code) | (stated == interval)] = interval
    if len(seconds) >= _ROWS_TO_JUDGE_TYPES:  # a flag of 1 on every row is no type
        inferred = infer_intervals(seconds.round().astype(np.int64), heights)
        if np.bincount(intervals).argmax() not in inferred:
            return None
    return intervals


def _keep_one(
    names: Sequence[str],
    codes: NDArray[np.int32],
    choose: Callable[[Sequence[str], ReadOptions], str],
    kept: NDArray[np.bool_],
    sound: NDArray[np.bool_],
    options: ReadOptions,
) -> str | None:
    """Narrow `kept` to the rows of one name, and `sound` to those whose name can be told."""
    if not (present := _present(names, codes[kept])):
        return None
    chosen = choose(present, options)
    # A blank is the one name's (a merged cell), but could be anyone's among several.
    if len(present) > 1:
        sound &= ~kept | np.array([bool(name) for name in names])[codes]
        kept &= np.array([name == chosen for name in names])[codes]
    return chosen


def _present(names: Sequence[str], codes: NDArray[np.int32]) -> list[str]:
    return sorted({names[int(code)] for code in np.flatnonzero(np.bincount(codes))} - {""})


def _stated_unit(
    cells: Mapping[int, Cells],
    roles: Roles,
    quantity: str | None,
    kept: NDArray[np.bool_],
    options: ReadOptions,
) -> str | None:
    stated = [unit_in_title(roles.height.name), roles.height.unit, unit_in_title(quantity or "")]
    if roles.unit:
        names, codes = distinct(as_text(cells[roles.unit.position]))
        stated += (in_rows := _present(names, codes[kept]))
        if len(set(map(metres_per, in_rows))) > 1:
            raise TideeofError(f"the rows are in {listed(in_rows)}; keep those of one unit")
    by_size = {metres_per(unit): unit for unit in stated if unit}
    if len(by_size) > 1 and not options.height_unit:
        raise TideeofError(
            f"column {quoted(roles.height.name)} is said to be in {listed(by_size.values())}; "
            f"say which with {options.spell('height_unit', 'UNIT')}"
        )
    return next(iter(by_size.values()), roles.notes.unit)
