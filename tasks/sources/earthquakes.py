"""Read a list of earthquakes, from a file or from an FDSN event service."""

import math
import os
import re
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from pathlib import Path
from urllib.parse import SplitResult, parse_qsl, urlencode

import pandas as pd

from tasks.sources.client import Client
from tasks.sources.earthquake_text import Entry, ParsedList, parse_list
from tasks.sources.errors import DownloadError, RejectedError, TransientError
from tasks.sources.locations import locate, masked
from tasks.sources.text import damaged_lines_note
from tasks.sources.transport import Reply
from tideeof.errors import TideeofError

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


class EarthquakeListError(TideeofError):
    """The list is down or damaged."""


@dataclass(frozen=True)
class EarthquakeList:
    """A list's answer for one span."""

    table: pd.DataFrame  # The columns of Entry, in order of time. A depth may be NaN.
    notes: tuple[str, ...] = ()
    # Where the list is complete: the first and last time, and the least magnitude.
    complete_span: tuple[datetime, datetime] | None = None
    least_magnitude: float = -math.inf
    mentioned_ids: frozenset[str] = frozenset()  # also of those too small, or withdrawn
    is_service: bool = False

    def speaks_for(self, earthquake_id: str, origin_time: datetime, magnitude: float) -> bool:
        """Tell whether `table` would hold this earthquake, if the list still believed in it."""
        if earthquake_id in self.mentioned_ids:
            return True
        if self.complete_span is None or magnitude < self.least_magnitude:
            return False
        first, last = self.complete_span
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
            parsed = parse_list(place.read_bytes())
        else:
            parsed = _download(place, start, end, min_magnitude, timeout_s)
    except (DownloadError, TideeofError, OSError) as error:
        raise EarthquakeListError(
            f"cannot read {name} ({_cause_of(error)})",
            "give --earthquakes a file of USGS's CSV or FDSN's text, "
            "or the address of an FDSN event service",
        ) from None

    def is_in_span(earthquake: Entry) -> bool:
        return start <= earthquake.origin_time <= end

    lines = [*parsed.earthquakes.values(), *parsed.withdrawn.values()]
    in_span = filter(is_in_span, parsed.earthquakes.values())
    found = EarthquakeList(
        _table([each for each in in_span if each.magnitude >= min_magnitude]),
        mentioned_ids=frozenset(each.earthquake_id for each in filter(is_in_span, lines)),
        is_service=not isinstance(place, Path) and _service_path(place.path) is not None,
    )
    if damaged := parsed.damaged_lines:  # Any earthquake that seems to be absent may be on them.
        return replace(found, notes=(damaged_lines_note(name, damaged),))
    if found.is_service:
        return replace(found, complete_span=(start, end))
    return _with_completeness_of_file(found, lines, start, end)


def _cause_of(error: Exception) -> str:
    if isinstance(error, OSError):
        return str(error.strerror)
    return error.cause if isinstance(error, TideeofError) else str(error)


def _table(earthquakes: list[Entry]) -> pd.DataFrame:
    types = ("str", "datetime64[us, UTC]", *["float64"] * 4, "str")
    table = pd.DataFrame(earthquakes, columns=list(Entry._fields))
    table = table.astype(dict(zip(Entry._fields, types, strict=True)))
    return table.sort_values(["origin_time", "earthquake_id"], ignore_index=True)


def _with_completeness_of_file(
    found: EarthquakeList, lines: list[Entry], start: datetime, end: datetime
) -> EarthquakeList:
    """Add the span and the least magnitude for which a file is complete.

    A file does not say what was searched for, so its lines must show.
    """
    if not lines:
        return found
    times = [each.origin_time for each in lines]
    found = replace(found, complete_span=(max(start, min(times)), min(end, max(times))))
    magnitudes = [each.magnitude for each in lines if math.isfinite(each.magnitude)]
    if len(magnitudes) >= _LINES_TO_SHOW_A_CUT:
        return replace(found, least_magnitude=min(magnitudes))
    return found


def _download(
    address: SplitResult, start: datetime, end: datetime, min_magnitude: float, timeout_s: float
) -> ParsedList:
    """Fetch and parse a list: a file as it is, or a service in whichever format it offers."""
    service = _service_path(address.path)
    if service is None:
        targets = [f"{address.path}?{address.query}".removesuffix("?")]
    else:
        query = _query(address.query, start, end, min_magnitude)
        formats = _FORMATS[::-1] if "csv" in address.path + address.query else _FORMATS
        targets = [f"{service}?{urlencode(query | {'format': name})}" for name in formats]

    def judge(reply: Reply) -> ParsedList:
        if reply.status == HTTPStatus.NOT_FOUND:
            raise DownloadError("HTTP 404")
        if service and not reply.body:  # It has found nothing.
            return ParsedList()
        try:
            return parse_list(reply.body)
        except TideeofError as error:
            raise TransientError(error.cause) from error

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
    """Complete the path of a service's query from any beginning of it. A file's gives None."""
    path = re.sub(r"/query\.\w+$", "/query", path.rstrip("/"))
    for length in range(len(_SERVICE_PATH), len("/fdsnws") - 1, -1):
        if path.endswith(_SERVICE_PATH[:length]):
            return path + _SERVICE_PATH[length:]
    is_file = "." in path.rpartition("/")[2]
    return None if is_file else path or _SERVICE_PATH
