"""One writer at a time.

The locks are the operating system's, so they die with their process and none is ever stale.
A worker can outlive its killed run, though. So a worker also locks its station, and then checks
that the run it works for is still the latest.
"""

import logging
import os
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from storage.errors import ArchiveBusyError
from storage.files import Folder
from storage.journal import Journal
from tideeof.errors import TideeofError

logger = logging.getLogger("tideeof.storage")

# Longer than one station's twenty years take over a slow link.
STATION_WAIT_S = 3600.0
# The writer holds this lock too, for readers to test. If they tested the writer's own lock, a poll
# that started in that instant would take them for a run, and skip its turn.
_SIGN_OF_LIFE = "alive.lock"


@contextmanager
def writer_lock(folder: Folder, purpose: str, wait_s: float = 0.0) -> Iterator[str]:
    """Hold the archive. Yields the ticket that this run's workers must show."""
    folder.require_local()
    holder = _holder_path(folder)
    ticket = f"{purpose}, process {os.getpid()} on {socket.gethostname()}\n{uuid.uuid4().hex}"
    lock = FileLock(holder.with_name("writer.lock"))
    sign_of_life = FileLock(holder.with_name(_SIGN_OF_LIFE))
    try:
        try:
            holder.parent.mkdir(parents=True, exist_ok=True)
            _acquire(lock, folder, wait_s)
            holder.write_text(ticket, encoding="utf-8")
            sign_of_life.acquire()
        except OSError as error:
            raise TideeofError(
                f"cannot write in {folder.root}: {error.strerror}; "
                "make room, mend permissions or give --archive another folder"
            ) from error
        folder.sweep()
        Journal(folder).note_takeover()
        yield ticket
    finally:
        sign_of_life.release()
        lock.release()


def writing_flow(folder: Folder) -> str | None:
    """The flow that is writing the archive now, if any. Needs no right to write."""
    import fcntl  # Windows has none, and may still read an archive.

    if not folder.is_local:
        return None
    try:
        with _holder_path(folder).with_name(_SIGN_OF_LIFE).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return _holder(folder).partition(",")[0]
    except OSError:
        pass  # No run has ever made the file, or it cannot be read.
    return None


@contextmanager
def station_lock(folder: Folder, station: str, ticket: str) -> Iterator[None]:
    """Hold one station's files, or one month's. Refuses if `ticket` is no longer the writer's."""
    with FileLock(_holder_path(folder).with_name(f"station-{station}.lock"), STATION_WAIT_S):
        if _holder(folder) != ticket:
            raise ArchiveBusyError("a later run has taken over the archive and will finish this")
        yield


def _acquire(lock: FileLock, folder: Folder, wait_s: float) -> None:
    """Take the lock. If it is held, say by whom, and wait for up to `wait_s`."""
    try:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if wait_s:
                logger.warning("Waiting up to %g s for %s", wait_s, _describe(folder))
            lock.acquire(timeout=wait_s)
    except Timeout:
        raise ArchiveBusyError(
            f"{folder.root} is being written by {_describe(folder)}; run again when that ends"
        ) from None


def _holder_path(folder: Folder) -> Path:
    return folder.root / ".locks" / "holder"


def _holder(folder: Folder) -> str:
    try:
        return _holder_path(folder).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return ""


def _describe(folder: Folder) -> str:
    purpose = _holder(folder).partition("\n")[0]
    return f"another run ({purpose or 'just starting'})"
