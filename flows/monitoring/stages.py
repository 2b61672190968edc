"""The progress of one stage of a flow."""

from collections.abc import Iterator
from contextlib import contextmanager

from flows.monitoring.bars import Advance, terminal_bar

# Each update is a request to the API, and the UI does not poll faster than this.
UPDATE_INTERVAL_S = 2.0


@contextmanager
def progress(description: str, total: int) -> Iterator[Advance]:
    """Draw a bar on the terminal and, inside a flow run, in Prefect's UI."""
    with terminal_bar(description, total) as advance:
        yield advance
