"""Asks for the latest earthquakes beside a poll, so that a slow list delays no news."""

import threading
import time
from concurrent.futures import Future
from concurrent.futures import wait as wait_for
from datetime import datetime

from storage.archive import Archive
from tasks.sources.earthquakes import EarthquakeList
from tasks.tsunamis.earthquakes import fetch_recent_earthquakes, keep_earthquakes
from tideeof.errors import TideeofError

LONGEST_WAIT_S = 10.0  # From the request. Only a poll that has no news waits at all.


class EarthquakeLookup:
    """One request to the list, made in the background. Without a location it does nothing."""

    def __init__(self, archive: Archive, location: str | None, as_of: datetime) -> None:
        self.notes: list[str] = []
        self.is_pending = bool(location)
        self._archive = archive
        self._reply: Future[EarthquakeList] = Future()
        self._deadline_s = time.monotonic() + LONGEST_WAIT_S
        if location and location.lower().startswith(("http://", "https://")):
            # A daemon, since the process must be free to end while the list is silent.
            threading.Thread(target=self._fetch, args=(location, as_of), daemon=True).start()
        elif location:
            self._fetch(location, as_of)

    def keep(self, *, wait: bool = False) -> bool:
        """Store the reply if it has come. Returns whether that changed the kept earthquakes."""
        if not self.is_pending:
            return False
        if wait:
            wait_for([self._reply], timeout=max(self._deadline_s - time.monotonic(), 0))
        if not self._reply.done():
            return False
        self.is_pending = False
        try:
            listed = self._reply.result()
            self.notes += listed.notes
            return keep_earthquakes(self._archive, listed)
        except TideeofError as error:
            self.notes.append(f"this poll knew of no new earthquakes: {error}")
            return False

    def finish(self, *, wait: bool) -> list[str]:
        """Store a late reply for the next poll. Returns the notes for this poll's summary."""
        self.keep(wait=wait)
        if self.is_pending:
            self.notes.append("the earthquake list had not answered when this poll ended")
        return self.notes

    def _fetch(self, location: str, as_of: datetime) -> None:
        try:
            self._reply.set_result(fetch_recent_earthquakes(location, as_of))
        except Exception as error:
            self._reply.set_exception(error)
