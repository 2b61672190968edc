"""Draw the picture of day.md: a night's steps, the files that they write, and who keeps track."""

from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

WORKING, PUBLISHED, KEEPING_TRACK = "#eceff2", "#d6e9f5", "#fbeccb"
INK = "#222222"
FILES_Y, TRACK_Y = 2.7, 0.75
SPACING, BOX_WIDTH, BOX_HEIGHT = 2.75, 1.75, 1.3

# The step that leads to each place, its name, what it holds, and its colour.
PLACES = (
    ("", "NDBC", "feeds and\nyearly files", "white"),
    ("download", "raw/", "each download,\nas received", WORKING),
    ("check", "observations/", "flagged samples, by\nstation and year", PUBLISHED),
    ("detide", ".staging/", "a station's results,\nwaiting for the rest", WORKING),
    ("publish", "detided/", "all stations, by day,\nas are the forecasts", PUBLISHED),
)


def box(axes: Axes, x: float, y: float, title: str, text: str, colour: str, width: float) -> None:
    corner = (x - width / 2, y - BOX_HEIGHT / 2)
    style = "round,pad=0,rounding_size=0.08"
    axes.add_patch(FancyBboxPatch(corner, width, BOX_HEIGHT, style, fc=colour, ec="#778899"))
    axes.text(x, y + 0.33, title, ha="center", va="center", weight="bold", size=10.5, color=INK)
    axes.text(x, y - 0.2, text, ha="center", va="center", size=8.5, color=INK)


def arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float], style: str) -> None:
    """A solid arrow carries rows; a dotted one, only a note about them."""
    look = {"arrowstyle": "-|>", "color": INK, "linestyle": style, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=look)


def day_figure() -> Figure:
    figure = Figure(figsize=(12, 4.6))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.05, 12.05), ylim=(-0.1, 5.45))
    axes.set_axis_off()
    xs = [SPACING * number for number in range(len(PLACES))]
    half = BOX_HEIGHT / 2
    for x, (_, title, text, colour) in zip(xs, PLACES, strict=True):
        box(axes, x, FILES_Y, title, text, colour, BOX_WIDTH)

    box(
        axes,
        5.5,
        TRACK_Y,
        "Ledger",
        "for each station, the days that still wait for each step\n"
        "a day is marked before its data changes, and cleared when it is done",
        KEEPING_TRACK,
        9.0,
    )
    for (left, right), (step, *_) in zip(pairwise(xs), PLACES[1:], strict=True):
        middle = (left + right) / 2
        arrow(axes, (left + BOX_WIDTH / 2, FILES_Y), (right - BOX_WIDTH / 2, FILES_Y), "-")
        axes.text(middle, FILES_Y + 0.12, step, ha="center", size=10, color=INK)
        arrow(axes, (middle, TRACK_Y + half), (middle, FILES_Y - 0.1), ":")

    top_y = 2 * FILES_Y - TRACK_Y
    journal = "the table files written since the last manifest,\neach with its checksum"
    box(axes, 8.25, top_y, "Journal", journal, KEEPING_TRACK, 6.3)
    for x in (xs[2], xs[4]):
        arrow(axes, (x, FILES_Y + half), (x, top_y - half), ":")
    manifest = "every table file; written after them,\nand read by consumers and the copy"
    box(axes, 1.9, top_y, "manifest.parquet", manifest, PUBLISHED, 3.2)
    arrow(axes, (5.1, top_y), (3.5, top_y), ":")
    axes.text(4.3, top_y + 0.12, "write manifest", ha="center", size=10, color=INK)
    return figure
