"""Spare our processes the work of Python's garbage collector, where it would find nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Python's default is 700. Arrays are freed without the collector, so it may as well run seldom.
OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_garbage_seldom() -> None:
    """Let the collector run less often. This is only for a process that is ours alone."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


@contextmanager
def paused_garbage_collection() -> Iterator[None]:
    """Speed up large imports: what they allocate lives for ever, so collecting is wasted."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
