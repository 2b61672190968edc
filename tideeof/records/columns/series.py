"""Take one series from a table whose rows mix several, and never merge them.

A column of stations or of quantities always splits the rows. Any other column with few values
splits them if its groups of rows take turns in time, as two sensors' do. Groups that follow one
another, as deployments or segments do, are one series.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tideeof.core.arrays import Bools, Floats
from tideeof.errors import TideeofError
from tideeof.records.columns.cells import Cells, as_text, distinct
from tideeof.records.columns.column import Column
from tideeof.records.columns.sea import measured_in_order
from tideeof.records.columns.titles import (
    HEIGHT_WORDS,
    NEVER_HEIGHT_WORDS,
    PLACE_WORDS,
    has_word,
    names_a_pressure,
)
from tideeof.records.options import ReadOptions, listed, quoted
from tideeof.records.rows import LONGEST_INTERVAL_S

_SERIES_TITLE = re.compile(
    r"(sensor|channel|chan|instrument|device|probe|gauge|logger|serial|series|parameter|param"
    r"|variable|quantity)( (id|code|no|number|name|type))?"
)
# These describe a row and not its series. "is" begins the titles of our own true-or-false columns.
_ROW_FACT_WORDS = (NEVER_HEIGHT_WORDS - PLACE_WORDS) | {"is", "reason", "sample", "scan", "burst"}
_SAMPLED_ROWS_PER_SERIES = 3
_GROUPS_COMPARED = 4  # the largest ones
_FEWEST_TURNS = 3
_EVEN_SHARE = 0.6  # of a series' steps lie within a quarter of its median step
_FAIR_SHARE = 0.2  # of the largest group's rows; marks on single bad rows are rarer
_ROUGHER = 2  # times a series' own roughness: rows that far from it are not its own
# Differences below these shares of the heights' spread do not count. One sensor's samples at two
# steps differ a little, because each step averages over another span.
_SAME_STEP_TOLERANCE = 0.002
_OTHER_STEP_TOLERANCE = 0.02


class _Group(NamedTuple):
    """The measured rows that share a name, oldest first."""

    seconds: Floats
    heights: Floats

    @property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.seconds)))

    @property
    def is_evenly_sampled(self) -> bool:
        step_s = self.step_s
        return bool(np.mean(np.abs(np.diff(self.seconds) - step_s) <= step_s / 4) >= _EVEN_SHARE)


@dataclass
class Selection:
    """The rows of one series, narrowed by one column after another."""

    seconds: Floats
    heights: Floats
    sound: Bools  # the rows that are not damaged, of whatever series
    kept: Bools
    options: ReadOptions
    picked: list[str] = field(default_factory=list)  # the names that the user's option matched

    def keep_station(self, cells: Cells) -> str | None:
        """Keep one station's rows, and give its name if the column has any."""
        names, codes = distinct(as_text(cells))
        names = [name.upper().removesuffix(".0") for name in names]
        present = names_present(names, codes[self.kept])
        if not present:
            return None
        chosen = present[0] if len(present) == 1 else choose_station(present, self.options)
        return self._keep(chosen, names, codes)

    def keep_quantity(self, cells: Cells) -> str | None:
        """Keep the rows that measure a height, where several quantities share a column."""
        names, codes = distinct(as_text(cells))
        present = names_present(names, codes[self.kept])
        if not present:
            return None
        return self._keep(self.options.pick(present) or self._quantity(present), names, codes)

    def keep_series(self, column: Column, cells: Cells) -> str | None:
        """Keep one series if the column splits the rows into several, and give its name."""
        names, codes = distinct(as_text(cells))
        present = names_present(names, codes[self.kept])
        if len(present) < 2:
            return None
        chosen = self.options.pick(present)
        if not (chosen and _is_titled_as_series(column)) and not self._splits(column, codes):
            return None
        if not chosen:
            finding = f"column {quoted(column.name)} tells several series apart"
            raise self._several(finding, present)
        return self._keep(chosen, names, codes)

    def check_station(self, station: str) -> None:
        """Refuse a table of one station if the user asked for another."""
        parts = [part.strip().upper() for part in str(self.options.station or "").split(",")]
        is_unmatched = any(part and part not in map(str.upper, self.picked) for part in parts)
        if is_unmatched and station not in self.picked:
            raise _no_such_station([station], self.options)

    def _keep(self, chosen: str, names: Sequence[str], codes: np.ndarray) -> str:
        if self.options.pick([chosen]):
            self.picked.append(chosen)
        # A blank is the one name's (a merged cell), but could be anyone's among several.
        if len(names_present(names, codes[self.kept])) > 1:
            is_blank = np.array([not name for name in names])[codes]
            self.sound &= ~(self.kept & is_blank)
            self.kept &= np.array([name == chosen for name in names])[codes]
        return chosen

    def _quantity(self, names: Sequence[str]) -> str:
        possible = [name for name in names if not has_word(name, NEVER_HEIGHT_WORDS)]
        heights = [name for name in possible if has_word(name, HEIGHT_WORDS)]
        lengths = [name for name in heights if not names_a_pressure(name)]
        candidates = lengths or heights or possible or (names if self.options.height_column else [])
        if not candidates:
            raise TideeofError(
                f"the rows measure {listed(names)}; "
                "keep those of one height or pressure, tide and all"
            )
        if len(candidates) > 1:
            raise self._several("the rows measure several things", candidates)
        return candidates[0]

    def _several(self, finding: str, names: Sequence[str]) -> TideeofError:
        example = ",".join([*self.picked, _example(names)])
        advice = f"choose one with {self.options.spell('station', example)}"
        return TideeofError(f"{finding} ({listed(names)}); {advice}")

    def _splits(self, column: Column, codes: np.ndarray) -> bool:
        """Whether the largest group of rows and one of the next largest are different series."""
        counts = np.bincount(codes[self.kept])
        groups = []
        for code in np.argsort(-counts, kind="stable")[:_GROUPS_COMPARED]:
            rows = self.kept & (codes == code)
            groups.append(_Group(*measured_in_order(self.seconds[rows], self.heights[rows])))
        groups = [group for group in groups if len(group.seconds) >= _FEWEST_TURNS]
        if _is_titled_as_series(column):
            return any(_turns(groups[0], other) >= _FEWEST_TURNS - 1 for other in groups[1:])
        return any(_are_two_series(groups[0], other, column) for other in groups[1:])


