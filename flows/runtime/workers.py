"""Runs one task for many stations: on threads, on processes or on a Dask cluster."""

import os
import queue
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from flows.runtime.cluster import dask_cluster
from flows.runtime.processes import ProcessPool

Result = TypeVar("Result")

# Beyond this the single writer sets the pace, and more workers only add memory.
MAX_DEFAULT_WORKERS = 8
# Enough to keep each worker busy while the flow handles a result, yet bound the memory.
TASKS_IN_FLIGHT_PER_WORKER = 2


@dataclass(frozen=True)
class StationWorkers:
    count: int
    _processes: ProcessPool | None = None
    _cluster: TaskRunner[Any] | None = None

    def map(
        self,
        task: Task[..., Result],
        calls: Mapping[str, Sequence[Any]],
        *,
        local: bool = False,
        at_once: int | None = None,
    ) -> Iterator[tuple[str, Result | Exception]]:
        """Run `task` once per label, and yield each label with its result or error as it ends.

        The task's body may run in another process, so it must not call Prefect. `local` keeps
        it on threads of this process, `at_once` of them.
        """
        count = at_once or self.count
        with ExitStack() as stack:
            body: Callable[..., Any] = task.fn
            if self._cluster and not local:
                runner = self._cluster
                body = partial(_with_one_blas_thread, task.fn)
            else:
                runner = stack.enter_context(ThreadPoolTaskRunner(max_workers=count))
                if self._processes and not local:
                    body = partial(self._processes.call, task.fn)

            carrier = _carrier_for(task)
            waiting = iter(calls.items())
            running: dict[str, Any] = {}
            finished: queue.SimpleQueue[str] = queue.SimpleQueue()

            def submit(how_many: int) -> None:
                for label, arguments in islice(waiting, how_many):
                    call = _Sealed(partial(body, *arguments))
                    parameters = {"name": f"{task.name} {label}", "call": call}
                    running[label] = future = runner.submit(carrier, parameters)
                    future.wrapped_future.add_done_callback(lambda _, key=label: finished.put(key))

            submit(count * TASKS_IN_FLIGHT_PER_WORKER)
            while running:
                label = finished.get()
                submit(1)
                yield label, _outcome(running.pop(label))


@contextmanager
def station_workers(
    count: int | None = None, dask_scheduler: str | None = None, *, in_processes: bool = False
) -> Iterator[StationWorkers]:
    """Use inside a flow. Processes take seconds to start, so ask for them only for long work."""
    count = count or min(_usable_cores(), MAX_DEFAULT_WORKERS)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if dask_scheduler:
            runner, threads = stack.enter_context(dask_cluster(dask_scheduler))
            yield StationWorkers(threads, _cluster=runner)
        elif in_processes and count > 1:
            processes = ProcessPool()
            stack.callback(processes.close)
            yield StationWorkers(count, _processes=processes)
        else:
            yield StationWorkers(count)


class _Sealed:
    """Hides a value from Prefect, which would walk through it and keep it until the flow ends."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def take(self) -> Any:
        value, self.value = self.value, None
        return value


def _perform(name: str, call: _Sealed) -> _Sealed:
    return _Sealed(call.value())


def _carrier_for(task: Task[..., Any]) -> Task[..., _Sealed]:
    """A task that looks and retries like `task`, and makes whatever call it is handed."""
    return Task(
        _perform,
        name=task.name,
        description=task.description,
        task_run_name="{name}",
        retries=task.retries,
        retry_delay_seconds=task.retry_delay_seconds,
        retry_jitter_factor=task.retry_jitter_factor,
        retry_condition_fn=task.retry_condition_fn,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def _outcome(future: Any) -> Any:
    try:
        return future.result().take()
    except Exception as error:
        return error


def _with_one_blas_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    threadpool_limits(1)  # Never restored: the worker's other threads may be in mid-task.
    return function(*arguments)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
