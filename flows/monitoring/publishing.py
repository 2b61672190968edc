"""Hands a finished run's summary to whoever started the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_listener: ContextVar[list[Any] | None] = ContextVar("listener", default=None)


def publish(summary: Any) -> None:
    if (summaries := _listener.get()) is not None:
        summaries.append(summary)


@contextmanager
def published_summaries() -> Iterator[list[Any]]:
    """Collect summaries. A flow that fails returns nothing, but it still publishes."""
    summaries: list[Any] = []
    token = _listener.set(summaries)
    try:
        yield summaries
    finally:
        _listener.reset(token)
