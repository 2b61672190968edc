"""How far a command has got with a long record, on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flows.cli.errors import tell

_MOST_PARTS_UNSHOWN = 4  # work that is done in so few parts is over in a moment
_PERCENT_PER_LINE = 25  # in a log, where a line cannot be rewritten


@contextmanager
def progress(work: str) -> Iterator[Callable[[float], None]]:
    """A function to call with the share done so far. Short work shows nothing."""
    on_terminal, calls, shown = sys.stderr.isatty(), 0, None
    step = 1 if on_terminal else _PERCENT_PER_LINE

    def show(share: float) -> None:
        nonlocal calls, shown
        calls += 1
        percent = round(100 * share) // step * step
        if percent == shown or (shown is None and share * _MOST_PARTS_UNSHOWN >= calls):
            return
        shown = percent
        if on_terminal:  # The cursor goes back, so that a warning writes over the line.
            print(f"tideeof: {work} {percent}%\r", end="", file=sys.stderr, flush=True)
        else:
            tell(f"{work} {percent}%")

    try:
        yield show
    finally:
        if on_terminal and shown is not None:
            print("\x1b[K", end="", file=sys.stderr, flush=True)
