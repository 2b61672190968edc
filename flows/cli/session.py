"""Runs flows from a terminal: Prefect stays out of sight, and each run ends in a summary."""

import importlib
import logging
import shlex
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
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
    from tasks.summary import RunSummary

# The report and Prefect's UI list them all.
MAX_LINES_OF_A_KIND = 8
_LABEL_WIDTH = 14
# Paths and commands stay on one line, so that they can be copied.
_COPIED_LABELS = ("Report", "Archive", "Try next")


@dataclass(frozen=True)
class Session:
    settings: "Settings"

    def run(self, flow_name: str, **arguments: Any) -> "RunSummary":
        """Run a flow. The summary of one that failed in part is returned like any other."""
        from flows.settings import SettingError
        from tasks.summary import RunFailedError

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
    """`settings` is called while Prefect's server starts, since even that takes a second."""
    sessions = []

    def prepare() -> None:
        from storage import Archive

        sessions.append(Session(settings()))
        Archive(sessions[0].settings.archive)  # A wrong folder is refused without the wait.
        _load_flow(flow_name)

    with ExitStack() as stack:
        stack.enter_context(environment_variables(quiet_console_variables()))
        with terminal_bar("Starting Prefect"):
            stack.enter_context(prefect_api(meanwhile=prepare))
        stack.enter_context(own_warnings_shown())
        yield sessions[0]


@contextmanager
def own_warnings_shown() -> Iterator[None]:
    """Such as a wait for another writer, which would otherwise look like a hang."""
    logger, handler = logging.getLogger("tideeof"), _TellingHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def conclude(summary: "RunSummary") -> None:
    """Print what was done, then fail with one line if anything was not."""
    from tasks.summary import RunFailedError

    if summary.ok or any(result.outcome != "failed" for result in summary.stations):
        print_summary(summary)
    elif summary.problems:  # Such as an unreachable source, which every station would repeat.
        raise TideeofError(summary.problems[0])
    if not summary.ok:
        raise RunFailedError(summary)


def print_summary(summary: "RunSummary") -> None:
    from flows.monitoring import wording

    no_data = [result.station for result in summary.stations if result.outcome == "no_data"]
    alarms = [c for c in summary.health_changes if c.status in ("warning", "failing")]
    disturbances = wording.other_disturbances(summary)
    lines = [
        *wording.facts(summary),
        *_some("Tsunami", [*map(wording.tsunami_sentence, summary.tsunamis)], most=None),
        *_some("No data", [" ".join(no_data)] if no_data else []),
        *_some("Failed", [f"{result.station}: {result.error}" for result in summary.failed]),
        *_some("Health", [wording.health_sentence(c) for c in alarms]),
        *_some("Disturbance", [*map(wording.disturbance_sentence, disturbances)]),
        *_some("Note", list(summary.notes)),
        ("Report", str(summary.report)) if summary.report else ("Archive", str(summary.archive)),
    ]
    print(wording.headline(summary))
    for label, sentence in lines:
        print_labelled(label, sentence)


def print_labelled(label: str, sentence: str) -> None:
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
    """A command to copy. After `make demo`, for one, `tideeof` is not on the PATH."""
    is_off_the_path = Path(sys.argv[0]).stem == "tideeof" and not shutil.which("tideeof")
    return shlex.join([sys.argv[0] if is_off_the_path else "tideeof", *map(str, arguments)])


def _terminal_width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 40)


def _some(
    label: str, sentences: list[str], most: int | None = MAX_LINES_OF_A_KIND
) -> list[tuple[str, str]]:
    shown = sentences[:most]
    if more := len(sentences) - len(shown):
        shown.append(f"and {more} more")
    return [("" if position else label, sentence) for position, sentence in enumerate(shown)]


def _load_flow(name: str) -> Any:
    return getattr(importlib.import_module(f"flows.{name}"), name)


class _TellingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())
