"""How far a command has got with a long record: a bar on a terminal, and a few lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from flows.cli.errors import tell
from flows.monitoring.bars import Advance, terminal_bar

_MOST_PARTS_UNSHOWN = 4  # work that is done in so few parts is over in a moment
_PERCENT_PER_LINE = 25  # in a log, where a line cannot be rewritten


@contextmanager
def progress(work: str) -> Iterator[Callable[[float], None]]:
    """Give a function to call with the share done so far. Short work shows nothing."""
    with ExitStack() as stack:
        yield _Progress(work, stack).show


class _Progress:
    def __init__(self, work: str, stack: ExitStack) -> None:
        self._work = work
        self._stack = stack
        self._parts_done = 0
        self._percent_shown: int | None = None
        self._advance_bar: Advance | None = None

    def show(self, share: float) -> None:
        self._parts_done += 1
        is_short = share * _MOST_PARTS_UNSHOWN >= self._parts_done
        if is_short and self._percent_shown is None:
            return
        percent = round(100 * share)
        if sys.stderr.isatty():
            self._draw(percent)
        else:
            self._log(percent // _PERCENT_PER_LINE * _PERCENT_PER_LINE)

    def _draw(self, percent: int) -> None:
        if self._advance_bar is None:
            bar = terminal_bar(self._work.capitalize(), total=100)
            self._advance_bar = self._stack.enter_context(bar)
        self._advance_bar(percent - (self._percent_shown or 0))
        self._percent_shown = percent

    def _log(self, percent: int) -> None:
        if percent != self._percent_shown:
            tell(f"{self._work} {percent}%")
        self._percent_shown = percent
