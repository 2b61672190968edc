"""An HTTP server on loopback that answers as NDBC would, if its buoys were simulated ones."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Self

from tasks.sources.ndbc.loopback.site import Site
from tasks.sources.transport import SIMULATED_HEADER
from tideeof.simulation import SimulatedBuoy

_POLL_S = 0.01  # How soon the server notices that it is to stop.


class BuoyHandler(BaseHTTPRequestHandler):
    server: "BuoyServer"
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        page = Site(self.server.buoys, self.server.now).page(self.path.lstrip("/"))
        body = page.body if page else b""
        self.send_response(HTTPStatus.OK if page else HTTPStatus.NOT_FOUND)
        self.send_header("Content-Length", str(len(body)))
        self.send_header(SIMULATED_HEADER, "true")
        self.end_headers()
        self.wfile.write(body)

    def handle(self) -> None:
        with suppress(OSError):  # The client has given up.
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        """Print nothing."""


class BuoyServer(ThreadingHTTPServer):
    """Serves the buoys on a free port. `buoys` and `now` may be changed between requests."""

    request_queue_size = 64
    handler = BuoyHandler

    def __init__(self, buoys: Sequence[SimulatedBuoy], now: datetime, port: int = 0) -> None:
        super().__init__(("127.0.0.1", port), self.handler)
        self.buoys = list(buoys)
        self.now = now

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_address[1]}"

    @contextmanager
    def running(self) -> Iterator[Self]:
        """Serve in a thread until the block ends, and then close."""
        with self:
            thread = threading.Thread(target=self.serve_forever, args=(_POLL_S,), daemon=True)
            thread.start()
            try:
                yield self
            finally:
                self.shutdown()
                thread.join()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's would look its own name up.
