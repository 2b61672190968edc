"""Hands a finished run's summary to Prefect's UI and to whoever started the run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tasks.summary import RunSummary

_listener: ContextVar[list["RunSummary"] | None] = ContextVar("listener", default=None)


def publish(summary: "RunSummary") -> None:
    """Call inside a flow run, holding the archive's lock if the summary has news."""
    from flows.monitoring.artifacts import create_artifacts
    from flows.monitoring.events import deliver_events
    from storage import Archive
    from tasks.news import record_announced

    if cause := deliver_events(summary):
        note = f"Prefect did not take this run's events ({cause}); the next run sends them again"
        logging.getLogger("tideeof").warning(note)
        summary = replace(summary, notes=(*summary.notes, note))
    else:
        record_announced(Archive(summary.archive), summary)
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
