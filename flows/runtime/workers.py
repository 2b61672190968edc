"""Where tasks compute: on threads, in worker processes, or on a Dask cluster.

A task itself always runs on a thread of the flow's process, and hands a worker a plain function.
So all downloads share one limit on connections, and no worker needs Prefect or its API.
"""

import operator
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from flows.runtime.cluster import dask_cluster
from flows.runtime.processes import ProcessPool, shared_pool
from tasks.common.run import P, R, Workers

# Worker processes take a second or two to start, which fewer station-years would not repay.
FEWEST_JOBS_FOR_PROCESSES = 6


@contextmanager
def open_workers(count: int, dask_scheduler: str | None = None) -> Iterator[Workers]:
    """Open `count` workers on this machine, or else those of a Dask cluster."""
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if dask_scheduler:
            call, threads = stack.enter_context(dask_cluster(dask_scheduler))
            yield stack.enter_context(closing(_Threads(threads, call)))
        elif count > 1:
            processes = stack.enter_context(shared_pool())
            yield stack.enter_context(closing(_ThreadsOrProcesses(count, processes)))
        else:
            yield Workers()


class _Threads(Workers):
    """`count` jobs at once, each handed to `call` by a thread."""

    def __init__(
        self, count: int, call: Callable[[Callable[[], Any]], Any] = operator.call
    ) -> None:
        self.count = count
        self._call = call
        self._threads = ThreadPoolExecutor(count)

    def submit(self, fn: Callable[P, R], /, *args: P.args, **kwargs: P.kwargs) -> Future[R]:
        return self._threads.submit(self._call, partial(fn, *args, **kwargs))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


class _ThreadsOrProcesses(_Threads):
    """Threads that do their jobs themselves, until enough are expected to repay processes."""

    def __init__(self, count: int, processes: ProcessPool) -> None:
        super().__init__(count)
        self._processes = processes

    def expect(self, jobs: int) -> None:
        if jobs >= FEWEST_JOBS_FOR_PROCESSES:
            self._processes.warm_up(self.count)
            self._call = self._processes.call
