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
    """Fetches files for one run. Threads share its connections and what it has learned.

    A request's `subject` is what it is made for: a station, or a list.
    """

    def __init__(self, place: Path | SplitResult, timeout_s: float, *, patient: bool) -> None:
        self.folder: Path | None = None
        self._session: Session | None = None
        if isinstance(place, Path):
            self.folder = place
            self.location = str(place)
        else:
            self._session = Session(place)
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
        """The path's whole address, with any secret masked, to show and to store."""
        return masked(f"{self.location}/{path}")

    def check_reachable(self) -> None:
        """Raise if the source has been given up. This makes no request."""
        if self.down_because:
            raise SourceUnreachableError(
                f"cannot reach {self.location}: {self.down_because}",
                "check --source and the network, or try `tideeof demo`, which needs neither",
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
        """Fetch the path, and return what `judge` makes of the reply.

        `judge` raises TransientError to have it fetched again. With `known`, the server may
        answer that nothing has changed.
        """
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
        """Make the attempt until it succeeds or is given up, with pauses that double."""
        started_s = time.monotonic()
        pause_s = FIRST_PAUSE_S
        failures: list[TransientError] = []
        while True:
            try:
                return attempt()
            except TransientError as error:
                self._hold_back(error)
                if self.folder or not retry:
                    raise
                failures.append(error)
                if not (self._has_tries_left(failures) or self._waits_out(error, started_s)):
                    raise
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _has_tries_left(self, failures: list[TransientError]) -> bool:
        """Whether a request that has failed in these ways has any of its ordinary tries left."""
        # A stall costs a whole timeout. It gets one more try, or none if nothing ever answered.
        stalls_allowed = 1 if self._has_replied else 0
        stalls = sum(isinstance(error, StalledError) for error in failures)
        return len(failures) < ATTEMPTS and stalls <= stalls_allowed

    def _waits_out(self, error: TransientError, started_s: float) -> bool:
        """Whether to keep trying through an outage. After one wait in vain, no request does."""
        # A server that has never answered is not waited for: the address may be wrong.
        if not (isinstance(error, OutageError) and self._has_replied):
            return False
        if time.monotonic() - started_s >= self._patience_s:
            self._patience_s = 0.0
            return False
        return True

    def _hold_back(self, error: TransientError) -> None:
        """Make every thread obey the error's Retry-After, or give up if that is too long."""
        if (wait_s := error.retry_after_s) > max(self._patience_s, ALWAYS_WAITED_S):
            raise RateLimitedError(f"{error}, with a request to wait {wait_s:.0f} s", wait_s)
        with self._lock:
            self._not_before = max(self._not_before, time.monotonic() + wait_s)

    def _get(self, path: str, known: Validators | None) -> Reply:
        """Make one attempt, after any pause that the server has asked for."""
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
        """Remember the failure, and give the source up if it is one too many."""
        with self._lock:
            if self.down_because:
                return
            self.last_errors[subject] = error
            self._failures_in_a_row[subject] = error
            if not self.folder and self._seems_down(error):
                self.down_because = error

    def _seems_down(self, latest: DownloadError) -> bool:
        failures = self._failures_in_a_row.values()
        is_absent = isinstance(latest, NoConnectionError) or len(failures) >= _MOST_UNANSWERED
        if is_absent and not self._has_replied:
            return True
        refusals = sum(isinstance(each, RefusedError | RateLimitedError) for each in failures)
        return refusals >= _MOST_REFUSED or len(failures) >= _MOST_FAILED
