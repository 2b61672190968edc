"""What the tasks of one run share, and what they hand on for each station."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, ParamSpec, TypeVar, cast

from prefect import get_run_logger
from prefect.task_runners import TaskRunner

from storage.archive import Archive
from storage.bases import BasisDecision
from storage.errors import DamagedFileError
from storage.ledger import Ledger, load_ledger
from tasks.common.context import RunContext
from tasks.common.summary import FlowName, RunSummary
from tideeof import FlagOverride
from tideeof.errors import TideeofError

P = ParamSpec("P")
R = TypeVar("R")


class Workers(Executor):
    """Where tasks send their computing. This base does each job at once, in the caller's thread."""

    count = 1

    def expect(self, jobs: int) -> None:
        """Get ready for about this many jobs, each a year of one station."""

    def submit(self, fn: Callable[P, R], /, *args: P.args, **kwargs: P.kwargs) -> Future[R]:
        future: Future[R] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@dataclass(frozen=True)
class Station:
    """A station on its way through a run. Each task hands on a copy, with what it did."""

    id: str
    is_retired: bool = False  # A night only finishes what earlier runs began for it.
    overrides: tuple[FlagOverride, ...] | None = None  # With None, those last applied stay.
    new_rows: int = 0
    staged_years: tuple[int, ...] = ()
    has_new_products: bool = False
    notes: tuple[str, ...] = ()
    errors: tuple[str, ...] = ()


@dataclass(frozen=True)
class ChosenBasis:
    """The basis that a run detides with."""

    id: str
    decision: BasisDecision | None = None  # None unless a candidate was trained.


@dataclass
class Run:
    """One run of a flow, as its tasks see it. Each task takes it as its first argument."""

    flow: FlowName
    archive: Archive
    context: RunContext
    workers: Workers
    task_runner: TaskRunner[Any] | None  # None outside a flow run, where tasks are plain calls.
    send_news: Callable[[RunSummary], RunSummary]  # Returns the summary with its notices.
    show_in_ui: Callable[[RunSummary], object]
    started_s: float  # On the monotonic clock.
    # Of the run as a whole. A station's own are in its `Station`.
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def as_of(self) -> datetime:
        return self.context.as_of

    def ledger(self, station: str) -> Ledger:
        """Read a station's ledger. A damaged one counts as empty, since its own tasks report it."""
        with suppress(DamagedFileError):
            return load_ledger(self.archive, station)
        return Ledger(station=station)

    def log(self, line: str, level: int = logging.INFO, error: Exception | None = None) -> None:
        """Write to the current task's log. An unforeseen error brings its traceback."""
        if self.task_runner:
            # A logger of our own, since Prefect's is kept quiet about every change of state.
            logger = cast(logging.Logger, get_run_logger()).getChild("tideeof")
            logger.setLevel(logging.INFO)
        else:
            logger = logging.getLogger("tideeof.pipeline")
        logger.log(level, "%s", line, exc_info=None if isinstance(error, TideeofError) else error)

    def brought_up_to_date(self, summary: RunSummary) -> RunSummary:
        """The summary with the run's notes, problems and duration so far."""
        return replace(
            summary,
            notes=tuple(self.notes),
            problems=tuple(self.problems),
            duration_s=time.monotonic() - self.started_s,
        )

    def noted(self, station: Station, notes: Iterable[str]) -> Station:
        """Log the notes, and return the station with them added."""
        for note in notes:
            self.log(f"{station.id}: {note}", logging.WARNING)
            station = replace(station, notes=(*station.notes, note))
        return station

    def failed(self, station: Station, error: Exception) -> Station:
        """Log the error, and return the station with it added."""
        self.log(f"{station.id}: {error_line(error)}", logging.ERROR, error)
        return replace(station, errors=(*station.errors, error_line(error)))

    def add_problem(self, error: Exception) -> None:
        """Keep an error that belongs to no one station. It fails the run, but only at its end."""
        if (line := error_line(error)) not in self.problems:
            self.problems.append(line)
            self.log(line, logging.ERROR, error)

    @contextmanager
    def noting_problems(self) -> Iterator[None]:
        """Turn an error in this block into a problem of the run, and go on."""
        try:
            yield
        except Exception as error:
            self.add_problem(error)


def error_line(error: Exception) -> str:
    """The error in one line. One that we did not foresee is named by its type."""
    text = " ".join(str(error).split())
    if isinstance(error, TideeofError):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")[:500]
