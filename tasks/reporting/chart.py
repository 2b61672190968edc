"""Charts as SVG paths. A plotting library would take minutes over a network's pages.

Paths are drawn in a square of SIZE units that the page stretches to any width, while labels are
placed by percentage, so that they stay readable on a phone.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tasks.reporting.axes import Axis
from tideeof.core.arrays import Floats, Ints

SIZE = 2000
# More columns than a screen shows of one chart.
COLUMNS = 1000


@dataclass(frozen=True)
class Mark:
    kind: Literal["line", "dots", "area"]
    style: str  # a class of style.css
    label: str
    path: str


class Chart:
    """Two axes, and the marks that its methods add. `parts.html` draws it."""

    def __init__(self, title: str, x: Axis, y: Axis, note: str = "") -> None:
        self.title = title
        self.x = x
        self.y = y
        self.note = note
        self.marks: list[Mark] = []

    def line(
        self, label: str, style: str, x: ArrayLike, y: ArrayLike, longest_step: float = np.inf
    ) -> None:
        """A line that breaks at NaN, and wherever x advances by more than `longest_step`."""
        x = np.asarray(x, dtype=np.float64)
        y = np.asarray(y, dtype=np.float64)
        known = np.isfinite(y)
        breaks = ~known | (np.diff(x, prepend=x[:1]) > longest_step)
        piece = np.cumsum(breaks, dtype=np.int64)[known]
        across, up = self._place(x[known], y[known])
        keep = _extremes(across * (COLUMNS / SIZE), up, piece)
        self._add("line", style, label, svg_path(across[keep], up[keep], piece[keep]))

    def dots(self, label: str, style: str, x: ArrayLike, y: ArrayLike) -> None:
        across, up = self._place(x, y)
        known = np.isfinite(up)
        self._add("dots", style, label, svg_path(across[known], up[known], np.arange(known.sum())))

    def level(self, label: str, style: str, y: float) -> None:
        """A horizontal line, if it lies within the axis."""
        if self.y.low <= y <= self.y.high:
            self.line(label, style, [self.x.low, self.x.high], [y, y])

    def moments(self, label: str, style: str, x: ArrayLike) -> None:
        """Vertical lines."""
        columns = np.rint(self.x.share(x) * SIZE).tolist()
        self._add("line", style, label, "".join(f"M{column:.0f} 0V{SIZE}" for column in columns))

    def band(self, label: str, style: str, x: Floats, low: Floats, high: Floats) -> None:
        known = np.isfinite(low + high)
        # The outline runs along the low edge, and back along the high one.
        outline_x = np.append(x[known], x[known][::-1])
        outline_y = np.append(low[known], high[known][::-1])
        across, up = self._place(outline_x, outline_y)
        self._add("area", style, label, svg_path(across, up, np.zeros(len(up), dtype=np.int64)))

    def spans(self, label: str, style: str, starts: ArrayLike, ends: ArrayLike) -> None:
        """Shade the whole height from each start to its end."""
        lefts, rights = (np.clip(self.x.share(edge), 0, 1) * SIZE for edge in (starts, ends))
        path = "".join(
            f"M{left:.0f} 0h{max(right - left, 3):.0f}V{SIZE}H{left:.0f}z"
            for left, right in zip(lefts, rights, strict=True)
            if right > 0 and left < SIZE
        )
        self._add("area", style, label, path)

    def rug(self, label: str, style: str, x: ArrayLike, at_top: bool) -> None:
        """Ticks along an edge, for samples whose values may lie far off the scale."""
        columns = np.unique(np.rint(self.x.share(x) * SIZE).astype(np.int64))
        stroke = f" 0v{SIZE // 10}" if at_top else f" {SIZE}v-{SIZE // 10}"
        self._add("line", style, label, "".join(f"M{column}{stroke}" for column in columns))

    def _place(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Turn values into the square's units, from its top left corner."""
        return self.x.share(x) * SIZE, np.clip(1 - self.y.share(y), -1, 2) * SIZE

    def _add(
        self, kind: Literal["line", "dots", "area"], style: str, label: str, path: str
    ) -> None:
        if path:
            self.marks.append(Mark(kind, style, label, path))


def _extremes(columns: Floats, values: Floats, piece: Ints) -> Ints:
    """Keep only the first, last, lowest and highest of each column and piece."""
    if len(values) <= COLUMNS:
        return np.arange(len(values))
    is_first = np.append(True, (np.diff(np.floor(columns)) != 0) | (np.diff(piece) != 0))
    firsts = np.flatnonzero(is_first)
    lasts = np.append(firsts[1:], len(values)) - 1
    by_value = np.lexsort((values, np.cumsum(is_first)))
    return np.unique(np.concatenate([firsts, lasts, by_value[firsts], by_value[lasts]]))


def svg_path(across: Floats, up: Floats, piece: Ints) -> str:
    """Write a path through the points, with a break wherever `piece` changes.

    Each piece starts with a stroke of no length, so that a lone point shows as a dot.
    """
    starts = np.diff(piece, prepend=-1) != 0
    points = np.rint(np.column_stack([across, up])).astype(np.int64)
    # A piece's first point is absolute, and each later one is a step from the last.
    steps = np.diff(points, axis=0, prepend=points[:1])
    numbers = np.where(starts[:, None], points, steps)
    template = "".join(np.where(starts, "M%d %dl0 0", " %d %d").tolist())
    return template % tuple(numbers.ravel().tolist())
