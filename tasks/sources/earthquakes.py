"""A list of earthquakes: USGS's CSV or FDSN's text, from a file or an FDSN event service."""

import csv
import math
import os
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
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
# A pasted search holds its own dates, which would leave out every later earthquake.
_OUR_PARAMETERS = {"starttime", "start", "endtime", "end", "format", "nodata"}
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


@dataclass(frozen=True)
class EarthquakeList:
    table: pd.DataFrame  # The columns of _Earthquake, in order of time. A depth may be NaN.
    notes: tuple[str, ...] = ()


def read_earthquakes(
    location: str | os.PathLike[str],
    start: datetime,
    end: datetime,
    *,
    min_magnitude: float = 6.0,
    timeout_s: float = 15.0,
) -> EarthquakeList:
    """The earthquakes from `start` to `end` of at least that magnitude. Places are outside text."""
    name = f"the earthquake list {masked(os.fspath(location))}"
    try:
        place = locate(location)
        if isinstance(place, Path):
            earthquakes, damaged = _parse(place.read_bytes())
        else:
            earthquakes, damaged = _download(place, start, end, min_magnitude, timeout_s)
    except (DownloadError, TideeofError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).partition(";")[0]
        raise EarthquakeListError(
            f"cannot read {name} ({cause}); give --earthquakes a file of USGS's CSV or FDSN's "
            "text, or the address of an FDSN event service"
        ) from None
    wanted = [e for e in earthquakes if start <= e.origin_time <= end]
    types = ("str", "datetime64[us, UTC]", *["float64"] * 4, "str")
    table = pd.DataFrame(wanted, columns=list(_Earthquake._fields))
    table = table.astype(dict(zip(_Earthquake._fields, types, strict=True)))
    table = table[table["magnitude"] >= min_magnitude]
    note = f"{name}: left out {len(damaged)} damaged lines ({', '.join(map(str, damaged[:10]))})"
    return EarthquakeList(
        table.sort_values(["origin_time", "earthquake_id"], ignore_index=True),
        (note,) if damaged else (),
    )


def _download(
    address: SplitResult, start: datetime, end: datetime, min_magnitude: float, timeout_s: float
) -> tuple[list[_Earthquake], list[int]]:
    path = _service_path(address.path)
    if path is None:
        targets = [f"{address.path}?{address.query}".removesuffix("?")]
    else:
        query = {k: v for k, v in parse_qsl(address.query) if k not in _OUR_PARAMETERS}
        if not {"minmagnitude", "minmag"} & set(query):
            query["minmagnitude"] = f"{min_magnitude - 0.05:g}"  # Some leave the bound itself out.
        for side, moment in (("starttime", start), ("endtime", end + timedelta(seconds=1))):
            query[side] = f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S}"
        formats = _FORMATS[::-1] if "csv" in address.path + address.query else _FORMATS
        targets = [f"{path}?{urlencode(query | {'format': name})}" for name in formats]

    def judge(reply: Reply) -> tuple[list[_Earthquake], list[int]]:
        if reply.status == HTTPStatus.NOT_FOUND:
            raise DownloadError("HTTP 404")
        try:
            return _parse(reply.body) if reply.body or path is None else ([], [])
        except TideeofError as error:
            raise TransientError(str(error)) from error

    with closing(Client(address._replace(path=""), timeout_s, patient=False)) as client:
        try:
            return client.get(targets[0].lstrip("/"), judge, subject="earthquakes")
        except RejectedError:  # The standard obliges a service to offer neither format.
            return client.get(targets[-1].lstrip("/"), judge, subject="earthquakes")


def _service_path(path: str) -> str | None:
    """The query's path, from any beginning of it. None for the address of a file."""
    path = re.sub(r"/query\.\w+$", "/query", path.rstrip("/"))
    for length in range(len(_SERVICE_PATH), len("/fdsnws") - 1, -1):
        if path.endswith(_SERVICE_PATH[:length]):
            return path + _SERVICE_PATH[length:]
    return None if "." in path.rpartition("/")[2] else path or _SERVICE_PATH


def _parse(content: bytes) -> tuple[list[_Earthquake], list[int]]:
    """The earthquakes, of which a later line revises an earlier, and the damaged lines."""
    earthquakes: dict[str, _Earthquake] = {}
    damaged, is_any_sound = [], False
    for number, row in _rows(plain_text(unpack(content)).decode()):
        try:
            earthquake = _earthquake(row)
        except (ValueError, KeyError, OverflowError):
            damaged.append(number)
            continue
        is_any_sound = True
        earthquakes.pop(earthquake.earthquake_id, None)
        if _MAY_BE_EARTHQUAKE.search(row.get("kind", "")) and row.get("status") != "deleted":
            earthquakes[earthquake.earthquake_id] = earthquake
    if damaged and not is_any_sound:
        raise TideeofError(f"no line of it can be read, beginning with line {damaged[0]}")
    return list(earthquakes.values()), damaged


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
