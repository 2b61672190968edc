"""Worker processes for the bodies of tasks, and the program they run.

A call goes down a worker's stdin as a pickled function with its arguments. The worker replies with
a pickled pair: whether the call succeeded, and its result or its error. Each message follows its
length.

Prefect's own process pool ships the whole run context with every task and loads Prefect in every
worker. Python's breaks for all tasks when one worker dies. Here a death fails one call.
"""

import importlib
import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import IO, Any

import cloudpickle

from flows.garbage import collect_garbage_seldom, paused_garbage_collection
from flows.runtime.children import Child, private_stdout
from tideeof.errors import TideeofError

# Stations already fill the cores; more threads under each would only fight for them.
ONE_BLAS_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# Or glibc hands each array of a year back to the system, and pays for its pages again.
KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
# What most jobs need. A worker imports these as it starts, while its first job is yet to come.
JOB_MODULES = ("tasks.products.station_year", "tasks.observations.ingest", "scipy.linalg")
_LENGTH_BYTES = 8


class ProcessPool:
    """Lends each calling thread a process. Processes start when first needed."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
        self._children: list[Child] = []
        self._closed = False
        self._lock = threading.Lock()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function in a worker, and return its result or raise its error."""
        request = cloudpickle.dumps((function, arguments))
        child = self._borrow()
        try:
            _send(child.requests, request)
            reply = _receive(child.replies)
        except (OSError, EOFError, ValueError):
            child.stop()
            raise TideeofError(
                f"a worker process died (status {child.process.returncode}); "
                "if memory ran out, lower --workers"
            ) from None
        self._idle.put(child)
        succeeded, outcome = pickle.loads(reply)
        if succeeded:
            return outcome
        raise outcome

    def warm_up(self, count: int, modules: tuple[str, ...] = JOB_MODULES) -> None:
        """Start processes now, up to `count`, and have each import `modules`. Does not wait."""
        with self._lock:
            while not self._closed and len(self._children) < count:
                self._idle.put(self._start(*modules))

    def close(self) -> None:
        """Kill every worker, even in mid-call."""
        with self._lock:
            self._closed = True
        for child in self._children:
            child.stop()

    def _borrow(self) -> Child:
        with self._lock:
            if self._closed:
                raise TideeofError("the run was stopped")
            while not self._idle.empty():
                child = self._idle.get()
                if child.is_running():
                    return child
                child.stop()  # It died while it waited, perhaps between two runs.
            return self._start()

    def _start(self, *modules: str) -> Child:
        environment = KEEP_FREED_MEMORY | os.environ | ONE_BLAS_THREAD
        self._children.append(Child(__name__, *modules, environment=environment))
        return self._children[-1]


_kept_pool: ContextVar[ProcessPool | None] = ContextVar("kept_pool", default=None)


@contextmanager
def shared_pool() -> Iterator[ProcessPool]:
    """Open a pool, or join that of an enclosing block.

    A command that holds this around its runs can start workers before its first run, and keeps
    them from one poll to the next.
    """
    if pool := _kept_pool.get():
        yield pool
        return
    with closing(ProcessPool()) as pool:
        token = _kept_pool.set(pool)
        try:
            yield pool
        finally:
            _kept_pool.reset(token)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    message = pipe.read(length)
    if not length or len(message) < length:
        raise EOFError
    return message


def _listen(requests: queue.SimpleQueue[bytes]) -> None:
    """Queue the parent's calls, and exit when it dies.

    That must happen even in mid-call, since the next run may already hold the archive.
    """
    try:
        with os.fdopen(0, "rb") as pipe:
            while True:
                requests.put(_receive(pipe))
    finally:
        os._exit(0)


def _answer(request: bytes) -> bytes:
    """Make one call. An error that would not survive pickling is sent as its words."""
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((True, function(*arguments)), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        try:
            reply = pickle.dumps((False, error))
            pickle.loads(reply)
        except Exception:
            return pickle.dumps((False, RuntimeError(f"{type(error).__name__}: {error}")))
        return reply


def _work(modules: list[str]) -> None:
    """The worker's program: import, and then answer calls until the parent is gone."""
    replies = private_stdout()
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    collect_garbage_seldom()
    with paused_garbage_collection():
        for module in modules:
            importlib.import_module(module)
    while True:
        _send(replies, _answer(requests.get()))


if __name__ == "__main__":
    _work(sys.argv[1:])
