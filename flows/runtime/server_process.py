"""The program behind `LocalServer`.

It replies "port N" as soon as it listens, and "ready" or "failed WHY" once Prefect has loaded. It
stops when its parent closes its stdin.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from flows.garbage import collect_garbage_seldom
from flows.runtime.children import private_stdout, send_line

if TYPE_CHECKING:
    from fastapi import FastAPI

# Events wait in memory for the services that store them, and are lost if those stop first.
EVENT_SETTLING_S = 0.3
# An open browser tab holds a connection for ever.
OPEN_CONNECTION_GRACE_S = 2
# A server whose parent is gone has nobody left to kill it.
ORPHAN_GRACE_S = 20
PRUNING_INTERVAL_S = 3600
START_CHECK_INTERVAL_S = 0.02
_PATHS_OF_A_RUN = (
    *("/admin", "/csrf-token", "/flows", "/flow_runs"),
    *("/logs", "/events", "/artifacts", "/variables"),
)


class _Parent:
    """The process that started this one. A thread watches for it to close our stdin, or to die."""

    def __init__(self, replies: IO[bytes]) -> None:
        self._replies = replies
        self._is_served = False
        self._is_done = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def tell_ready(self) -> None:
        self._is_served = True
        send_line(self._replies, "ready")

    async def until_done(self, serving: asyncio.Task[None]) -> None:
        """Return when the parent needs the server no longer, or the server has ended."""
        while not (self._is_done.is_set() or serving.done()):
            await asyncio.sleep(0.1)

    def _watch(self) -> None:
        os.read(0, 1)
        self._is_done.set()
        if self._is_served:
            time.sleep(ORPHAN_GRACE_S)
        os._exit(1)


def main(kind: str, port: str, reports: str) -> None:
    """Serve as "standing" or "embedded". `reports` is a folder to show, or empty."""
    replies = private_stdout()
    try:
        listener = socket.create_server(("127.0.0.1", int(port)))
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        send_line(replies, f"failed port {port}: {cause}; choose another with --port")
        return
    # Inherited by each connection. Without it every small reply waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    send_line(replies, f"port {listener.getsockname()[1]}")

    parent = _Parent(replies)
    collect_garbage_seldom()
    gc.disable()  # Until Prefect has loaded: what it allocates meanwhile lives for ever.
    try:
        asyncio.run(_serve(listener, kind == "embedded", reports, parent))
    except Exception as error:
        cause = next(iter(str(error).splitlines()), type(error).__name__)
        send_line(replies, f"failed {cause}; set PREFECT_HOME to a new, writable folder")


async def _serve(listener: socket.socket, embedded: bool, reports: str, parent: _Parent) -> None:
    import uvicorn

    config = uvicorn.Config(
        await _create_app(embedded, reports),
        lifespan="on",
        log_level="error",
        timeout_graceful_shutdown=OPEN_CONNECTION_GRACE_S,
    )
    server = uvicorn.Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(START_CHECK_INTERVAL_S)

    if server.started:
        gc.freeze()
        gc.enable()
        parent.tell_ready()
        pruning = asyncio.create_task(_keep_pruning())
        await parent.until_done(serving)
        pruning.cancel()
        await asyncio.sleep(EVENT_SETTLING_S)
        server.should_exit = True
    await serving


async def _create_app(embedded: bool, reports: str) -> "FastAPI":
    from prefect.server.api import server

    from flows.runtime.database import prepare_database

    await prepare_database()
    # FastAPI prepares each router that a request passes on its way, which for all of them takes
    # most of a second. So those that a run calls come first.
    routers = sorted(server.API_ROUTERS, key=lambda router: router.prefix not in _PATHS_OF_A_RUN)
    server.API_ROUTERS = tuple(routers)  # type: ignore[assignment]
    app = server.create_app(ephemeral=embedded)
    if reports:
        from flows.runtime.report_site import report_routes

        app.router.routes[:0] = report_routes(Path(reports))  # Before the UI, which takes any path.
    return app


async def _keep_pruning() -> None:
    from sqlalchemy.exc import SQLAlchemyError

    from flows.runtime.database import prune_runs

    while True:
        with suppress(SQLAlchemyError):  # A busy database is pruned next time.
            await prune_runs()
        await asyncio.sleep(PRUNING_INTERVAL_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # Everything is stored; unloading Prefect's modules would take another second.
