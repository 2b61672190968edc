"""The pipeline's steps as Prefect tasks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from prefect import Task, get_run_logger
from prefect.client.schemas.objects import State

from flows.monitoring import progress, publish
from flows.runtime.workers import StationWorkers, station_workers
from flows.settings import Settings
from flows.steps import Result, Steps
from storage.errors import ArchiveBusyError, DamagedFileError
from tasks.ndbc.source import MAX_CONNECTIONS
from tasks.summary import RunFailedError, RunSummary

# Worker processes take a second or two to start, which fewer stations would not repay.
FEWEST_STATIONS_FOR_PROCESSES = 6

_TASK_NAMES = {
    "download_night": "download",
    "download_span": "download",
    "download_latest": "download",
    "derive_year": "detide and forecast",
    "publish_year": "publish",
    "refresh": "refresh bases",
    "report_on": "report",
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
        if downloads:  # They share one client, which limits connections and does its own retries.
            outcomes = self._workers.map(_as_task(step), calls, local=True, at_once=MAX_CONNECTIONS)
        else:
            local = len(calls) < FEWEST_STATIONS_FOR_PROCESSES and not self._on_cluster
            outcomes = self._workers.map(_as_task(step, retries=1), calls, local=local)
        with progress(doing, len(calls)) as advance:
            for outcome in outcomes:
                advance(1)
                yield outcome

    def log(self, level: int, message: str) -> None:
        get_run_logger().log(level, "%s", message)

    def announce(self, summary: RunSummary) -> None:
        publish(summary)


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
