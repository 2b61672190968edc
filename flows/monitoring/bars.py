"""Progress bars on stderr. Nothing is drawn unless it is a terminal."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from rich.progress import Progress

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


class Advance(Protocol):
    def __call__(self, steps: int = 1, /) -> None: ...


@contextmanager
def terminal_bar(description: str, total: int | None = None) -> Iterator[Advance]:
    """A bar that is gone when the block ends. Bars nest; one without a total just pulses."""
    if not sys.stderr.isatty():
        yield lambda steps=1: None
        return
    with ExitStack() as stack:
        display = _display.get()
        if display is None:
            display = stack.enter_context(_new_display())
            stack.callback(_display.reset, _display.set(display))
        bar = display.add_task(description, total=total)
        stack.callback(display.remove_task, bar)
        yield lambda steps=1: display.advance(bar, steps)


def _new_display() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn("{task.completed:.0f}/{task.total:.0f}"),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
