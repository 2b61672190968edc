"""Parse a list of earthquakes: USGS's CSV or FDSN's text, also after a spreadsheet has saved it.

Lines are read one at a time, so that a damaged one spoils no other.
"""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tasks.sources.text import plain_name
from tideeof.errors import TideeofError
from tideeof.records.columns.times import parse_stamps
from tideeof.records.containers.decoding import plain_text, unpack
from tideeof.records.options import ReadOptions

_SEPARATORS = "|,;\t"
_FDSN_HEADER = (
    "EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType"
    "|Magnitude|MagAuthor|EventLocationName"
)
_TITLES = {
    "earthquake_id": ("id", "eventid"),
    "origin_time": ("time", "origintime"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "depth_km": ("depth", "depthkm"),
    "magnitude": ("mag", "magnitude"),
    "place": ("place", "eventlocationname"),
    "kind": ("type", "eventtype"),
    "status": ("status",),
}
_REQUIRED = {"earthquake_id", "origin_time", "latitude", "longitude", "magnitude"}
# Catalogues also list eruptions, explosions and events that they have withdrawn.
_MAY_BE_EARTHQUAKE = re.compile(r"^$|earthquake|unknown|null|not reported|outside of network", re.I)
_ID = re.compile(r"[!-~]{1,200}")
_SPREADSHEET_DAYS = re.compile(r"\d{5}[.,]\d+")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_DEEPEST_KM = 1000
_GREATEST_MAGNITUDE = 10

_Cells = dict[str, str]  # One line's, by the names of `_TITLES`.


class Entry(NamedTuple):
    """One line of a list. Its depth and magnitude may be NaN."""

    earthquake_id: str
    origin_time: datetime
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float
    place: str


@dataclass
class ParsedList:
    """A list's entries by id. A later line revises an earlier one."""

    earthquakes: dict[str, Entry] = field(default_factory=dict)
    withdrawn: dict[str, Entry] = field(default_factory=dict)  # deleted, or of another kind
    damaged_lines: list[int] = field(default_factory=list)


def parse_list(content: bytes) -> ParsedList:
    """Parse a file or a reply. Raises TideeofError if it is no list, or none of it is sound."""
    lines = dict(_lines(plain_text(unpack(content)).decode()))
    times = _times({cells.get("origin_time", "") for cells in lines.values()})
    parsed = ParsedList()
    for number, cells in lines.items():
        try:
            entry = _entry(cells, times[cells["origin_time"]])
        except (ValueError, KeyError, OverflowError):
            parsed.damaged_lines.append(number)
            continue
        is_deleted = cells.get("status", "").lower() == "deleted"
        if _MAY_BE_EARTHQUAKE.search(cells.get("kind", "")) and not is_deleted:
            parsed.earthquakes[entry.earthquake_id] = entry
        else:
            parsed.earthquakes.pop(entry.earthquake_id, None)
            parsed.withdrawn[entry.earthquake_id] = entry
    if parsed.damaged_lines and not (parsed.earthquakes or parsed.withdrawn):
        first = parsed.damaged_lines[0]
        raise TideeofError(f"no line of it can be read, beginning with line {first}")
    return parsed


def _lines(text: str) -> Iterator[tuple[int, _Cells]]:
    """Give each data line's number and cells. Downloads put end to end have a header each."""
    separator = "|"
    columns = None
    for number, line in enumerate(text.split("\n"), 1):
        if header := _header(line):
            separator, columns = header
        elif line.strip(f" {_SEPARATORS}") and not line.startswith("#"):
            if columns is None and _is_fdsn_line(line):  # Some services send no header.
                columns = _columns(_FDSN_HEADER.split("|"))
            if columns:
                yield number, _named(_split(line, separator), columns)
    if columns is None:
        raise TideeofError("it has no header with id, time, latitude, longitude and magnitude")


def _is_fdsn_line(line: str) -> bool:
    has_all_columns = line.count("|") >= _FDSN_HEADER.count("|")
    return has_all_columns and bool(re.search(r"\|\s*\d", line))


def _header(line: str) -> tuple[str, list[str]] | None:
    """Give the separator and the columns' names, if the line is a header."""
    if "lat" not in line.lower():  # A quick way past the data lines.
        return None
    for separator in _SEPARATORS:
        columns = _columns(line.split(separator))
        if _REQUIRED.issubset(columns):
            return separator, columns
    return None


def _columns(titles: list[str]) -> list[str]:
    """Give our name for each title, or an empty one."""
    names = {title: name for name, spellings in _TITLES.items() for title in spellings}
    return [names.get(re.sub("[^a-z]", "", title.lower()), "") for title in titles]


def _split(line: str, separator: str) -> list[str]:
    # In FDSN's text a quote is part of its cell, unless a spreadsheet has quoted them all.
    if separator == "|" and not line.startswith('"'):
        return line.split("|")
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _named(cells: list[str], columns: list[str]) -> _Cells:
    """Name the cells. A line that was cut off gives none, if it lost a required one."""
    doubtful = columns[max(len(cells) - 1, 0) :]  # Its last cell may be incomplete too.
    if len(cells) < len(columns) and _REQUIRED.intersection(doubtful):
        return {}
    return {name: cell.strip() for name, cell in zip(columns, cells, strict=False)}


def _times(cells: set[str]) -> dict[str, datetime]:
    """Give the time in each cell that holds one. A time without a zone is UTC."""
    times = {}
    for cell in cells:
        if _SPREADSHEET_DAYS.fullmatch(cell):
            times[cell] = _SPREADSHEET_EPOCH + timedelta(days=_number(cell))
        elif len(cell) > len("2000-01-01"):  # A date alone cannot time a wave.
            with suppress(ValueError, OverflowError):
                time = datetime.fromisoformat(cell.replace("/", "-").removesuffix(" UTC"))
                times[cell] = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    others = sorted(cell for cell in cells - times.keys() if ":" in cell)
    return times | (_local_forms(others) if others else {})


def _local_forms(cells: list[str]) -> dict[str, datetime]:
    """Read times such as 31/01/2024 10:00, in the order of day and month that fits more of them."""
    day_first = _read_in_order(cells, day_first=True)
    month_first = _read_in_order(cells, day_first=False)
    if len(day_first) == len(month_first) and day_first != month_first:
        example = next(cell for cell in cells if day_first.get(cell) != month_first.get(cell))
        raise TideeofError(
            f"times such as {example[:40]!r} could have the day or the month first, "
            "so write them as 2024-01-31 10:00"
        )
    return max(day_first, month_first, key=len)


def _read_in_order(cells: list[str], *, day_first: bool) -> dict[str, datetime]:
    wall_s, offset_s = parse_stamps(pa.chunked_array([cells]), ReadOptions(day_first=day_first))
    seconds = wall_s - np.nan_to_num(offset_s)
    return {
        cell: datetime.fromtimestamp(second, UTC)
        for cell, second in zip(cells, seconds.tolist(), strict=True)
        if math.isfinite(second)
    }


def _entry(cells: _Cells, origin_time: datetime) -> Entry:
    """Convert a line. Raises ValueError if it cannot be an earthquake's."""
    latitude = _number(cells["latitude"])
    longitude = _number(cells["longitude"])
    depth_km = _number(cells.get("depth_km", ""))
    magnitude = _number(cells["magnitude"])
    is_on_earth = abs(latitude) <= 90 and abs(longitude) <= 360
    is_absurd = abs(depth_km) > _DEEPEST_KM or magnitude > _GREATEST_MAGNITUDE  # NaN is neither.
    if is_absurd or not is_on_earth or not _ID.fullmatch(cells["earthquake_id"]):
        raise ValueError
    longitude -= 360 * round(longitude / 360)
    place = plain_name(cells.get("place", ""))
    return Entry(
        cells["earthquake_id"], origin_time, latitude, longitude, depth_km, magnitude, place
    )


def _number(cell: str) -> float:
    """Read a number, also with a decimal comma. An empty cell gives NaN."""
    return float(cell.replace(",", ".") or math.nan)
