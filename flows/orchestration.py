"""The pipeline's steps as Prefect tasks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from prefect import Task, get_run_logger
from prefect.client.schemas.objects import State

from flows.monitoring import progress, publish
from flows.runtime.workers import StationWorkers, station_workers
from flows.settings import Settings
from flows.steps import Result, Steps
from storage.errors import ArchiveBusyError, DamagedFileError
from tasks.sources.downloads import download_latest
from tasks.sources.ndbc.source import MAX_CONNECTIONS
from tasks.summary import RunFailedError, RunSummary

# Worker processes take a second or two to start, which fewer stations would not repay.
FEWEST_STATIONS_FOR_PROCESSES = 6

_TASK_NAMES = {
    "download_night": "download",
    "download_span": "download",
    "derive_year": "detide and forecast",
    "publish_year": "publish",
    "refresh": "refresh bases",
    "report_on": "report",
    "spread": "draw pages",
}


def orchestrate(settings: Settings, run: Callable[[Steps], RunSummary]) -> RunSummary:
    """Call inside a flow. It fails, after everything else is published, if any part did."""
    with station_workers(settings.workers, settings.dask_scheduler, in_processes=True) as workers:
        summary = run(_PrefectSteps(workers, on_cluster=bool(settings.dask_scheduler)))
    if not summary.ok:
        raise RunFailedError(summary)
    return summary


class _PrefectSteps(Steps):
    def __init__(self, workers: StationWorkers, *, on_cluster: bool) -> None:
        self._workers = workers
        self._on_cluster = on_cluster
        self._workers_are_up = False

    def call(self, step: Callable[..., Result], *arguments: Any, label: str = "") -> Result:
        [(_, outcome)] = self._workers.map(_as_task(step), {label: arguments}, local=True)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def each(
        self,
        step: Callable[..., Result],
        calls: Mapping[str, Sequence[Any]],
        doing: str,
        *,
        downloads: bool = False,
    ) -> Iterator[tuple[str, Result | Exception]]:
        if not calls:
            return
        if step is download_latest:
            yield from _without_task_runs(step, calls)
            return
        if downloads:  # They share one client, which limits connections and does its own retries.
            if len(calls) >= FEWEST_STATIONS_FOR_PROCESSES:
                self._workers.warm_up("tasks.products.station_year")
            outcomes = self._workers.map(_as_task(step), calls, local=True, at_once=MAX_CONNECTIONS)
        else:
            local = len(calls) < FEWEST_STATIONS_FOR_PROCESSES and not self._on_cluster
            self._workers_are_up |= not local
            outcomes = self._workers.map(_as_task(step, retries=1), calls, local=local)
        with progress(doing, len(calls)) as advance:
            for outcome in outcomes:
                advance(1)
                yield outcome

    def spread(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        count = min(len(jobs), self._workers.count)
        if count < 2 or not self._workers_are_up:
            return super().spread(jobs)
        # One task a worker, since a task run costs as much as a small job.
        shares = {str(n + 1): (jobs[n::count],) for n in range(count)}
        results: list[Any] = [None] * len(jobs)
        for label, outcome in self._workers.map(_as_task(Steps().spread, retries=1), shares):
            if isinstance(outcome, Exception):
                raise outcome
            results[int(label) - 1 :: count] = outcome
        return results

    def log(self, level: int, message: str) -> None:
        get_run_logger().log(level, "%s", message)

    def announce(self, summary: RunSummary) -> None:
        publish(summary)


def _without_task_runs(
    step: Callable[..., Result], calls: Mapping[str, Sequence[Any]]
) -> Iterator[tuple[str, Result | Exception]]:
    """For polls, which would leave 20,000 task runs a day in Prefect, nearly all of them idle."""

    def attempt(label: str) -> tuple[str, Result | Exception]:
        return next(Steps().each(step, {label: calls[label]}, ""))

    pool = ThreadPoolExecutor(MAX_CONNECTIONS)
    try:
        yield from pool.map(attempt, calls)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _as_task(step: Callable[..., Result], retries: int = 0) -> Task[..., Result]:
    return Task(
        step,
        name=_TASK_NAMES.get(step.__name__, step.__name__.replace("_", " ")),
        retries=retries,
        retry_delay_seconds=1,
        retry_condition_fn=_may_pass,
    )


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    """A dead worker or a hiccup of a shared disk may; a damaged file will not."""
    return not isinstance(state.data, DamagedFileError | ArchiveBusyError)
