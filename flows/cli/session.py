"""Runs flows from a terminal: Prefect stays out of sight, and each run ends in a summary."""

import importlib
import logging
import os
import shlex
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.cli.errors import UsageError, one_line, tell
from flows.cli.options import flow_parameters
from flows.monitoring.bars import terminal_bar
from flows.monitoring.publishing import published_summaries
from flows.runtime.api import environment_variables, prefect_api, quiet_console_variables
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from flows.settings import Settings
    from tasks.common.summary import Hole, RunSummary

# The report and Prefect's UI list them all.
MAX_LINES_OF_A_KIND = 8
_LABEL_WIDTH = 14
# Paths and commands stay on one line, so that they can be copied.
_COPIED_LABELS = ("Report", "Archive", "Try next", "Fill it with")


@dataclass(frozen=True)
class Session:
    settings: "Settings"

    def run(self, flow_name: str, **arguments: Any) -> "RunSummary":
        """Run a flow. The summary of one that failed in part is returned like any other."""
        from flows.settings import SettingError
        from tasks.common.summary import RunFailedError

        with published_summaries() as summaries:
            try:
                _load_flow(flow_name)(**(flow_parameters(self.settings) | arguments))
            except RunFailedError as error:
                return error.summary
            except SettingError as error:
                raise UsageError(str(error)) from None
        return summaries[-1]


@contextmanager
def flow_session(flow_name: str, settings: Callable[[], "Settings"]) -> Iterator[Session]:
    """Start Prefect's server and the workers' pool, for one run of a flow or for many.

    The server takes a second or more, so `settings` is called and the flow imported meanwhile.
    """
    from flows.runtime.processes import shared_pool

    sessions = []

    def prepare() -> None:
        from storage import Archive

        chosen = settings()
        sessions.append(Session(chosen))
        Archive(chosen.archive)  # A wrong folder is refused without the wait.
        _load_flow(flow_name)
        if flow_name in ("nightly", "backfill"):
            importlib.import_module("tasks.reporting.writer")
        # While an embedded server loads, the other cores are idle.
        is_all_local = not (chosen.dask_scheduler or os.environ.get("PREFECT_API_URL"))
        if flow_name == "backfill" and chosen.workers > 1 and is_all_local:
            processes.warm_up(chosen.workers)

    with ExitStack() as stack:
        processes = stack.enter_context(shared_pool())
        stack.enter_context(environment_variables(quiet_console_variables()))
        with terminal_bar("Starting Prefect"):
            stack.enter_context(prefect_api(meanwhile=prepare))
        stack.enter_context(own_warnings_shown())
        yield sessions[0]


@contextmanager
def own_warnings_shown() -> Iterator[None]:
    """Print our own warnings. A wait for another writer would otherwise look like a hang."""
    logger, handler = logging.getLogger("tideeof"), _TellingHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def conclude(summary: "RunSummary") -> None:
    """Print what was done, then fail with one line if anything was not."""
    from tasks.common.summary import RunFailedError

    if summary.ok or any(result.outcome != "failed" for result in summary.stations):
        print_summary(summary)
    elif summary.problems:  # Such as an unreachable source, which every station would repeat.
        raise TideeofError(summary.problems[0])
    if not summary.ok:
        raise RunFailedError(summary)


def print_summary(summary: "RunSummary") -> None:
    """Print what a run did, what it found, and what is missing."""
    from flows.monitoring import wording
    from tasks.common.wording import listed

    if summary.flow == "watch":
        _print_poll(summary)
        return
    no_data = wording.stations_with(summary, "no_data")
    tsunamis = [wording.tsunami_sentence(tsunami) for tsunami in summary.tsunamis]
    changes = [wording.health_sentence(change) for change in wording.notable_changes(summary)]
    with_waves = {wave.station for wave in summary.waves}
    disturbances = [
        wording.disturbance_sentence(each)
        for each in wording.other_disturbances(summary)
        if not (each.classification == "wave" and each.station in with_waves)
    ]
    lines = [
        *wording.facts(summary),
        *hole_lines(summary.holes, summary.archive),
        *_labelled("Tsunami", tsunamis, most=None),
        *_labelled("Wave", wording.wave_sentences(summary)),
        *_labelled("No data", [listed(no_data)] if no_data else []),
        *_trouble_lines(summary),
        *_labelled("Health", changes),
        *_labelled("Disturbance", disturbances),
        *_labelled("Note", summary.notes),
        ("Report", str(summary.report)) if summary.report else ("Archive", str(summary.archive)),
    ]
    print(wording.headline(summary))
    for label, sentence in lines:
        print_labelled(label, sentence)


def _print_poll(summary: "RunSummary") -> None:
    """Print a poll's news first, a line each, and then only what went wrong."""
    from flows.monitoring import wording

    for notice in summary.notices:
        print(one_line(notice.message))
    outcomes = wording.outcomes_sentence(summary)
    print(f"{wording.headline(summary)}: {outcomes}" if outcomes else wording.headline(summary))
    for label, sentence in [*_trouble_lines(summary), *_labelled("Note", summary.notes)]:
        print_labelled(label, sentence)


def _trouble_lines(summary: "RunSummary") -> list[tuple[str, str]]:
    from flows.monitoring import wording
    from tasks.common.wording import listed

    no_feed = wording.stations_with(summary, "no_feed")
    failures = [f"{result.station}: {result.error}" for result in summary.failed]
    return [
        *_labelled("Feed gone", [listed(no_feed)] if no_feed else []),
        *_labelled("Failed", failures),
    ]


def hole_lines(holes: Sequence["Hole"], archive: Path) -> list[tuple[str, str]]:
    """Label and sentence for each hole, and for the backfill that would fill it."""
    from tasks.products.holes import backfill_command, describe_hole

    lines = []
    for hole in holes[:MAX_LINES_OF_A_KIND]:
        lines.append(("Missing", describe_hole(hole)))
        lines.append(("Fill it with", backfill_command(hole, archive)))
    if more := len(holes[MAX_LINES_OF_A_KIND:]):
        lines.append(("Missing", f"and {more} more, which the report lists"))
    return lines


def print_labelled(label: str, sentence: str) -> None:
    """Print a sentence beside its label, wrapped to the terminal's width."""
    print(
        textwrap.fill(
            one_line(sentence),
            width=10_000 if label in _COPIED_LABELS else _terminal_width(),
            initial_indent=f"  {label:{_LABEL_WIDTH}}",
            subsequent_indent=" " * (2 + _LABEL_WIDTH),
            break_long_words=False,
            break_on_hyphens=False,
        ),
        flush=True,
    )


def own_command(*arguments: object) -> str:
    """Give a command to copy. After `make demo`, for one, `tideeof` is not on the PATH."""
    is_off_the_path = Path(sys.argv[0]).stem == "tideeof" and not shutil.which("tideeof")
    return shlex.join([sys.argv[0] if is_off_the_path else "tideeof", *map(str, arguments)])


def _terminal_width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 40)


def _labelled(
    label: str, sentences: Sequence[str], most: int | None = MAX_LINES_OF_A_KIND
) -> list[tuple[str, str]]:
    """Lines for the first `most` sentences, with the label on the first and a count of the rest."""
    shown = list(sentences[:most])
    if more := len(sentences) - len(shown):
        shown.append(f"and {more} more")
    return [("" if position else label, sentence) for position, sentence in enumerate(shown)]


def _load_flow(name: str) -> Any:
    return getattr(importlib.import_module(f"flows.{name}"), name)


class _TellingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())
