"""A session whose failures are recorded and announced even if the flow never starts.

A flow tells of its own failure. But on a full disk, or with its API down, Prefect fails first.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from flows.cli.errors import UsageError
from flows.cli.session import flow_session, own_warnings_shown
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from flows.settings import Settings
    from tasks.common.summary import FlowName, RunSummary


@contextmanager
def unattended_session(
    flow_name: "FlowName", settings: Callable[[], "Settings"]
) -> Iterator[Callable[..., "RunSummary"]]:
    """Start Prefect, and yield a function that runs the flow with its own arguments."""
    with ExitStack() as stack:
        try:
            session = stack.enter_context(flow_session(flow_name, settings))
        except Exception as error:
            with own_warnings_shown():
                _tell_of_failure(flow_name, settings, error)
            raise

        def run_flow(**arguments: Any) -> "RunSummary":
            try:
                return session.run(flow_name, **arguments)
            except Exception as error:
                _tell_of_failure(flow_name, settings, error)
                raise

        yield run_flow


def _tell_of_failure(
    flow_name: "FlowName", settings: Callable[[], "Settings"], error: Exception
) -> None:
    if isinstance(error, UsageError):
        return
    from flows.outcome import Attempt, is_reported

    if is_reported(error):
        return
    with suppress(TideeofError):  # The settings or the archive may be what is wrong.
        chosen = settings()
        attempt = Attempt(flow_name, chosen, chosen.now())
        attempt.fail(error)
        attempt.finish()
