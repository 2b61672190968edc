"""The earlier name, until its caller has moved."""

from tasks.sources.ndbc.span_fetch import SpanFetch as Coverage

__all__ = ["Coverage"]
