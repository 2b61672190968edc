"""Outside text made fit to store, and the note on a download's damaged lines."""

from collections.abc import Sequence

_LONGEST_NAME = 200
_DAMAGED_LINES_NAMED = 10


def plain_name(text: str) -> str:
    """A station's or a place's name, cut to a bounded length and made one printable line."""
    printable = (c if c.isprintable() else " " for c in text[:_LONGEST_NAME])
    return " ".join("".join(printable).split())


def damaged_lines_note(source: str, line_numbers: Sequence[int]) -> str:
    named = ", ".join(map(str, line_numbers[:_DAMAGED_LINES_NAMED]))
    return f"{source}: left out {len(line_numbers)} damaged lines ({named})"
