"""The program behind `LocalServer`. It replies "port N", then "ready" or "failed WHY"."""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from flows.runtime.children import private_stdout, send_line

# Events wait in memory for the services that store them, and are lost if those stop first.
EVENT_SETTLING_S = 0.3
# An open browser tab holds a connection for ever.
OPEN_CONNECTION_GRACE_S = 2
# A server whose parent is gone has nobody left to kill it.
ORPHAN_GRACE_S = 20
PRUNING_INTERVAL_S = 3600


def main(kind: str, port: str, reports: str) -> None:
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

    ready, parent_done = threading.Event(), threading.Event()
    threading.Thread(target=_watch_parent, args=(ready, parent_done), daemon=True).start()
    gc.disable()
    try:
        asyncio.run(_serve(listener, kind == "embedded", reports, replies, ready, parent_done))
    except Exception as error:
        cause = next(iter(str(error).splitlines()), type(error).__name__)
        send_line(replies, f"failed {cause}; set PREFECT_HOME to a new, writable folder")


async def _serve(
    listener: socket.socket,
    embedded: bool,
    reports: str,
    replies: IO[bytes],
    ready: threading.Event,
    parent_done: threading.Event,
) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    from flows.runtime.database import prepare_database

    await prepare_database()
    app = create_app(ephemeral=embedded)
    if reports:
        from flows.runtime.report_site import report_routes

        app.router.routes[:0] = report_routes(Path(reports))  # Before the UI, which takes any path.
    server = uvicorn.Server(
        uvicorn.Config(
            app,
            lifespan="on",
            log_level="error",
            timeout_graceful_shutdown=OPEN_CONNECTION_GRACE_S,
        )
    )
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.02)
    if server.started:
        gc.freeze()
        gc.enable()
        ready.set()
        send_line(replies, "ready")
        pruning = asyncio.create_task(_keep_pruning())
        while not (parent_done.is_set() or serving.done()):
            await asyncio.sleep(0.1)
        pruning.cancel()
        await asyncio.sleep(EVENT_SETTLING_S)
        server.should_exit = True
    await serving


async def _keep_pruning() -> None:
    from sqlalchemy.exc import SQLAlchemyError

    from flows.runtime.database import prune_runs

    while True:
        with suppress(SQLAlchemyError):  # A busy database is pruned next time.
            await prune_runs()
        await asyncio.sleep(PRUNING_INTERVAL_S)


def _watch_parent(ready: threading.Event, parent_done: threading.Event) -> None:
    os.read(0, 1)
    parent_done.set()
    if ready.is_set():
        time.sleep(ORPHAN_GRACE_S)
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # Everything is stored; unloading Prefect's modules would take another second.
