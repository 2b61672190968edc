"""A source of records for one run: retries, politeness, and noticing once that it is down."""

import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

from tasks.sources.ndbc import transport
from tasks.sources.ndbc.addresses import is_station_id
from tasks.sources.ndbc.transport import (
    CouldNotAskError,
    NoConnectionError,
    NoReplyError,
    PassingError,
    Reply,
    StalledError,
    Validators,
)
from tideeof.errors import TideeofError
from tideeof.records.options import quoted

MAX_CONNECTIONS = 4
ATTEMPTS = 4
LONGEST_WAIT_S = 30.0  # a longer Retry-After is honoured by leaving the file to a later run
# The source is down once this many stations or lists in a row have failed in that way.
_SILENT_FROM_THE_START = 3  # or a list and then a station
_SENT_AWAY = 3
_FAILED = 8  # twice the connections, so that a few broken stations do not stop the rest

_T = TypeVar("_T")


class SourceUnreachableError(TideeofError):
    """Nothing can be asked of the source in this run."""


class SentAwayError(CouldNotAskError):
    """The server asked for a longer pause than a run can make."""


class Source:
    """NDBC, a mirror of it, or a folder with its layout. Make one for each run.

    Threads share its connections and what it has learned. A pickled copy starts afresh.
    """

    def __init__(
        self, location: str | os.PathLike[str], timeout_s: float = 15.0, backoff_s: float = 0.25
    ) -> None:
        self._given, self.timeout_s, self.backoff_s = os.fspath(location), timeout_s, backoff_s
        self.folder, self.location = _locate(self._given)
        self.is_simulated = False  # known after the first reply
        self.findings: dict[str, object] = {}  # what one fetch can spare the next in this run
        self._session = None if self.folder else transport.Session(self.location)
        self._connections = threading.BoundedSemaphore(MAX_CONNECTIONS)
        self._lock = threading.Lock()
        self._not_before = 0.0
        self._has_replied = False
        self._failures: dict[str, CouldNotAskError] = {}
        self._down_because: str | None = None
        if self.folder and not os.path.isdir(self.folder):  # noqa: PTH112 (this one never raises)
            self._down_because = "it is neither a folder nor an http(s) address"

    def __reduce__(self) -> tuple[type[Self], tuple[str, float, float]]:
        return type(self), (str(self.folder or self._given), self.timeout_s, self.backoff_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._session:
            self._session.close()

    def address(self, path: str) -> str:
        """Fit to show and to store: it holds no password."""
        return f"{self.location}/{path}"

    def check_reachable(self) -> None:
        if self._down_because:
            raise SourceUnreachableError(
                f"cannot reach {self.location}: {self._down_because}; check --source and the "
                "network, or try `tideeof demo`, which needs neither"
            )

    def ask(
        self,
        path: str,
        judge: Callable[[Reply], _T],
        *,
        subject: str,
        known: Validators | None = None,
        attempts: int = ATTEMPTS,
    ) -> _T:
        """What `judge` makes of the reply; it raises PassingError to have it fetched again.

        Raises CouldNotAskError when the attempts are spent. `subject` is the station or list.
        """
        attempt = stalls = 0
        while True:
            attempt += 1
            try:
                verdict = judge(self._get(path, known or Validators()))
            except PassingError as error:
                stalls += isinstance(error, StalledError)
                if error.retry_after_s > LONGEST_WAIT_S:
                    cause = f"{error}, with a request to wait {error.retry_after_s:.0f} s"
                    raise self._failed(subject, SentAwayError(cause)) from error
                with self._lock:  # the server's wish holds for every thread
                    self._not_before = max(self._not_before, time.monotonic() + error.retry_after_s)
                # A stall is dear: it gets one more try, and none if nothing has ever answered.
                if attempt >= attempts or stalls > self._has_replied or self.folder:
                    raise self._failed(subject, error) from error.__cause__
                time.sleep(self.backoff_s * 2 ** (attempt - 1))
            except CouldNotAskError as error:
                raise self._failed(subject, error) from error.__cause__
            else:
                with self._lock:
                    self._failures.clear()
                return verdict

    def _get(self, path: str, known: Validators) -> Reply:
        with self._connections:
            while not self._down_because and (pause_s := self._not_before - time.monotonic()) > 0:
                time.sleep(pause_s)
            if self._down_because:
                raise CouldNotAskError(f"the source is unreachable ({self._down_because})")
            if self._session is None:
                return transport.read_file(Path(self.location), path, known)
            url = f"{self._given.rstrip('/')}/{path}"
            try:
                reply = transport.request(self._session, url, known, self.timeout_s)
            except CouldNotAskError as error:
                self._has_replied |= not isinstance(error, NoReplyError)
                raise
        self._has_replied = True
        self.is_simulated |= reply.is_simulated
        return reply

    def _failed(self, subject: str, error: CouldNotAskError) -> CouldNotAskError:
        with self._lock:
            self._failures[subject] = error
            failures = list(self._failures.values())
            after_a_list = is_station_id(subject) and not all(map(is_station_id, self._failures))
            silent = (
                isinstance(error, NoConnectionError)
                or after_a_list
                or len(failures) >= _SILENT_FROM_THE_START
            )
            if not (self.folder or self._down_because) and (
                (silent and not self._has_replied)
                or sum(isinstance(failure, SentAwayError) for failure in failures) >= _SENT_AWAY
                or len(failures) >= _FAILED
            ):
                self._down_because = str(error)
        return error


def _locate(location: str) -> tuple[Path | None, str]:
    """The folder, if it is one, and the name under which the source is shown."""
    unusable = TideeofError(
        f"the source {quoted(location.rpartition('@')[2], 80)} is unusable; "
        "give a folder, or an http(s) address with no query"
    )
    if not location.strip() or not location.isprintable():
        raise unusable
    if "://" in location:
        try:
            parts = urlsplit(location)
            usable = parts.hostname and parts.port != 0 and not (parts.query or parts.fragment)
        except ValueError as error:
            raise unusable from error
        if parts.scheme in ("http", "https") and usable:
            host = parts.netloc.rpartition("@")[2]
            return None, f"{parts.scheme}://{host}{parts.path.rstrip('/')}"
        if parts.scheme != "file":
            raise unusable
        location = url2pathname(parts.path)
    folder = Path(location).expanduser().absolute()
    return folder, str(folder)
