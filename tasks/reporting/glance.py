"""A station's line in the overview: three figures and two small pictures."""

from dataclasses import dataclass

import numpy as np

from tasks.reporting.axes import Axis
from tasks.reporting.network import Scorecard, Station
from tasks.reporting.traces import Trace

# One scale for all stations, so that a noisy one stands out. Ten times a quiet sea's RMS.
STRIP_REACH_M = 0.03
STRIP_COLUMNS, STRIP_HEIGHT = 84, 40


@dataclass(frozen=True)
class Glance:
    coverage: float
    residual_m: float
    forecast_error_m: float
    coverage_path: str
    residual_path: str
    failed_path: str


@dataclass(frozen=True)
class Line:
    station: Station
    rank: tuple[int, float, str]
    glance: Glance


def glance_at(card: Scorecard, trace: Trace, x: Axis) -> Glance:
    return Glance(
        card.coverage,
        card.residual_m,
        card.week.value("rmse", card.week.forecast_method),
        _coverage_path(card),
        _residual_path(trace, x),
        "".join(f"M{c} 0v10" for c in np.unique(np.rint(x.share(trace.failed) * STRIP_COLUMNS))),
    )


def _coverage_path(card: Scorecard) -> str:
    """One bar a day, each 3 units wide and up to 10 high."""
    shares = enumerate(card.series("coverage").tolist())
    return "".join(f"M{3 * day + 1.5} 10v-{10 * share:.2g}" for day, share in shares if share > 0)


def _residual_path(trace: Trace, x: Axis) -> str:
    """One stroke for each column, from its highest residual to its lowest."""
    known = np.isfinite(trace.residual)
    if not known.any():
        return ""
    across = np.rint(x.share(trace.seconds[known]) * STRIP_COLUMNS).astype(np.int64)
    columns, firsts = np.unique(across, return_index=True)
    down = (1 - np.clip(trace.residual[known] / STRIP_REACH_M, -1, 1)) * STRIP_HEIGHT / 2
    tops = np.floor(np.minimum.reduceat(down, firsts) - 0.01).astype(np.int64)
    bottoms = np.ceil(np.maximum.reduceat(down, firsts)).astype(np.int64)
    strokes = zip(columns.tolist(), tops.tolist(), bottoms.tolist(), strict=True)
    return "".join(f"M{column} {top}V{bottom}" for column, top, bottom in strokes)
