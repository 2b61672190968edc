"""The HTTP server: a clock that can be moved, a log of requests, and faults on demand."""

import gzip
import socket
import struct
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import format_datetime
from functools import lru_cache
from http import HTTPStatus
from pathlib import Path

from tasks.sources.ndbc.loopback.server import BuoyHandler, BuoyServer
from tasks.sources.ndbc.loopback.site import Page, Site
from tasks.sources.transport import SIMULATED_HEADER
from tests.loopback.faults import NOT_FOUND, Fault, Response, spoil
from tideeof.simulation import SimulatedBuoy

_TRICKLE_S = 0.05


@dataclass(frozen=True)
class Request:
    path: str  # with its query, and no leading slash
    status: int | None  # None if the connection was the fault
    headers: dict[str, str]
    monotonic_s: float


@dataclass
class _Injection:
    part_of_path: str
    outcome: Fault | Response
    times: int | None
    retry_after: str


class _Handler(BuoyHandler):
    def do_GET(self) -> None:
        target = self.path.lstrip("/")
        injection = self.server.injection_for(target)
        outcome = Fault.RESET if self.server.stopping.is_set() else injection and injection.outcome
        if isinstance(outcome, Response):
            response = outcome
        else:
            response = self._sound_response(target, conditional=injection is None)
            if injection and outcome:
                response = spoil(response, outcome, injection.retry_after)
        silent = outcome in (Fault.RESET, Fault.STALL)
        status = None if silent else int(response.status)
        self.server.requests.append(Request(target, status, dict(self.headers), time.monotonic()))
        self._deliver(response, outcome if isinstance(outcome, Fault) else None)

    def _sound_response(self, target: str, conditional: bool) -> Response:
        page = self.server.page(target)
        if page is None:
            return NOT_FOUND
        headers, body = {}, page.body
        if page.modified:
            headers["Last-Modified"] = format_datetime(page.modified.astimezone(UTC), usegmt=True)
        # A simulated file can change under an old date, as when a test reissues a year.
        if page.modified and not self.server.folder:
            headers["ETag"] = f'"{zlib.crc32(body):x}"'
        name, asked = ("ETag", "If-None-Match")
        if asked not in self.headers:
            name, asked = ("Last-Modified", "If-Modified-Since")
        if conditional and name in headers and self.headers[asked] == headers[name]:
            return Response(HTTPStatus.NOT_MODIFIED)
        if target.endswith(".dart") and "gzip" in self.headers.get("Accept-Encoding", ""):
            headers["Content-Encoding"] = "gzip"
            body = gzip.compress(body, compresslevel=1, mtime=0)
        return Response(HTTPStatus.OK, body, headers)

    def _deliver(self, response: Response, fault: Fault | None) -> None:
        self.close_connection |= fault is not None
        if fault is Fault.RESET:
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.rfile.close()
            self.connection.close()
        elif fault is Fault.STALL:
            self.server.stopping.wait()
        elif fault in (Fault.TRICKLE, Fault.TRICKLE_HEADERS, Fault.FLOOD):
            ended = b"X-Slow: " if fault is Fault.TRICKLE_HEADERS else b"\r\n"
            self.wfile.write(b"HTTP/1.1 200 OK\r\n" + ended)
            size, pause_s = (2**16, 0.0) if fault is Fault.FLOOD else (1, _TRICKLE_S)
            while not self.server.stopping.wait(pause_s):
                self.wfile.write(b"#" * size)
        else:
            self._send_headers(response)
            body = response.body
            self.wfile.write(body[: len(body) // 2] if fault is Fault.CUT_OFF else body)

    def _send_headers(self, response: Response) -> None:
        self.send_response_only(response.status)
        headers = {"Date": format_datetime(self.server.clock(), usegmt=True), **response.headers}
        if response.status != HTTPStatus.NOT_MODIFIED:
            headers.setdefault("Content-Length", str(len(response.body)))
        if not self.server.folder:
            headers[SIMULATED_HEADER] = "true"
        if self.close_connection:
            headers["Connection"] = "close"
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()


class LoopbackServer(BuoyServer):
    """`now` and `buoys` may be changed between requests."""

    handler = _Handler

    def __init__(self, content: Sequence[SimulatedBuoy] | Path, now: datetime, port: int) -> None:
        super().__init__([] if isinstance(content, Path) else content, now, port)
        self.folder = content if isinstance(content, Path) else None
        self.requests: list[Request] = []
        self.stopping = threading.Event()
        self._injections: list[_Injection] = []
        self._lock = threading.Lock()

    def inject(
        self,
        part_of_path: str,
        outcome: Fault | Response | bytes,
        times: int | None = None,
        retry_after: float | str = 1,
    ) -> None:
        """Answer so wherever the path holds that text: `times` times, or until `heal`."""
        answer = Response(HTTPStatus.OK, outcome) if isinstance(outcome, bytes) else outcome
        with self._lock:
            self._injections.append(_Injection(part_of_path, answer, times, str(retry_after)))

    def heal(self) -> None:
        with self._lock:
            self._injections.clear()

    def clock(self) -> datetime:
        if self.folder:
            return datetime.now(UTC)
        return self.now.astimezone(UTC) if self.now.tzinfo else self.now.replace(tzinfo=UTC)

    def page(self, target: str) -> Page | None:
        if self.folder:
            return folder_page(self.folder, target)
        return simulated_page(tuple(self.buoys), self.clock(), target)

    def injection_for(self, target: str) -> _Injection | None:
        with self._lock:
            for injection in self._injections:
                if injection.part_of_path in target and injection.times != 0:
                    injection.times = injection.times and injection.times - 1
                    return injection
        return None


@contextmanager
def simulated_server(
    content: Sequence[SimulatedBuoy] | Path, now: datetime | None = None, port: int = 0
) -> Iterator[LoopbackServer]:
    """Serve buoys as NDBC would at `now`, or a folder's files, on a free port of loopback."""
    with LoopbackServer(content, now or datetime.now(UTC), port).running() as server:
        try:
            yield server
        finally:
            server.stopping.set()


@lru_cache(maxsize=512)
def simulated_page(buoys: tuple[SimulatedBuoy, ...], now: datetime, target: str) -> Page | None:
    """Remembered, since retries and other tests ask for the same pages again."""
    return Site(buoys, now).page(target)


def folder_page(folder: Path, target: str) -> Page | None:
    path = (folder / target.partition("?")[0]).resolve()
    if not path.is_relative_to(folder.resolve()) or not path.is_file():
        return None
    return Page(path.read_bytes(), datetime.fromtimestamp(path.stat().st_mtime, UTC))