def may_split_rows(column: Column) -> bool:
    """Whether a column's sample has so few values that they could be the names of series."""
    count = len(set(column.sample))
    if count < 2 or _ROW_FACT_WORDS.intersection(column.words):
        return False
    return count <= len(column.sample) / _SAMPLED_ROWS_PER_SERIES


def choose_station(present: Sequence[str], options: ReadOptions) -> str:
    """The station that the user asked for, or else the only one."""
    stations = sorted(set(present))
    if options.station is not None:
        if chosen := options.pick(stations):
            return chosen
        raise _no_such_station(stations, options)
    if len(stations) > 1:
        raise TideeofError(
            f"there are several stations ({listed(stations)}); "
            f"choose one with {options.spell('station', _example(stations))}"
        )
    return stations[0]


def names_present(names: Sequence[str], codes: np.ndarray) -> list[str]:
    """The names, other than blank, that some row has."""
    return sorted({names[int(code)] for code in np.flatnonzero(np.bincount(codes))} - {""})


def _no_such_station(stations: Sequence[str], options: ReadOptions) -> TideeofError:
    return TideeofError(
        f"there is no station {quoted(options.station)}; choose from {listed(stations)}"
    )


def _example(names: Sequence[str]) -> str:
    """A name that is safe to print as part of a command."""
    return names[0] if names[0].isprintable() and len(names[0]) < 40 else "ID"


def _is_titled_as_series(column: Column) -> bool:
    return bool(_SERIES_TITLE.fullmatch(" ".join(column.words)))


def _during(group: _Group, span: _Group) -> _Group:
    inside = (group.seconds >= span.seconds[0]) & (group.seconds <= span.seconds[-1])
    return _Group(group.seconds[inside], group.heights[inside])


def _turns(main: _Group, other: _Group) -> int:
    """How many times the other group's rows come between those of the main one."""
    return len(np.unique(main.seconds.searchsorted(_during(other, main).seconds)))


def _are_two_series(main: _Group, other: _Group, column: Column) -> bool:
    """Whether two groups alternate row by row, and the second does not continue the first.

    The last condition spares columns such as the minute, or a sample's number in its burst.
    """
    main, other = _during(main, other), _during(other, main)
    fewer_rows = min(len(main.seconds), len(other.seconds))
    if fewer_rows < _FEWEST_TURNS or _turns(main, other) <= fewer_rows / 2:
        return False
    if main.step_s > LONGEST_INTERVAL_S:
        return False  # no record in itself, as the rows of one hour of the day are not
    is_common_name = column.kind == "text" and fewer_rows >= _FAIR_SHARE * len(main.seconds)
    if not is_common_name and not (main.is_evenly_sampled and other.is_evenly_sampled):
        return False

    distance = np.median(np.abs(other.heights - np.interp(other.seconds, *main)))
    has_same_step = abs(main.step_s - other.step_s) <= main.step_s / 4
    if has_same_step and np.isin(other.seconds, main.seconds).mean() > 0.5:
        return bool(distance > 0)
    between = np.interp(main.seconds[1::2], main.seconds[::2], main.heights[::2])
    roughness = np.median(np.abs(main.heights[1::2] - between))
    spread = np.ptp(np.quantile(main.heights, [0.05, 0.95]))
    tolerance = _SAME_STEP_TOLERANCE if has_same_step else _OTHER_STEP_TOLERANCE
    return bool(distance > _ROUGHER * roughness + tolerance * spread)
