"""Plain tables and labelled lines, which read the same on a terminal, in a log and to awk."""

import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from flows.cli.errors import one_line

_LABEL_WIDTH = 14
# Paths and commands stay on one line, so that they can be copied.
_COPIED_LABELS = ("Report", "Archive", "Try next", "Fill it with")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print the rows under their header, each on one line, in columns two spaces apart."""
    lines = [[one_line(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for cells in lines:
        padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        print("  ".join(padded).rstrip())


def print_labelled(label: str, sentence: str) -> None:
    """Print a sentence beside its label, wrapped to the terminal's width."""
    print(
        textwrap.fill(
            one_line(sentence),
            width=10_000 if label in _COPIED_LABELS else _terminal_width(),
            initial_indent=f"  {label:{_LABEL_WIDTH}}",
            subsequent_indent=" " * (2 + _LABEL_WIDTH),
            break_long_words=False,
            break_on_hyphens=False,
        ),
        flush=True,
    )


def own_command(*arguments: object) -> str:
    """A `tideeof` command that the user can paste.

    It has the full path if `tideeof` is not on the PATH, as after `make demo`.
    """
    is_off_the_path = Path(sys.argv[0]).stem == "tideeof" and not shutil.which("tideeof")
    return shlex.join([sys.argv[0] if is_off_the_path else "tideeof", *map(str, arguments)])


def _terminal_width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 40)
