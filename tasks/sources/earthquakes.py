"""A list of earthquakes: USGS's CSV or FDSN's text, from a file or an FDSN event service."""

import csv
import math
import os
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple
from urllib.parse import SplitResult, parse_qsl, urlencode

import pandas as pd

from tasks.sources.client import Client
from tasks.sources.errors import DownloadError, RejectedError, TransientError
from tasks.sources.locations import locate, masked
from tasks.sources.transport import Reply
from tideeof.errors import TideeofError
from tideeof.records.decoding import plain_text, unpack

_FORMATS = ("text", "csv")  # The standard one first.
_SERVICE_PATH = "/fdsnws/event/1/query"
# A pasted search holds its own dates and limits, which would hide sources. Its region stays.
_DROPPED_PARAMETERS = {
    *("starttime", "start", "endtime", "end", "updatedafter"),
    *("minmagnitude", "minmag", "maxmagnitude", "maxmag", "mindepth", "maxdepth"),
    *("limit", "offset", "eventid", "format", "nodata"),
}
# A file of this many lines shows the magnitude at which it was cut off.
_LINES_TO_SHOW_A_CUT = 20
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
_LONGEST_PLACE = 200


class EarthquakeListError(TideeofError):
    """The list is down or damaged."""


class _Earthquake(NamedTuple):
    earthquake_id: str
    origin_time: datetime
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float
    place: str


@dataclass
class _Parsed:
    """A list's lines, of which a later one revises an earlier."""

    earthquakes: dict[str, _Earthquake] = field(default_factory=dict)
    withdrawn: dict[str, _Earthquake] = field(default_factory=dict)  # deleted, or of another kind
    damaged_lines: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class EarthquakeList:
    table: pd.DataFrame  # The columns of _Earthquake, in order of time. A depth may be NaN.
    notes: tuple[str, ...] = ()
    # Where the list is complete: the first and last time, and the least magnitude.
    covered: tuple[datetime, datetime] | None = None
    least_magnitude: float = -math.inf
    mentioned_ids: frozenset[str] = frozenset()  # also of those too small, or withdrawn
    is_service: bool = False

    def speaks_for(self, earthquake_id: str, origin_time: datetime, magnitude: float) -> bool:
        """Tell whether `table` would hold this earthquake, if the list still believed in it."""
        if earthquake_id in self.mentioned_ids:
            return True
        if self.covered is None or magnitude < self.least_magnitude:
            return False
        first, last = self.covered
        return first <= origin_time <= last


def read_earthquakes(
    location: str | os.PathLike[str],
    start: datetime,
    end: datetime,
    *,
    min_magnitude: float = 6.0,
    timeout_s: float = 15.0,
) -> EarthquakeList:
    """Read the earthquakes from `start` to `end`, both included, of at least that magnitude.

    Their ids and places are outside text.
    """
    name = f"the earthquake list {masked(os.fspath(location))}"
    try:
        place = locate(location)
        if isinstance(place, Path):
            parsed = _parse(place.read_bytes())
        else:
            parsed = _download(place, start, end, min_magnitude, timeout_s)
    except (DownloadError, TideeofError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).partition(";")[0]
        raise EarthquakeListError(
            f"cannot read {name} ({cause}); give --earthquakes a file of USGS's CSV or FDSN's "
            "text, or the address of an FDSN event service"
        ) from None

    def is_in_span(earthquake: _Earthquake) -> bool:
        return start <= earthquake.origin_time <= end

    lines = [*parsed.earthquakes.values(), *parsed.withdrawn.values()]
    in_span = filter(is_in_span, parsed.earthquakes.values())
    found = EarthquakeList(
        _table([each for each in in_span if each.magnitude >= min_magnitude]),
        mentioned_ids=frozenset(each.earthquake_id for each in filter(is_in_span, lines)),
        is_service=not isinstance(place, Path) and _service_path(place.path) is not None,
    )
    if damaged := parsed.damaged_lines:  # Any earthquake that seems to be absent may be on them.
        numbers = ", ".join(map(str, damaged[:10]))
        return replace(found, notes=(f"{name}: left out {len(damaged)} damaged lines ({numbers})",))
    if found.is_service:
        return replace(found, covered=(start, end))
    return _with_cover_of_file(found, lines, start, end)


def _table(earthquakes: list[_Earthquake]) -> pd.DataFrame:
    types = ("str", "datetime64[us, UTC]", *["float64"] * 4, "str")
    table = pd.DataFrame(earthquakes, columns=list(_Earthquake._fields))
    table = table.astype(dict(zip(_Earthquake._fields, types, strict=True)))
    return table.sort_values(["origin_time", "earthquake_id"], ignore_index=True)


def _with_cover_of_file(
    found: EarthquakeList, lines: list[_Earthquake], start: datetime, end: datetime
) -> EarthquakeList:
    """A file does not say what was searched for, so it covers only what its lines span."""
    if not lines:
        return found
    times = [each.origin_time for each in lines]
    found = replace(found, covered=(max(start, min(times)), min(end, max(times))))
    magnitudes = [each.magnitude for each in lines if math.isfinite(each.magnitude)]
    if len(magnitudes) >= _LINES_TO_SHOW_A_CUT:
        return replace(found, least_magnitude=min(magnitudes))
    return found


