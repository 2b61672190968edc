"""Run flows from a terminal, with Prefect started for them and kept out of sight."""

import importlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flows.cli.errors import UsageError, tell
from flows.cli.options import flow_parameters
from flows.monitoring.bars import terminal_bar
from flows.monitoring.publishing import published_summaries
from flows.runtime.api import environment_variables, prefect_api, quiet_console_variables

if TYPE_CHECKING:
    from flows.settings import Settings
    from tasks.common.summary import RunSummary


@dataclass(frozen=True)
class Session:
    """Runs flows with one set of settings, while `flow_session` keeps Prefect up."""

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
    logger = logging.getLogger("tideeof")
    handler = _TellingHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _load_flow(name: str) -> Any:
    return getattr(importlib.import_module(f"flows.{name}"), name)


class _TellingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())
