"""A source for polls of the past."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, cast

from storage.spans import SECOND, Span
from tasks.sources import open_source
from tasks.sources.ndbc.addresses import SHORT_FEED_LENGTH
from tasks.sources.source import Fetched, Notes, Source


@contextmanager
def open_replay_source(location: str, timeout_s: float) -> Iterator[Source]:
    """Like `open_source`, but a poll is answered from whichever file holds its days."""
    with open_source(location, timeout_s, patient=False) as source:
        yield cast(Source, _FromAnyFile(source))


class _FromAnyFile:
    """The source, for polls whose days may have left its feeds long ago."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def fetch_recent(self, station: str, *, now: datetime, notes: Notes | None = None) -> Fetched:
        span = Span(now - SHORT_FEED_LENGTH, now + SECOND)
        return self._source.fetch_span(station, span, now=now, notes=notes)
