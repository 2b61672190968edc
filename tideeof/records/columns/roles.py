"""What each column of a table is for, as far as its title and a sample of its cells can tell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tideeof.records.columns.column import Column, column_named
from tideeof.records.columns.height_column import Rank, rank_columns
from tideeof.records.columns.notes import Notes
from tideeof.records.columns.series import may_split_rows
from tideeof.records.columns.time_columns import TimeColumns, choose_time
from tideeof.records.columns.titles import HEIGHT_WORDS, VALUE_WORDS
from tideeof.records.options import ReadOptions
from tideeof.records.rows import DART_INTERVALS_S, INTERVAL_OF_TYPE

_STATION_TITLE = re.compile(r"(station|stn|buoy|site|dart|platform) ?(id|code|no|number|name)?")
_QUANTITY_TITLE = re.compile(r"(series )?name|parameter|variable|quantity|measurement")
_UNIT_TITLE = re.compile(r"((value|height|level|pressure) )?(units?|uom)")
_STATION_ID = re.compile(r"\d\d[\dA-Z]\d\d(\d\d)?")
_TYPE_WORDS = {"t", "type", "interval", "mode"}


@dataclass(frozen=True)
class Roles:
    time: TimeColumns
    height: Column
    ranks: Mapping[Column, Rank]  # what could be the height; empty if the user named it
    interval: Column | None
    station: Column | None
    quantity: Column | None  # names what each row measures, where all share a column of values
    unit: Column | None
    few_valued: Sequence[Column]  # the others that could tell series apart
    notes: Notes

    @property
    def series(self) -> list[Column]:
        return [column for column in self.few_valued if column is not self.height]

    @property
    def positions(self) -> set[int]:
        """The positions of the columns that must be read."""
        singles = (self.height, self.interval, self.station, self.quantity, self.unit)
        columns = [*self.time.columns, *filter(None, singles), *self.few_valued]
        return {column.position for column in columns} | set(self.height.rejected_by)


def assign_roles(columns: Sequence[Column], notes: Notes, options: ReadOptions) -> Roles:
    """Give out the roles, each from the columns that are still free."""
    time = choose_time(columns, notes.zone, options)
    free = [column for column in columns if column not in time.columns]
    height = _named_height(free, options)
    free = [column for column in free if column is not height]

    interval = next(filter(_holds_intervals, free), None)
    station = _titled(free, _STATION_TITLE)
    quantity = _titled(free, _QUANTITY_TITLE)
    unit = _titled(free, _UNIT_TITLE)
    if station is None and len(free) > (0 if height else 1):
        station = next(filter(_holds_station_ids, free), None)
    free = [column for column in free if column not in (interval, station, quantity, unit)]

    ranks = {} if height else rank_columns(free, options)
    height = height or next(iter(ranks))
    if quantity and VALUE_WORDS.isdisjoint(height.words):  # the title says what is measured
        free.append(quantity)
        quantity = None
    few_valued = [column for column in free if may_split_rows(column)]
    return Roles(time, height, ranks, interval, station, quantity, unit, few_valued, notes)


def _named_height(columns: Sequence[Column], options: ReadOptions) -> Column | None:
    """The column that the user named, as the height or as one station of a wide table."""
    if options.height_column:
        return column_named(columns, options.height_column)
    titled = {column.name: column for column in columns if not column.is_untitled}
    name = options.pick(list(titled))
    return titled[name] if name and titled[name].kind == "number" else None


def _titled(columns: Sequence[Column], title: re.Pattern[str]) -> Column | None:
    return next((column for column in columns if title.fullmatch(" ".join(column.words))), None)


def _holds_intervals(column: Column) -> bool:
    if column.name == "interval_s":
        return True
    if not (_TYPE_WORDS.intersection(column.words) or column.is_untitled):
        return False
    is_known = np.isin(column.numbers, [*INTERVAL_OF_TYPE, *DART_INTERVALS_S])
    return bool(is_known.sum() > 0.9 * len(column.sample))


def _holds_station_ids(column: Column) -> bool:
    is_repeated = len(set(column.sample)) <= max(1, len(column.sample) // 4)
    is_height = bool(HEIGHT_WORDS.intersection(column.words))
    return is_repeated and not is_height and all(map(_STATION_ID.fullmatch, column.sample))
