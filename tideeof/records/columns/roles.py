"""Which columns of a table hold the height, the interval and the station, beside the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tideeof.errors import TideeofError
from tideeof.records.columns.cells import is_marker
from tideeof.records.columns.column import Column, column_named, words_of
from tideeof.records.columns.notes import Notes
from tideeof.records.columns.time_columns import TIME_WORDS, TimeColumns, choose_time
from tideeof.records.columns.units import metres_per, unit_in_title
from tideeof.records.options import ReadOptions, listed, quoted
from tideeof.records.rows import DART_INTERVALS_S, INTERVAL_OF_TYPE

_PRESSURE_WORDS = {"pressure", "pressures", "pres", "press", "prs", "meanpres", "p", "bp", "obp"}
_PRESSURE_WORDS |= {"druck", "pression", "presion", "presión"}
_HEIGHT_WORDS = _PRESSURE_WORDS | {
    *("height", "heights", "sealevel", "level", "levels", "waterlevel", "column", "depth"),
    *("elevation", "elev", "ssh", "slev", "wl", "eta", "zeta", "h", "value", "val", "bpr"),
}
_SEA_FLOOR_WORDS = {"bottom", "seafloor", "floor", "seabed"}
_NEVER_HEIGHT_WORDS = {
    *("qc", "flag", "flags", "quality", "qartod", "status", "error", "err", "sigma", "std"),
    *("unnamed", "index", "count", "segment", "lead", "basis", "seconds", "interval"),
    *("lat", "latitude", "lon", "longitude", "temp", "temperature", "salinity", "conductivity"),
    *("air", "atmospheric", "baro", "barometric", "battery", "voltage", "wind", "significant"),
    # What is computed from a record. OOI's "meandepth" has had its tide taken out.
    *("residual", "resid", "detided", "meandepth", "drift", "predicted", "prediction", "predtide"),
}
_STATION_NAME = re.compile(r"(station|stn|buoy|site|dart|platform) ?(id|code|no|number|name)?")
_QUANTITY_NAME = re.compile(r"(series )?name|parameter|variable|quantity|measurement")
_UNIT_NAME = re.compile(r"((value|height|level|pressure) )?(units?|uom)")
_STATION_ID = re.compile(r"\d\d[\dA-Z]\d\d(\d\d)?")
_TYPE_WORDS = {"t", "type", "interval", "mode"}
_ROWS_TO_JUDGE_CONSTANT = 10
_ROWS_PER_SETTING = 50  # a nominal depth changes only with the deployment


@dataclass(frozen=True)
class Roles:
    time: TimeColumns
    height: Column
    interval: Column | None
    station: Column | None
    quantity: Column | None  # names what each row measures, where all share a column of values
    unit: Column | None
    notes: Notes

    @property
    def positions(self) -> set[int]:
        others = (self.height, self.interval, self.station, self.quantity, self.unit)
        columns = [*self.time.columns, *filter(None, others)]
        return {column.position for column in columns} | set(self.height.rejected_by)


def names_a_column(cell: str) -> bool:
    """Whether a cell could be the title of times or heights."""
    words = TIME_WORDS | _HEIGHT_WORDS | {"year", "yyyy", "yy", "yr", "tide"}
    return bool(words.intersection(words_of(cell)))


def names_a_pressure(title: str) -> bool:
    return bool(_PRESSURE_WORDS.intersection(words_of(title)))


def assign_roles(columns: Sequence[Column], notes: Notes, options: ReadOptions) -> Roles:
    time = choose_time(columns, notes.zone, options)
    rest = [column for column in columns if column not in time.columns]
    height = column_named(rest, options.height_column) if options.height_column else None
    rest = [column for column in rest if column != height]
    interval = next(filter(_is_interval, rest), None)
    station, quantity, unit = (
        next((column for column in rest if name.fullmatch(" ".join(column.words))), None)
        for name in (_STATION_NAME, _QUANTITY_NAME, _UNIT_NAME)
    )
    if station is None and len(rest) > (0 if height else 1):
        station = next(filter(_holds_station_ids, rest), None)
    rest = [column for column in rest if column not in (interval, station, quantity, unit)]
    height = height or _choose_height(rest, options)
    if not {"value", "val"}.intersection(height.words):
        quantity = None
    return Roles(time, height, interval, station, quantity, unit, notes)


def choose_station(present: Sequence[str], options: ReadOptions) -> str:
    stations = sorted(set(present))
    if options.station is None and len(stations) == 1:
        return stations[0]
    if options.station is None:
        example = stations[0] if stations[0].isprintable() and len(stations[0]) < 40 else "ID"
        raise TideeofError(
            f"there are several stations ({listed(stations)}); "
            f"choose one with {options.spell('station', example)}"
        )
    if (name := str(options.station).strip().upper()) not in stations:
        raise TideeofError(
            f"there is no station {quoted(options.station)}; choose from {listed(stations)}"
        )
    return name


def choose_quantity(present: Sequence[str], options: ReadOptions) -> str:
    """Of the quantities that share a column of values, the one that is a height."""
    names = sorted(set(present))
    possible = [name for name in names if not _NEVER_HEIGHT_WORDS.intersection(words_of(name))]
    heights = [name for name in possible if _HEIGHT_WORDS.intersection(words_of(name))]
    lengths = [name for name in heights if not names_a_pressure(name)]
    candidates = lengths or heights or possible or (names if options.height_column else [])
    if len(candidates) != 1:
        raise TideeofError(
            f"the rows measure {listed(names)}; keep those of one height or pressure, tide and all"
        )
    return candidates[0]


def _is_interval(column: Column) -> bool:
    if column.name == "interval_s":
        return True
    if not (_TYPE_WORDS.intersection(column.words) or column.name.isdigit()):
        return False
    known = np.isin(column.numbers, [*INTERVAL_OF_TYPE, *DART_INTERVALS_S])
    return bool(known.sum() > 0.9 * len(column.sample))


def _holds_station_ids(column: Column) -> bool:
    repeated = len(set(column.sample)) <= max(1, len(column.sample) // 4)
    is_height = bool(_HEIGHT_WORDS.intersection(column.words))
    return repeated and not is_height and all(map(_STATION_ID.fullmatch, column.sample))


def _choose_height(free: Sequence[Column], options: ReadOptions) -> Column:
    # Beside a residual or an error bar, a tide is a model's.
    is_modelled = any({"residual", "sigma"}.intersection(column.words) for column in free)
    ranks = {column: rank for column in free if (rank := _rank(column, is_modelled))}
    candidates = [column for column in ranks if ranks[column] == min(ranks.values())]
    if len(candidates) == 1:
        return candidates[0]
    if not free:
        raise TideeofError("no column holds heights; add them beside the times")
    finding = "several columns could be the height" if candidates else "no column holds heights"
    titles = [f"{c.name}{', constant' * _is_constant(c)}" for c in candidates or free]
    raise TideeofError(
        f"{finding} ({listed(titles)}); choose one with {options.spell('height_column', 'NAME')}"
    )


def _rank(column: Column, tide_is_modelled: bool) -> int | None:
    """How plainly a column is the height: 1 is the plainest, and None is not at all."""
    words = {*column.words, *words_of(column.description)}
    kind = column.kind()
    if not words or words & _NEVER_HEIGHT_WORDS or kind not in ("number", None):
        return None
    if _is_constant(column) or (tide_is_modelled and "tide" in words):
        return None
    is_named = bool(words & _HEIGHT_WORDS)
    unit = unit_in_title(column.title)
    if kind is None:  # empty, which is better said than replaced by a stranger
        return 5 if is_named else None
    if words & _PRESSURE_WORDS and words & _SEA_FLOOR_WORDS:
        return 1
    if is_named:
        return 3 if "tide" in column.words else 2
    if words & {"tide", "tides"} or (unit and metres_per(unit)):
        return 4
    return 7 if unit or _is_counter(column) else 6


def _is_constant(column: Column) -> bool:
    if not len(column.numbers):
        return False
    numbers = column.numbers[~is_marker(column.numbers)]
    settings = max(1, len(numbers) // _ROWS_PER_SETTING)
    return len(numbers) >= _ROWS_TO_JUDGE_CONSTANT and len(set(numbers)) <= settings


def _is_counter(column: Column) -> bool:
    numbers = column.numbers
    is_long = len(numbers) >= _ROWS_TO_JUDGE_CONSTANT
    return bool(is_long and not (numbers % 1).any() and (numbers[1:] > numbers[:-1]).all())
