"""Where outside data comes from. Nothing here knows Prefect."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from storage.spans import Span
from tasks.sources.client import Client
from tasks.sources.errors import SourceUnreachableError
from tasks.sources.locations import locate
from tasks.sources.ndbc.replies import parse_download
from tasks.sources.ndbc.source import NdbcSource
from tasks.sources.source import (
    FEED_LENGTH,
    MAX_CONNECTIONS,
    Download,
    Fetched,
    Source,
    StationList,
)
from tideeof.errors import TideeofError

__all__ = [
    "FEED_LENGTH",
    "MAX_CONNECTIONS",
    "Download",
    "Fetched",
    "Source",
    "SourceUnreachableError",
    "Span",
    "StationList",
    "open_source",
    "parse_download",
]


@contextmanager
def open_source(
    location: str | os.PathLike[str], timeout_s: float = 15.0, *, patient: bool = True
) -> Iterator[Source]:
    """NDBC, a mirror of it, or a folder with its layout. A patient one waits out an outage."""
    place = locate(location)
    if not isinstance(place, Path) and (place.query or place.fragment):
        raise TideeofError("the source's address is unusable with a query; end it before the ?")
    with closing(Client(place, timeout_s, patient=patient)) as client:
        yield NdbcSource(client)
