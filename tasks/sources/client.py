"""One run's requests to a server or a folder: retries, politeness, and giving up once."""

import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import SplitResult

from tasks.sources import transport
from tasks.sources.connections import Session
from tasks.sources.errors import (
    DownloadError,
    NoConnectionError,
    NoReplyError,
    OutageError,
    RateLimitedError,
    RefusedError,
    SourceUnreachableError,
    StalledError,
    TransientError,
)
from tasks.sources.locations import masked
from tasks.sources.source import MAX_CONNECTIONS
from tasks.sources.transport import Reply, Validators

ATTEMPTS = 4
OUTAGE_PATIENCE_S = 150.0  # A server behind a gateway restarts within two minutes.
FIRST_PAUSE_S = 0.25
LONGEST_PAUSE_S = 15.0
ALWAYS_WAITED_S = 30.0  # A Retry-After up to this is waited for even with no patience left.
# The source is given up when this many subjects in a row have failed in that way.
_MOST_UNANSWERED = 2  # While nothing has answered at all.
_MOST_REFUSED = 3
_MOST_FAILED = 2 * MAX_CONNECTIONS  # So that a few broken stations do not stop the rest.

_Verdict = TypeVar("_Verdict")


class Client:
    """Threads share its connections and what it has learned.

    A request's `subject` is what it is made for: a station, or a list.
    """

    def __init__(self, place: Path | SplitResult, timeout_s: float, *, patient: bool) -> None:
        if isinstance(place, Path):
            self.folder: Path | None = place
            self._session, self.location = None, str(place)
        else:
            self.folder, self._session = None, Session(place)
            self.location = self._session.origin + place.path.rstrip("/")
        self.is_simulated = False  # Known after the first reply.
        self.last_errors: dict[str, DownloadError | None] = {}  # By subject; None for success.
        self.down_because: DownloadError | None = None
        self._timeout_s = timeout_s
        self._patience_s = OUTAGE_PATIENCE_S if patient else 0.0
        self._connections = threading.BoundedSemaphore(MAX_CONNECTIONS)
        self._lock = threading.Lock()
        self._not_before = 0.0
        self._has_replied = False
        self._failures_in_a_row: dict[str, DownloadError] = {}
        if self.folder and not os.path.isdir(self.folder):  # noqa: PTH112 (this one never raises)
            self.down_because = DownloadError("it is neither a folder nor an http(s) address")

    def close(self) -> None:
        if self._session:
            self._session.close()

    def address(self, path: str) -> str:
        """Fit to show and to store."""
        return masked(f"{self.location}/{path}")

    def check_reachable(self) -> None:
        if self.down_because:
            raise SourceUnreachableError(
                f"cannot reach {self.location}: {self.down_because}; check --source and the "
                "network, or try `tideeof demo`, which needs neither"
            )

    def get(
        self,
        path: str,
        judge: Callable[[Reply], _Verdict],
        *,
        subject: str,
        known: Validators | None = None,
        retry: bool = True,
    ) -> _Verdict:
        """What `judge` makes of the reply. It raises TransientError to have it fetched again."""
        with self._connections:  # Held through the pauses, so a sick server sees few retries.
            try:
                verdict = self._retried(lambda: judge(self._get(path, known)), retry)
            except DownloadError as error:
                # Without a retry, the caller has another address to try.
                if retry or error.retry_after_s or not self._has_replied:
                    self._note_failure(subject, error)
                raise
        with self._lock:
            self.last_errors[subject] = None
            self._failures_in_a_row.clear()
        return verdict

    def _retried(self, attempt: Callable[[], _Verdict], retry: bool) -> _Verdict:
        started, pause_s, failures, stalls = time.monotonic(), FIRST_PAUSE_S, 0, 0
        while True:
            try:
                return attempt()
            except TransientError as error:
                self._hold_back(error)
                if self.folder or not retry:
                    raise
                failures, stalls = failures + 1, stalls + isinstance(error, StalledError)
                # A stall is dear: it gets one more try, and none if nothing has ever answered.
                if failures >= ATTEMPTS or stalls > self._has_replied:
                    # A server that has never answered is not waited for: the address may be wrong.
                    if not (isinstance(error, OutageError) and self._has_replied):
                        raise
                    if time.monotonic() - started >= self._patience_s:
                        self._patience_s = 0.0  # A run waits in vain only once.
                        raise
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _hold_back(self, error: TransientError) -> None:
        """Retry-After holds for every thread."""
        if (wait_s := error.retry_after_s) > max(self._patience_s, ALWAYS_WAITED_S):
            raise RateLimitedError(f"{error}, with a request to wait {wait_s:.0f} s", wait_s)
        with self._lock:
            self._not_before = max(self._not_before, time.monotonic() + wait_s)

    def _get(self, path: str, known: Validators | None) -> Reply:
        while not self.down_because and (pause_s := self._not_before - time.monotonic()) > 0:
            time.sleep(pause_s)
        if self.down_because:
            raise DownloadError(f"the source is unreachable ({self.down_because})")
        known = known or Validators()
        if self._session is None:
            return transport.read_file(Path(self.location), path, known)
        url = f"{self.location}/{path}"
        try:
            reply = transport.request(self._session, url, known, self._timeout_s)
        except DownloadError as error:
            self._has_replied |= not isinstance(error, NoReplyError)
            raise
        self._has_replied = True
        self.is_simulated |= reply.is_simulated
        return reply

    def _note_failure(self, subject: str, error: DownloadError) -> None:
        with self._lock:
            if self.down_because:
                return
            self.last_errors[subject] = self._failures_in_a_row[subject] = error
            failures = self._failures_in_a_row.values()
            refusals = sum(isinstance(each, RefusedError | RateLimitedError) for each in failures)
            is_absent = isinstance(error, NoConnectionError) or len(failures) >= _MOST_UNANSWERED
            if not self.folder and (
                (is_absent and not self._has_replied)
                or refusals >= _MOST_REFUSED
                or len(failures) >= _MOST_FAILED
            ):
                self.down_because = error
