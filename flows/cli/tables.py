"""Plain aligned tables, which read the same on a terminal, in a log and to awk."""

from collections.abc import Iterable, Sequence

from flows.cli.errors import one_line


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print the rows under their header, each on one line, in columns two spaces apart."""
    lines = [[one_line(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for cells in lines:
        padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        print("  ".join(padded).rstrip())
