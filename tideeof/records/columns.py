"""Which columns of a table hold the time, the interval, the height and the station."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tideeof.errors import TideeofError
from tideeof.records.cells import parse_height
from tideeof.records.options import ReadOptions, listed, option, quoted
from tideeof.records.rows import DART_INTERVALS_S, INTERVAL_OF_TYPE
from tideeof.records.times import MIDNIGHT, time_kind, unknown_epoch

SAMPLED_ROWS = 200

_TIME_WORDS = {"time", "timestamp", "datetime", "date", "utc", "gmt", "epoch", "t"}
_HEIGHT_WORDS = {
    *("height", "heights", "sealevel", "level", "waterlevel", "column", "depth", "pressure"),
    *("elevation", "ssh", "wl", "eta", "h", "value", "bpr"),
}
_NEVER_HEIGHT_WORDS = {
    *("qc", "flag", "quality", "segment", "tide", "residual", "sigma", "lead", "unnamed", "index"),
    *("lat", "latitude", "lon", "longitude", "temp", "temperature", "basis", "seconds", "interval"),
}
_STATION_NAME = re.compile(r"(station|stn|buoy|site|dart|platform) ?(id|code|no|number)?")
_STATION_ID = re.compile(r"\d\d[\dA-Z]\d\d(\d\d)?")
_TYPE_WORDS = {"t", "type", "interval", "mode"}
_TIME_PARTS = (
    {"year", "yyyy", "yy", "yr"},
    {"month", "mo", "mon", "mm"},
    {"day", "dd", "dy"},
    {"hour", "hh", "hr"},
    {"minute", "min", "mn", "mm"},
    {"second", "sec", "ss", "s"},
)
_UNIT_WORDS = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], "m"),
    **dict.fromkeys(["cm", "centimetres", "centimeters"], "cm"),
    **dict.fromkeys(["mm", "millimetres", "millimeters"], "mm"),
    **dict.fromkeys(["ft", "feet"], "ft"),
    **dict.fromkeys(["psi", "psia"], "psi"),
    **dict.fromkeys(["dbar", "decibar", "decibars"], "dbar"),
}
_LOCAL_TIME = re.compile(
    r"\b(local|lst|ldt|[ecmph][sd]t|ak[sd]t|nz[sd]t|ae[sd]t|jst|ces?t)\b"
    r"|(utc|gmt) ?[+-] ?0?[1-9]"
)


@dataclass(frozen=True)
class Column:
    position: int
    name: str
    sample: Sequence[str]  # some of its cells, as text

    @property
    def words(self) -> list[str]:
        return words_of(self.name)


@dataclass(frozen=True)
class Roles:
    time: tuple[Column, ...]  # one column; date and clock; or year to minute or second
    height: Column
    interval: Column | None
    station: Column | None

    @property
    def unit(self) -> str | None:
        return next((_UNIT_WORDS[w] for w in self.height.words[::-1] if w in _UNIT_WORDS), None)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name).lower())


def names_a_column(cell: str) -> bool:
    """Whether a cell could be the heading of times or heights."""
    return bool((_TIME_WORDS | _HEIGHT_WORDS | _TIME_PARTS[0]).intersection(words_of(cell)))


def assign_roles(columns: Sequence[Column], options: ReadOptions) -> Roles:
    time = _time_columns(columns, options)
    _check_zone(time, options)
    rest = [column for column in columns if column not in time]
    height = _named(rest, options.height_column) if options.height_column else None
    rest = [column for column in rest if column != height]
    interval = next(filter(_is_interval, rest), None)
    station = next((c for c in rest if _STATION_NAME.fullmatch(" ".join(c.words))), None)
    if station is None and len(rest) > (0 if height else 1):
        station = next(filter(_holds_station_ids, rest), None)
    rest = [column for column in rest if column not in (interval, station)]
    return Roles(time, height or _height_column(rest, columns), interval, station)


def choose_station(present: Sequence[str], wanted: str | None) -> str:
    stations = sorted(set(present))
    if wanted is None and len(stations) == 1:
        return stations[0]
    if wanted is None:
        example = stations[0] if stations[0].isalnum() else "ID"
        raise TideeofError(
            f"there are several stations ({listed(stations)}); "
            f"choose one with {option('station', example[:20])}"
        )
    if (name := str(wanted).strip().upper()) not in stations:
        raise TideeofError(f"there is no station {quoted(wanted)}; choose from {listed(stations)}")
    return name


def _kind(column: Column, time_format: str | None = None) -> str | None:
    """What most of the filled cells are: "time", "date", "clock", "number" or "text"."""
    kinds = Counter(
        time_kind(cell, time_format) or ("text" if math.isinf(parse_height(cell)) else "number")
        for cell in column.sample
        if not math.isnan(parse_height(cell))
    )
    return kinds.most_common(1)[0][0] if kinds else None


def _named(columns: Sequence[Column], name: str) -> Column:
    wanted = str(name).strip()
    for matches in (
        [column for column in columns if column.name == wanted],
        [column for column in columns if column.name.lower() == wanted.lower()],
        [column for column in columns if str(column.position + 1) == wanted],
    ):
        if len(matches) == 1:
            return matches[0]
    raise TideeofError(
        f"no single column is named {quoted(name)}; give one of "
        f"{listed(column.name for column in columns)}, or its number from 1"
    )


def _time_columns(columns: Sequence[Column], options: ReadOptions) -> tuple[Column, ...]:
    kinds = {column.position: _kind(column, options.time_format) for column in columns}
    times, dates, clocks = (
        [column for column in columns if kinds[column.position] == kind]
        for kind in ("time", "date", "clock")
    )
    if clocks and len(times) == 1 and all(map(MIDNIGHT.search, filter(None, times[0].sample))):
        kinds[times[0].position], dates, times = "date", times, []
    if options.time_column:
        times = [_named(columns, options.time_column)]
    elif not times and len(dates) == len(clocks) == 1:
        return dates[0], clocks[0]
    elif not times and (parts := _split_time(columns)):
        return parts
    elif not times:
        times = dates or [c for c in columns if _TIME_WORDS.intersection(c.words)][:1]
        if not times and options.time_format:
            times = list(columns[:1])
    if len(times) > 1:
        in_utc = [column for column in times if {"utc", "gmt"}.intersection(column.words)]
        times = in_utc or [column for column in times if column.words == ["time"]] or times
    if len(times) != 1:
        finding = "several columns hold times" if times else "no column holds dates and times"
        raise TideeofError(
            f"{finding} ({listed(column.name for column in times or columns)}); "
            f"choose one with {option('time_column', 'NAME')}"
        )
    kind = kinds[times[0].position]
    if kind in ("date", "clock") and len(dates) == len(clocks) == 1:
        return dates[0], clocks[0]
    if kind not in ("time", "date", None) and not options.time_format:
        raise unknown_epoch(times[0].name, times[0].sample[0])
    return (times[0],)


def _split_time(columns: Sequence[Column]) -> tuple[Column, ...]:
    parts: list[Column] = []
    for names in _TIME_PARTS:
        free = [c for c in columns if c not in parts and c.words[:1] and c.words[0] in names]
        if not free:
            break
        # Of two columns named MM or mm, the month is the one nearer to the year.
        year = (parts or free)[0].position
        parts.append(min(free, key=lambda column: abs(column.position - year)))
    return tuple(parts) if len(parts) >= len(_TIME_PARTS) - 1 else ()


def _check_zone(time: Sequence[Column], options: ReadOptions) -> None:
    column = time[-1]
    has_offset = any(re.search(r":\d\d.*(Z|[+-]\d\d:?\d\d)$", cell) for cell in column.sample)
    says_local = _LOCAL_TIME.search(column.name.lower().replace("_", " "))
    if says_local and not has_offset and not options.time_zone:
        raise TideeofError(
            f"column {quoted(column.name)} seems not to be in UTC; "
            f"give {option('time_zone', 'Area/City')}, with the name of its zone"
        )


def _is_interval(column: Column) -> bool:
    if column.name == "interval_s":
        return True
    # With no header, a column is named by its number.
    if not (_TYPE_WORDS.intersection(column.words) or column.name.isdigit()):
        return False
    known = sum(
        parse_height(cell) in (*INTERVAL_OF_TYPE, *DART_INTERVALS_S) for cell in column.sample
    )
    return known > 0.9 * len(column.sample)


def _holds_station_ids(column: Column) -> bool:
    repeated = len(set(column.sample)) <= max(1, len(column.sample) // 4)
    is_height = bool(_HEIGHT_WORDS.intersection(column.words))
    return repeated and not is_height and all(map(_STATION_ID.fullmatch, column.sample))


def _height_column(free: Sequence[Column], columns: Sequence[Column]) -> Column:
    possible = [c for c in free if c.words and not _NEVER_HEIGHT_WORDS.intersection(c.words)]
    named = [
        column
        for column in possible
        if _HEIGHT_WORDS.intersection(column.words) and _kind(column) in ("number", None)
    ]
    candidates = named or [column for column in possible if _kind(column) == "number"]
    if len(candidates) == 1:
        return candidates[0]
    finding = "several columns could be the height" if candidates else "no column holds heights"
    raise TideeofError(
        f"{finding} ({listed(column.name for column in candidates or columns)}); "
        f"choose one with {option('height_column', 'NAME')}"
    )
