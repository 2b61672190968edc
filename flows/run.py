"""How every flow begins and ends."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from prefect.context import FlowRunContext
from prefect.exceptions import TerminationSignal
from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows import monitoring
from flows.outcome import Attempt
from flows.runtime.workers import open_workers
from storage.last_settings import LastSettings, save_last_settings
from storage.lock import writer_lock
from tasks.common.context import RunContext
from tasks.common.run import Run
from tasks.common.summary import RunFailedError, RunSummary
from tasks.maintenance.migrate import migrate
from tasks.sources import MAX_CONNECTIONS


@dataclass(frozen=True)
class Plan:
    """What a flow wants of its run."""

    waits_for_lock: bool = True
    needs_bases: bool = True
    saves_settings: bool = False  # For a later repair, which must rebuild files alike.
    issues_live_forecasts: bool = False
    scores: bool = True  # Whether it makes forecasts and metrics at all.


@contextmanager
def start_run(attempt: Attempt, plan: Plan) -> Iterator[Run]:
    """Take the archive's lock, bring it to the current format, and open the workers.

    The outcome is recorded before the lock is given up, so that the next run finds it.
    """
    wait_s = attempt.settings.lock_wait_s if plan.waits_for_lock else 0
    with writer_lock(attempt.archive.folder, attempt.flow, wait_s) as ticket:
        try:
            with _open_run(attempt, plan, ticket) as run:
                yield run
        except Exception as error:
            attempt.fail(error)
            raise
        attempt.succeed()


@contextmanager
def _open_run(attempt: Attempt, plan: Plan, ticket: str) -> Iterator[Run]:
    """Prepare the locked archive as the plan asks, and give the run that the tasks share."""
    flow = attempt.flow
    settings = attempt.settings
    archive = attempt.archive
    with (
        open_workers(settings.workers, settings.dask_scheduler) as workers,
        # A check that waits for its download holds a thread too.
        _task_runner(workers.count + 2 * MAX_CONNECTIONS) as task_runner,
    ):
        started_s = time.monotonic()
        if archive.exists:
            attempt.begin()  # A migration may be killed too.
        migrate(archive)
        archive.declare()
        attempt.begin()
        if plan.needs_bases:
            archive.bases.start()
        if plan.saves_settings:
            last = LastSettings(method=settings.method, qc=settings.qc, health=settings.health)
            save_last_settings(archive, last)
        context = RunContext(
            archive.root,
            ticket,
            attempt.as_of,
            settings.qc_settings(),
            settings.method,
            live=plan.issues_live_forecasts,
            scores=plan.scores,
        )
        yield Run(
            flow, archive, context, workers, task_runner, attempt.send_news, show_in_ui, started_s
        )


def show_progress(doing: str, submitted: Sequence[object], *, in_ui: bool = False) -> None:
    """Wait for these tasks, with a bar on the terminal and, if asked, in Prefect's UI."""
    if futures := [each for each in submitted if isinstance(each, PrefectFuture)]:
        with monitoring.progress(doing, len(futures), in_ui=in_ui) as advance:
            for _ in as_completed(futures):
                advance()


def show_in_ui(summary: RunSummary) -> None:
    """Show the summary in Prefect's UI, if there is a flow run to take it."""
    if FlowRunContext.get():
        monitoring.publish(summary)


def raise_if_failed(summary: RunSummary) -> RunSummary:
    """Fail the run if any part of it failed. Call this last, once all else is published."""
    if not summary.ok:
        raise RunFailedError(summary)
    return summary


@contextmanager
def _task_runner(threads: int) -> Iterator[TaskRunner[Any] | None]:
    """Open the threads that run submitted tasks, or give None outside a flow run.

    The flow's own task runner would have a size fixed on import, and Ctrl-C would wait for it.
    """
    if not FlowRunContext.get():
        yield None
        return
    with ExitStack() as stack:
        try:
            yield stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=threads))
        except (KeyboardInterrupt, TerminationSignal):
            # A download may take minutes. The archive survives a kill, so nobody need wait.
            threading.Thread(target=stack.pop_all().close, daemon=True).start()
            raise
