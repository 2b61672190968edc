"""Which DART stations there are, by NDBC's two lists and by what is already known."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from tasks.sources.client import Client
from tasks.sources.errors import DownloadError, OutageError, TransientError
from tasks.sources.ndbc.addresses import ACTIVE_STATIONS, ALL_STATIONS, is_station_id
from tasks.sources.ndbc.replies import unpacked
from tasks.sources.source import StationList
from tasks.sources.transport import Reply
from tideeof.records.limits import MEBIBYTE

MAX_LIST_BYTES = 8 * MEBIBYTE  # eight times the longer list; a parsed tree is many times its text
_LONGEST_NAME = 200
_COLUMN_TYPES = {
    "station": "str",
    "name": "str",
    "latitude": "float64",
    "longitude": "float64",
    "is_active": "bool",
}
_STATION_FILES = {
    "data/historical/dart/*": r"(\w+)t\d{4}\.txt\.gz",
    "data/dart/*/*": r"(\w+?)(?:[1-9a-c]\d{4}\.txt\.gz|\.txt)",
    "data/5day2/*": r"(\w+)_5day\.dart",
    "data/realtime2/*": r"(\w+)\.dart",
}

_Stations = dict[str, dict[str, Any]]


def list_stations(client: Client, stored: pd.DataFrame | None, with_retired: bool) -> StationList:
    """The dates of deployments are not used: data exists outside them, and some list none."""
    paths = [ACTIVE_STATIONS, ALL_STATIONS] if with_retired else [ACTIVE_STATIONS]
    pool = ThreadPoolExecutor(len(paths))  # together, so a silent server costs one timeout
    replies = pool.map(lambda path: _ask(client, path), paths)
    pool.shutdown(wait=False)  # or Ctrl-C would wait for that timeout
    lists = dict(zip(paths, replies, strict=True))
    client.check_reachable()

    known = [] if stored is None else stored[list(_COLUMN_TYPES)].to_dict("records")
    stations: _Stations = {row["station"]: {str(k): v for k, v in row.items()} for row in known}
    active = lists[ACTIVE_STATIONS]
    with_feed = _in_folder(client.folder) if client.folder else {}
    for station, has_feed in with_feed.items():
        stations.setdefault(station, _describe(station, Element("station"), has_feed))
    for path in reversed(paths):  # the active list has the newer positions
        if not isinstance(listed := lists[path], str):
            for station, entry in listed.items():
                if isinstance(active, str) and station in stations:
                    entry["is_active"] = stations[station]["is_active"]
                stations[station] = entry
    if not isinstance(active, str):
        for station, entry in stations.items():
            entry["is_active"] = station in active or with_feed.get(station, False)

    rows = [stations[station] for station in sorted(stations)]
    table = pd.DataFrame(rows, columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)
    problems = tuple(listed for listed in lists.values() if isinstance(listed, str))
    return StationList(table, problems, client.is_simulated)


def _ask(client: Client, path: str) -> _Stations | str:
    try:
        root = client.get(path, _judge_list, subject="stations")
    except DownloadError as error:
        return f"{client.address(path)}: {error}"
    if root is None:
        return f"{client.address(path)}: no such file"
    client.is_simulated |= root.get("simulated") == "true"
    # The attribute dart="y" marks only those that report at the moment.
    entries = {
        element.get("id", "").strip().upper(): element
        for element in root.iter("station")
        if element.get("type") == "dart"
    }
    stations = {s: _describe(s, element) for s, element in entries.items() if is_station_id(s)}
    return stations or f"{client.address(path)}: it lists no DART station"


def _judge_list(reply: Reply) -> Element | None:
    if reply.status != HTTPStatus.OK:
        return None
    text = unpacked(reply)
    if len(text) > MAX_LIST_BYTES:
        raise DownloadError(f"larger than the limit of {MAX_LIST_BYTES // MEBIBYTE} MiB")
    if b"<html" in text[:1000].lower():
        raise OutageError("a web page instead of the list")
    try:
        root: Element = fromstring(text.lstrip())
    except DefusedXmlException as error:
        raise DownloadError("it declares XML entities, which are never expanded") from error
    except (ParseError, ValueError, LookupError) as error:
        raise TransientError("it is not readable XML") from error
    if root.tag != "stations":
        raise TransientError("it is not a list of stations")
    return root


def _describe(station: str, element: Element, is_active: bool = True) -> dict[str, Any]:
    # An open deployment sorts after one of zero length that began on the same day.
    deployments = sorted(
        element.iter("history"), key=lambda h: (h.get("start", ""), not h.get("stop"))
    )
    place = deployments[-1] if deployments else element
    name = "".join(c if c.isprintable() else " " for c in element.get("name", "")[:_LONGEST_NAME])
    return {
        "station": station,
        "name": " ".join(name.split()),
        "latitude": _degrees(place.get("lat"), 90),
        "longitude": _degrees(place.get("lon") or place.get("lng"), 180),
        "is_active": is_active and not place.get("stop"),
    }


def _degrees(text: str | None, limit: float) -> float:
    try:
        value = float(text or "nan")
    except ValueError:
        return math.nan
    return value if abs(value) <= limit else math.nan


def _in_folder(folder: Path) -> dict[str, bool]:
    """Stations that have files, listed or not, and whether each has a feed."""
    found = {}
    for pattern, name in _STATION_FILES.items():
        for path in folder.glob(pattern):
            if (match := re.fullmatch(name, path.name)) and is_station_id(match[1]):
                found[match[1].upper()] = path.suffix == ".dart"
    return found
