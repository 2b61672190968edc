"""Drawing is split into jobs, which a caller may hand to other processes."""

from collections.abc import Callable, Sequence
from typing import Any

# Runs jobs that can be pickled, and gives their results in order.
Spread = Callable[[Sequence[Callable[[], Any]]], list[Any]]


def one_by_one(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    return [job() for job in jobs]
