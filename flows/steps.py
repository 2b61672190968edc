"""How the pipeline's steps get run. This base runs them in turn, with no Prefect."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from tasks.summary import RunSummary

Result = TypeVar("Result")

logger = logging.getLogger("tideeof.pipeline")


class Steps:
    def call(self, step: Callable[..., Result], *arguments: Any, label: str = "") -> Result:
        """A step of the one writer."""
        return step(*arguments)

    def each(
        self,
        step: Callable[..., Result],
        calls: Mapping[str, Sequence[Any]],
        doing: str,
        *,
        downloads: bool = False,
    ) -> Iterator[tuple[str, Result | Exception]]:
        """A station's step, once per label. A failure is yielded, so that the others go on."""
        for label, arguments in calls.items():
            try:
                yield label, step(*arguments)
            except Exception as error:
                yield label, error

    def spread(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """Parts of one step, which can be pickled. Their results come in order."""
        return [job() for job in jobs]

    def log(self, level: int, message: str) -> None:
        logger.log(level, "%s", message)

    def announce(self, summary: RunSummary) -> None:
        """Tell whoever watches how the run went."""