def _download(
    address: SplitResult, start: datetime, end: datetime, min_magnitude: float, timeout_s: float
) -> _Parsed:
    service = _service_path(address.path)
    if service is None:
        targets = [f"{address.path}?{address.query}".removesuffix("?")]
    else:
        query = _query(address.query, start, end, min_magnitude)
        formats = _FORMATS[::-1] if "csv" in address.path + address.query else _FORMATS
        targets = [f"{service}?{urlencode(query | {'format': name})}" for name in formats]

    def judge(reply: Reply) -> _Parsed:
        if reply.status == HTTPStatus.NOT_FOUND:
            raise DownloadError("HTTP 404")
        if service and not reply.body:  # It has found nothing.
            return _Parsed()
        try:
            return _parse(reply.body)
        except TideeofError as error:
            raise TransientError(str(error)) from error

    with closing(Client(address._replace(path=""), timeout_s, patient=False)) as client:
        try:
            return client.get(targets[0].lstrip("/"), judge, subject="earthquakes")
        except RejectedError:  # The standard obliges a service to offer neither format.
            return client.get(targets[-1].lstrip("/"), judge, subject="earthquakes")


def _query(pasted: str, start: datetime, end: datetime, min_magnitude: float) -> dict[str, str]:
    kept = {k: v for k, v in parse_qsl(pasted) if k.lower() not in _DROPPED_PARAMETERS}
    # Some services leave a bound itself out.
    return kept | {
        "minmagnitude": f"{min_magnitude - 0.05:g}",
        "starttime": f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%S}",
        "endtime": f"{end.astimezone(UTC) + timedelta(seconds=1):%Y-%m-%dT%H:%M:%S}",
    }


def _service_path(path: str) -> str | None:
    """The query's path, from any beginning of it. None for the address of a file."""
    path = re.sub(r"/query\.\w+$", "/query", path.rstrip("/"))
    for length in range(len(_SERVICE_PATH), len("/fdsnws") - 1, -1):
        if path.endswith(_SERVICE_PATH[:length]):
            return path + _SERVICE_PATH[length:]
    return None if "." in path.rpartition("/")[2] else path or _SERVICE_PATH


def _parse(content: bytes) -> _Parsed:
    parsed = _Parsed()
    for number, row in _rows(plain_text(unpack(content)).decode()):
        try:
            earthquake = _earthquake(row)
        except (ValueError, KeyError, OverflowError):
            parsed.damaged_lines.append(number)
            continue
        if _MAY_BE_EARTHQUAKE.search(row.get("kind", "")) and row.get("status") != "deleted":
            parsed.earthquakes[earthquake.earthquake_id] = earthquake
        else:
            parsed.earthquakes.pop(earthquake.earthquake_id, None)
            parsed.withdrawn[earthquake.earthquake_id] = earthquake
    if parsed.damaged_lines and not (parsed.earthquakes or parsed.withdrawn):
        first = parsed.damaged_lines[0]
        raise TideeofError(f"no line of it can be read, beginning with line {first}")
    return parsed


def _rows(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each line's number and named cells. Joined downloads have a header each."""
    separator, columns = "|", None
    for number, line in enumerate(text.split("\n"), 1):
        if header := _header(line):
            separator, columns = header
        elif line.strip(" \t,;") and not line.startswith("#"):
            if columns is None and line.count("|") >= _FDSN_HEADER.count("|"):
                columns = _columns(_FDSN_HEADER.split("|"))
            if columns:
                yield number, _named(_cells(line, separator), columns)
    if columns is None:
        raise TideeofError("it has no header with id, time, latitude, longitude and magnitude")


def _header(line: str) -> tuple[str, list[str]] | None:
    for separator in "|,;\t" if "lat" in line.lower() else "":
        if set(columns := _columns(line.split(separator))) >= _REQUIRED:
            return separator, columns
    return None


def _columns(titles: list[str]) -> list[str]:
    names = {title: name for name, spellings in _TITLES.items() for title in spellings}
    return [names.get(re.sub("[^a-z]", "", title.lower()), "") for title in titles]


def _cells(line: str, separator: str) -> list[str]:
    """A line at a time, so that a stray quote spoils no other. FDSN's text quotes nothing."""
    if separator == "|":
        return line.split("|")
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _named(cells: list[str], columns: list[str]) -> dict[str, str]:
    """Of a line that was cut off, the last cell may be incomplete too."""
    if len(cells) < len(columns) and _REQUIRED.intersection(columns[max(len(cells) - 1, 0) :]):
        return {}
    return {name: cell.strip() for name, cell in zip(columns, cells, strict=False)}


def _earthquake(row: dict[str, str]) -> _Earthquake:
    time = datetime.fromisoformat(row["origin_time"].replace("/", "-").removesuffix(" UTC"))
    # A spreadsheet may have written decimal commas.
    latitude, longitude, depth_km, magnitude = (
        float(row.get(name, "").replace(",", ".") or math.nan)
        for name in ("latitude", "longitude", "depth_km", "magnitude")
    )
    is_on_earth = abs(latitude) <= 90 and abs(longitude) <= 360 and not abs(depth_km) > 1000
    if not (is_on_earth and re.fullmatch(r"[!-~]{1,200}", row["earthquake_id"])) or magnitude > 10:
        raise ValueError
    place = "".join(c if c.isprintable() else " " for c in row.get("place", "")[:_LONGEST_PLACE])
    return _Earthquake(
        row["earthquake_id"],
        time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC),
        latitude,
        longitude - 360 * round(longitude / 360),
        depth_km,
        magnitude,
        " ".join(place.split()),
    )
