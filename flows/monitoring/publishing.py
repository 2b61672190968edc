"""Hands a finished run's summary to Prefect's UI and to whoever started the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tasks.common.summary import RunSummary

_listener: ContextVar[list["RunSummary"] | None] = ContextVar("listener", default=None)


def publish(summary: "RunSummary") -> None:
    """Give the summary to any listener, and create its artifacts. Call inside a flow run."""
    from flows.monitoring.artifacts import create_artifacts

    if (summaries := _listener.get()) is not None:
        summaries.append(summary)
    create_artifacts(summary)


@contextmanager
def published_summaries() -> Iterator[list["RunSummary"]]:
    """Collect summaries. A flow that fails returns nothing, but it still publishes."""
    summaries: list[RunSummary] = []
    token = _listener.set(summaries)
    try:
        yield summaries
    finally:
        _listener.reset(token)
