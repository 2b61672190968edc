"""The progress of a flow's stages."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast
from uuid import UUID

from flows.monitoring.bars import Advance, terminal_bar

# Each update is a request to the API, and the UI does not poll faster than this.
UPDATE_INTERVAL_S = 2.0


@contextmanager
def progress(description: str, total: int, *, in_ui: bool = False) -> Iterator[Advance]:
    """Draw a bar on the terminal and, with `in_ui`, as an artifact of the flow run."""
    artifact = _ProgressArtifact(description, total) if in_ui else None
    with terminal_bar(description, total) as advance_bar:

        def advance(steps: int = 1) -> None:
            advance_bar(steps)
            if artifact:
                artifact.advance(steps)

        yield advance


class _ProgressArtifact:
    def __init__(self, description: str, total: int) -> None:
        from prefect.artifacts import create_progress_artifact

        from flows.monitoring.markdown import slug

        self._total = total
        self._done = 0
        self._updated_at = time.monotonic()
        key = f"backfill-progress-{slug(description)}"
        self._id = cast(UUID, create_progress_artifact(self._percent(), key, description))

    def advance(self, steps: int) -> None:
        from prefect.artifacts import update_progress_artifact

        self._done += steps
        if self._done >= self._total or time.monotonic() - self._updated_at > UPDATE_INTERVAL_S:
            self._updated_at = time.monotonic()
            update_progress_artifact(self._id, self._percent())

    def _percent(self) -> float:
        return round(100 * min(self._done / self._total, 1), 1) if self._total else 100
