"""Runs one task for many stations: on threads, on processes or on a Dask cluster."""

import queue
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import TerminationSignal
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from flows.runtime.cluster import dask_cluster
from flows.runtime.processes import ProcessPool

Result = TypeVar("Result")

# Enough to keep each worker busy while the flow handles a result, yet bound the memory.
TASKS_IN_FLIGHT_PER_WORKER = 2


@dataclass(frozen=True)
class StationWorkers:
    count: int
    _processes: ProcessPool | None = None
    _cluster: TaskRunner[Any] | None = None

    def warm_up(self, module: str) -> None:
        """Have the worker processes, if there are any, load `module` while the flow goes on."""
        if self._processes:
            self._processes.warm_up(self.count, module)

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
        body: Callable[..., Any]
        if self._cluster and not local:
            body = partial(_with_one_blas_thread, task.fn)
            yield from _as_they_end(self._cluster, count, task, body, calls)
            return
        body = partial(self._processes.call, task.fn) if self._processes and not local else task.fn
        with _threads(count) as runner:
            yield from _as_they_end(runner, count, task, body, calls)


@contextmanager
def station_workers(
    count: int, dask_scheduler: str | None = None, *, in_processes: bool = False
) -> Iterator[StationWorkers]:
    """Use inside a flow. Processes take a second or two to start, at their first task."""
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


@contextmanager
def _threads(count: int) -> Iterator[TaskRunner[Any]]:
    with ExitStack() as stack:
        runner: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=count)
        try:
            yield stack.enter_context(runner)
        except (KeyboardInterrupt, TerminationSignal):
            # A download may take minutes. The archive survives a kill, so nobody need wait.
            threading.Thread(target=stack.pop_all().close, daemon=True).start()
            raise


def _as_they_end(
    runner: TaskRunner[Any],
    count: int,
    task: Task[..., Any],
    body: Callable[..., Any],
    calls: Mapping[str, Sequence[Any]],
) -> Iterator[tuple[str, Any]]:
    carrier = _carrier_for(task)
    waiting = iter(calls.items())
    running: dict[str, Any] = {}
    finished: queue.SimpleQueue[str] = queue.SimpleQueue()

    def submit(how_many: int) -> None:
        for label, arguments in islice(waiting, how_many):
            call = _Sealed(partial(body, *arguments))
            parameters = {"name": f"{task.name} {label}".strip(), "call": call}
            running[label] = future = runner.submit(carrier, parameters)
            future.wrapped_future.add_done_callback(lambda _, key=label: finished.put(key))

    submit(count * TASKS_IN_FLIGHT_PER_WORKER)
    while running:
        label = finished.get()
        submit(1)
        yield label, _outcome(running.pop(label))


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
