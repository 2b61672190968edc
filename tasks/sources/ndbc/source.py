"""NDBC's DART service as a `Source`."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property

import pandas as pd

from storage.spans import SECOND, Span
from tasks.sources.client import Client
from tasks.sources.errors import DownloadError
from tasks.sources.ndbc import fetching, stations
from tasks.sources.ndbc.addresses import SHORT_FEED_LENGTH
from tasks.sources.ndbc.span_fetch import SpanFetch
from tasks.sources.source import Fetched, History, Notes, StationList


class NdbcSource:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._layout = fetching.Layout()
        self.location = client.location
        self.last_errors: Mapping[str, DownloadError | None] = client.last_errors
        self.check_reachable = client.check_reachable

    @property
    def is_simulated(self) -> bool:
        return self._client.is_simulated or self._is_simulated_folder

    @cached_property
    def _is_simulated_folder(self) -> bool:
        """Whether the source is a folder whose list of stations is marked as simulated."""
        return bool(self._client.folder and stations.is_marked_simulated(self._client.folder))

    def list_stations(
        self,
        stored: pd.DataFrame | None = None,
        *,
        with_retired: bool = True,
        history: History | None = None,
    ) -> StationList:
        return stations.list_stations(self._client, stored, with_retired, history)

    def fetch_span(
        self,
        station: str,
        span: tuple[datetime, datetime],
        *,
        now: datetime,
        covered: Iterable[tuple[datetime, datetime]] = (),
        notes: Notes | None = None,
    ) -> Fetched:
        fetch = SpanFetch(self._client, station, Span(*span), now, covered, notes)
        return fetching.fetch_span(fetch, self._layout)

    def fetch_recent(self, station: str, *, now: datetime, notes: Notes | None = None) -> Fetched:
        span = Span(now - SHORT_FEED_LENGTH, now + SECOND)
        return fetching.fetch_recent(SpanFetch(self._client, station, span, now, (), notes))
