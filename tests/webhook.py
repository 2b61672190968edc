"""A loopback server that keeps the JSON posted to it."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "s3cr3t-T0KEN"


class Webhook(ThreadingHTTPServer):
    """Set `status` to refuse, `refused_text` to refuse only some, or clear `awake` to hang."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.url = f"http://127.0.0.1:{self.server_port}/hooks/{TOKEN}"
        self.bodies = []
        self.request_count = 0
        self.status = 204
        self.refused_text = None
        self.awake = threading.Event()
        self.awake.set()

    def events(self, prefix=""):
        """The names of the events that it took, less "tideeof."."""
        names = [body["event"].removeprefix("tideeof.") for body in self.bodies]
        return [name for name in names if name.startswith(prefix)]

    def payloads(self, event):
        return [body["payload"] for body in self.bodies if body["event"] == f"tideeof.{event}"]


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        text = self.rfile.read(int(self.headers["Content-Length"])).decode()
        server.request_count += 1
        if not server.awake.is_set():
            server.awake.wait()
            return
        status = 400 if server.refused_text and server.refused_text in text else server.status
        if status < 300:
            server.bodies.append(json.loads(text))
        self.send_response_only(status)
        self.send_header("Content-Length", "0")
        self.send_header("Location", "/elsewhere")
        self.end_headers()


@contextmanager
def open_webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.awake.set()
            server.shutdown()
