"""One attempt at one file, over HTTP or from a folder, bounded in time and in size."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import requests
import urllib3.exceptions

from tasks.sources.connections import Session
from tasks.sources.errors import (
    DownloadError,
    NoConnectionError,
    NoReplyError,
    OutageError,
    RefusedError,
    RejectedError,
    StalledError,
    TransientError,
)
from tasks.sources.locations import masked
from tideeof.records.limits import MEBIBYTE

MAX_DOWNLOAD_BYTES = 32 * MEBIBYTE  # ten event-rich years as plain text
CONNECT_TIMEOUT_S = 5.0
SIMULATED_HEADER = "X-Simulated"
_SLOWEST_BYTES_PER_S = 5_000  # a body earns time at this rate, so one that trickles runs out
_LONGEST_TRANSFER_S = 300.0
_MAX_REDIRECTS = 4
_CHUNK_BYTES = 2**16
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_REFUSED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


@dataclass(frozen=True)
class Validators:
    """What lets a server answer "unchanged". Either may be absent."""

    last_modified: str | None = None
    etag: str | None = None


@dataclass(frozen=True)
class Reply:
    status: HTTPStatus  # OK, NOT_MODIFIED or NOT_FOUND
    body: bytes = b""  # as received, so perhaps gzip
    validators: Validators = field(default_factory=Validators)
    is_simulated: bool = False


def read_file(folder: Path, path: str, known: Validators) -> Reply:
    """Answer from a folder as a server would."""
    if "?" in path:  # a folder runs no script
        return Reply(HTTPStatus.NOT_FOUND)
    try:
        status = (folder / path).stat()
        validators = Validators(etag=f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}")
        if validators == known:
            return Reply(HTTPStatus.NOT_MODIFIED)
        _check_size(status.st_size)
        with (folder / path).open("rb") as stream:
            return Reply(HTTPStatus.OK, stream.read(status.st_size), validators)
    except (FileNotFoundError, NotADirectoryError):
        return Reply(HTTPStatus.NOT_FOUND)
    except OSError as error:
        raise DownloadError(error.strerror or "the file cannot be read") from error


def request(session: Session, url: str, known: Validators, timeout_s: float) -> Reply:
    """Make one request, and abandon it at its deadline.

    A socket's timeout restarts with every byte, so a thread transfers while this one keeps time.
    """
    transfer = _Transfer(session, url, known, timeout_s)
    started = time.monotonic()
    transfer.start()
    while transfer.is_alive():
        earned_s = min(len(transfer.body) / _SLOWEST_BYTES_PER_S, _LONGEST_TRANSFER_S)
        left_s = started + timeout_s + earned_s - time.monotonic()
        if left_s <= 0:
            transfer.abandon()
            raise StalledError(f"no complete reply in {time.monotonic() - started:.0f} s")
        transfer.join(left_s)
    if isinstance(transfer.outcome, Reply):
        return transfer.outcome
    # The library's own error may quote a proxy's password or a query's token.
    raise _explained(transfer.outcome, timeout_s) from None


class _Transfer(threading.Thread):
    """One request. `body` grows as it arrives, and `outcome` is set at the end."""

    def __init__(self, session: Session, url: str, known: Validators, timeout_s: float) -> None:
        super().__init__(name="tideeof-download", daemon=True)
        self.session = session
        self.url = url
        self.known = known
        self.timeout_s = timeout_s
        self.body = bytearray()
        self.outcome: Reply | Exception = StalledError("no reply")
        self._response: requests.Response | None = None
        self._abandoned = False

    def run(self) -> None:
        try:
            with self._open() as response:
                self.outcome = self._read(response)
        except Exception as error:  # raised again by the thread that waits
            self.outcome = error

    def abandon(self) -> None:
        self._abandoned = True
        if self._response is not None:
            with suppress(ValueError, RuntimeError, OSError):  # it has just finished
                self._response.raw.shutdown()

    def _open(self) -> requests.Response:
        asked = {"If-Modified-Since": self.known.last_modified, "If-None-Match": self.known.etag}
        headers = {name: value for name, value in asked.items() if value}
        timeouts = (min(CONNECT_TIMEOUT_S, self.timeout_s / 2), self.timeout_s)
        url = self.url
        for _ in range(_MAX_REDIRECTS + 1):
            response = self.session.get(url, headers=headers, timeout=timeouts, stream=True)
            self._response = response
            if not response.is_redirect:
                return response
            response.close()
            url = _redirected(url, response.headers["Location"])
        raise DownloadError("too many redirects")

    def _read(self, response: requests.Response) -> Reply:
        """Turn the response into a reply, or into the error that its status means."""
        status = response.status_code
        headers = response.headers
        simulated = SIMULATED_HEADER in headers
        if status in _BUSY or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise OutageError(f"HTTP {status}", _seconds_to_wait(response))
        if status in _REFUSED:
            raise RefusedError(f"HTTP {status}", _seconds_to_wait(response))
        if status == HTTPStatus.NOT_MODIFIED and self.known != Validators():
            response.raw.drain_conn()
            return Reply(HTTPStatus.NOT_MODIFIED, is_simulated=simulated)
        missing = status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
        if not missing and status not in (HTTPStatus.OK, HTTPStatus.NO_CONTENT):
            raise RejectedError(f"HTTP {status}")

        self._read_body(response)  # An error page too, so that the connection can be used again.
        if missing:
            return Reply(HTTPStatus.NOT_FOUND, is_simulated=simulated)
        # A file changed in this very second may change again under the same date.
        modified = headers.get("Last-Modified")
        modified = None if modified == headers.get("Date") else modified
        validators = Validators(modified, headers.get("ETag"))
        return Reply(HTTPStatus.OK, bytes(self.body), validators, simulated)

    def _read_body(self, response: requests.Response) -> None:
        _check_size(response.raw.length_remaining or 0)
        while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=False):
            self.body += chunk
            _check_size(len(self.body))
            if self._abandoned:
                raise StalledError("abandoned")
        if response.raw.length_remaining:
            raise TransientError("the reply was cut off")


def _check_size(size: int) -> None:
    if size > MAX_DOWNLOAD_BYTES:
        raise DownloadError(f"larger than the limit of {MAX_DOWNLOAD_BYTES // MEBIBYTE} MiB")


def _redirected(url: str, location: str) -> str:
    """Where a redirect leads. It may not leave the host, or go from https to http."""
    target = urljoin(url, location)
    old = urlsplit(url)
    new = urlsplit(target)
    if new.hostname != old.hostname or new.scheme not in (old.scheme, "https"):
        raise DownloadError(f"redirected to {masked(target)[:80]!r}; if you trust it, use it")
    return target


def _seconds_to_wait(response: requests.Response) -> float:
    """Read Retry-After, which is a count of seconds or a date on the server's own clock."""
    value = response.headers.get("Retry-After", "").strip()
    if value.isascii() and value.isdigit():
        return float(value)
    try:
        date = response.headers.get("Date")
        now = parsedate_to_datetime(date) if date else datetime.now(UTC)
        return max(0.0, (parsedate_to_datetime(value) - now).total_seconds())
    except (ValueError, TypeError, OverflowError):
        return 0.0


def _explained(error: Exception, timeout_s: float) -> Exception:
    """Our own error for one that requests or urllib3 raised."""
    if isinstance(error, DownloadError):
        return error
    reason = getattr(error.args[0], "reason", None) if error.args else None
    if isinstance(reason, urllib3.exceptions.NameResolutionError):
        return NoConnectionError("its name cannot be resolved")
    if isinstance(error, requests.exceptions.SSLError):
        return NoConnectionError("no trusted TLS connection (SSL_CERT_FILE names other roots)")
    if isinstance(error, requests.exceptions.ProxyError | requests.exceptions.InvalidProxyURL):
        return NoConnectionError("the proxy does not connect to it")
    if isinstance(reason, urllib3.exceptions.ConnectTimeoutError):  # a refusal is one too
        return NoConnectionError("no connection could be made")
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return StalledError(f"no complete reply in {timeout_s:.0f} s")
    if isinstance(error, requests.ConnectionError | urllib3.exceptions.HTTPError):
        return NoReplyError("the connection broke off")
    if isinstance(error, OSError | ValueError):  # all else that requests and its parsers raise
        return DownloadError(f"an unusable reply ({type(error).__name__})")
    return error
