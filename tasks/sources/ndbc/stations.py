"""Which DART stations there are and where they lie, by NDBC's two lists.

The active list says which stations are in service. Its positions seem to follow the surface buoys,
which can break loose and drift for 2,000 km, so they are used only where nothing else is known.
The full list adds the retired stations, and the dated deployments of the recorders.
"""

import hashlib
import math
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass, field, replace
from datetime import date
from http import HTTPStatus
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring, iterparse

from tasks.sources.client import Client
from tasks.sources.errors import DownloadError, OutageError, TransientError
from tasks.sources.ndbc.addresses import ACTIVE_STATIONS, ALL_STATIONS, is_station_id
from tasks.sources.ndbc.replies import unpacked
from tasks.sources.source import Deployment, History, StationList
from tasks.sources.text import plain_name
from tasks.sources.transport import Reply
from tideeof.records.limits import MEBIBYTE

MAX_LIST_BYTES = 8 * MEBIBYTE  # eight times the longer list; a parsed tree is many times its text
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


@dataclass(frozen=True)
class _Station:
    """A row of the stations table, less its id."""

    name: str = ""
    latitude: float = math.nan
    longitude: float = math.nan
    is_active: bool = False


@dataclass(frozen=True)
class _List:
    """One of the two lists. If it has a `problem`, it is empty."""

    stations: dict[str, _Station] = field(default_factory=dict)
    deployments: dict[str, list[Deployment]] = field(default_factory=dict)
    problem: str | None = None

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(sorted(self.stations.items())).encode()).hexdigest()[:20]


def list_stations(
    client: Client, stored: pd.DataFrame | None, with_retired: bool, history: History | None
) -> StationList:
    """Do the work of `Source.list_stations`."""
    active, full = _read_lists(client, with_retired, history)
    client.check_reachable()
    new_history = History(full.deployments, active.digest) if full.stations else None
    known_history = new_history or history or History({})

    known = _stored_stations(stored)
    has_feed = _in_folder(client.folder) if client.folder else {}
    rows = []
    for station in sorted({*known, *has_feed, *full.stations, *active.stations}):
        entry = _merged(
            known.get(station),
            active.stations.get(station) or full.stations.get(station),
            known_history.deployments.get(station),
        )
        if not active.problem:
            is_active = station in active.stations or has_feed.get(station, False)
        elif station in known:
            is_active = known[station].is_active
        else:
            is_active = has_feed.get(station, entry.is_active)
        rows.append((station, *astuple(replace(entry, is_active=is_active))))

    table = pd.DataFrame(rows, columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)
    problems = tuple(each.problem for each in (active, full) if each.problem)
    return StationList(table, problems, client.is_simulated, new_history, full.problem)


def is_marked_simulated(folder: Path) -> bool:
    """Tell whether a folder's active list is of simulated buoys, from the list's root alone."""
    try:
        with (folder / ACTIVE_STATIONS).open("rb") as file:
            _, root = next(iterparse(file, events=("start",)))
    except (OSError, ParseError, ValueError, LookupError):
        return False
    return bool(root.get("simulated") == "true")


def _read_lists(client: Client, with_retired: bool, history: History | None) -> tuple[_List, _List]:
    """Read the active list, and the full one if it is needed."""
    if with_retired:
        pool = ThreadPoolExecutor(2)  # together, so a silent server costs one timeout
        active_reply = pool.submit(_read_list, client, ACTIVE_STATIONS)
        full_reply = pool.submit(_read_list, client, ALL_STATIONS)
        pool.shutdown(wait=False)  # or Ctrl-C would wait for that timeout
        return active_reply.result(), full_reply.result()
    active = _read_list(client, ACTIVE_STATIONS)
    if history is None or active.problem:
        return active, _List()
    # Reading a folder costs no request.
    if client.folder or history.active_digest != active.digest:
        return active, _read_list(client, ALL_STATIONS)
    return active, _List()


def _stored_stations(stored: pd.DataFrame | None) -> dict[str, _Station]:
    if stored is None:
        return {}
    rows = stored[list(_COLUMN_TYPES)].itertuples(index=False)
    return {station: _Station(*values) for station, *values in rows}


def _merged(
    stored: _Station | None, listed: _Station | None, deployments: list[Deployment] | None
) -> _Station:
    """Take the listed name, and the position of the latest deployment or else the stored one."""
    entry = listed or stored or _Station()
    if deployments:
        latest = deployments[-1]
        return replace(entry, latitude=latest.latitude, longitude=latest.longitude)
    if stored and math.isfinite(stored.latitude + stored.longitude):
        return replace(entry, latitude=stored.latitude, longitude=stored.longitude)
    return entry


def _read_list(client: Client, path: str) -> _List:
    """Fetch and parse one list. A failure is given as its `problem`, and is not raised."""
    try:
        root = client.get(path, _judge_list, subject="stations")
    except DownloadError as error:
        return _List(problem=f"{client.address(path)}: {error}")
    if root is None:
        return _List(problem=f"{client.address(path)}: no such file")
    client.is_simulated |= root.get("simulated") == "true"
    stations = {}
    deployments = {}
    for element in root.iter("station"):
        station = element.get("id", "").strip().upper()
        # The attribute dart="y" marks only those that report at the moment.
        if element.get("type") == "dart" and is_station_id(station):
            stations[station] = _describe(element)
            deployments[station] = _deployments(element)
    if not stations:
        return _List(problem=f"{client.address(path)}: it lists no DART station")
    return _List(stations, deployments)


def _judge_list(reply: Reply) -> Element | None:
    """The reply's XML, or None if there is no such file. A spoilt reply raises a DownloadError."""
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


def _describe(station: Element) -> _Station:
    latest = [station, *_history_of(station)][-1]
    name = plain_name(station.get("name", ""))
    return _Station(name, *_position(latest), is_active=not latest.get("stop"))


def _deployments(station: Element) -> list[Deployment]:
    """A station's deployments that have a date and a position.

    Their ends are not used, since data outlasts them.
    """
    deployments = []
    for entry in _history_of(station):
        latitude, longitude = _position(entry)
        try:
            start = date.fromisoformat(entry.get("start", "")[:10])
        except ValueError:
            continue
        if math.isfinite(latitude + longitude):
            deployments.append(Deployment(start, latitude, longitude))
    return deployments


def _history_of(station: Element) -> list[Element]:
    """A station's history by date. Of two entries of one day, the one that lasts comes second."""

    def dates(entry: Element) -> tuple[str, str]:
        return entry.get("start", ""), entry.get("stop") or date.max.isoformat()

    return sorted(station.iter("history"), key=dates)


def _position(element: Element) -> tuple[float, float]:
    latitude = _degrees(element.get("lat"), 90)
    longitude = _degrees(element.get("lon") or element.get("lng"), 180)
    return latitude, longitude


def _degrees(text: str | None, limit: float) -> float:
    try:
        value = float(text or "nan")
    except ValueError:
        return math.nan
    return value if abs(value) <= limit else math.nan


def _in_folder(folder: Path) -> dict[str, bool]:
    """Find the stations that have files, listed or not, and tell whether each has a feed."""
    found = {}
    for pattern, name in _STATION_FILES.items():
        for path in folder.glob(pattern):
            if (match := re.fullmatch(name, path.name)) and is_station_id(match[1]):
                found[match[1].upper()] = path.suffix == ".dart"
    return found
