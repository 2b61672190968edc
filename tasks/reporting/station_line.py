"""A station's line on the network page: three figures and two small pictures."""

from dataclasses import dataclass

import numpy as np

from tasks.reporting.axes import Axis
from tasks.reporting.network import Rank, Scorecard, Station
from tasks.reporting.traces import Trace

# One scale for all stations, so that a noisy one stands out. Ten times a quiet sea's RMS.
STRIP_REACH_M = 0.03
# The size of the residual's picture, in the units of its SVG.
STRIP_COLUMNS = 84
STRIP_HEIGHT = 40


@dataclass(frozen=True)
class Figures:
    """The numbers, NaN where nothing was measured, and the pictures as SVG paths."""

    coverage: float
    residual_m: float
    forecast_error_m: float
    coverage_path: str
    residual_path: str
    failed_path: str


@dataclass(frozen=True)
class Line:
    station: Station
    rank: Rank
    figures: Figures


def line_figures(card: Scorecard, trace: Trace, x: Axis) -> Figures:
    return Figures(
        coverage=card.coverage,
        residual_m=card.residual_m,
        forecast_error_m=card.week.value("rmse", card.week.forecast_method),
        coverage_path=_coverage_path(card),
        residual_path=_residual_path(trace, x),
        failed_path=_failed_path(trace, x),
    )


def _coverage_path(card: Scorecard) -> str:
    """Draw one bar a day, each 3 units wide and up to 10 high."""
    shares = enumerate(card.series("coverage").tolist())
    return "".join(f"M{3 * day + 1.5} 10v-{10 * share:.2g}" for day, share in shares if share > 0)


def _residual_path(trace: Trace, x: Axis) -> str:
    """Draw one stroke for each column, from its highest residual to its lowest."""
    known = np.isfinite(trace.residual)
    if not known.any():
        return ""
    across = np.rint(x.share(trace.seconds[known]) * STRIP_COLUMNS).astype(np.int64)
    scaled = np.clip(trace.residual[known] / STRIP_REACH_M, -1, 1)
    down = (1 - scaled) * STRIP_HEIGHT / 2
    columns, firsts = np.unique(across, return_index=True)
    # The small margin gives a length to a stroke that would have none.
    tops = np.floor(np.minimum.reduceat(down, firsts) - 0.01).astype(np.int64)
    bottoms = np.ceil(np.maximum.reduceat(down, firsts)).astype(np.int64)
    strokes = zip(columns.tolist(), tops.tolist(), bottoms.tolist(), strict=True)
    return "".join(f"M{column} {top}V{bottom}" for column, top, bottom in strokes)


def _failed_path(trace: Trace, x: Axis) -> str:
    """Draw a tick at the top of each column that holds a failed sample."""
    columns = np.unique(np.rint(x.share(trace.failed) * STRIP_COLUMNS))
    return "".join(f"M{column} 0v10" for column in columns)
