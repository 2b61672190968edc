"""A record section: each station's residual against time, one below the other."""

from dataclasses import dataclass

import numpy as np

from tasks.reporting.axes import Axis
from tasks.reporting.chart import Chart
from tasks.reporting.pages import Row
from tasks.reporting.record_charts import LONGEST_LINE_STEP_S
from tasks.reporting.traces import Trace
from tideeof.core.arrays import HOUR_S, Floats

LANE_REACH = 1.05  # times its wave's largest height
LEAST_LANE_PX = 34
LEAST_SECTION_PX = 340


@dataclass(frozen=True)
class Lane:
    row: Row  # of the arrivals
    arrival: float  # percent across
    path_before: str
    path_after: str


@dataclass(frozen=True)
class Section:
    x: Axis
    lanes: list[Lane]

    @property
    def lane_px(self) -> int:
        return max(LEAST_LANE_PX, LEAST_SECTION_PX // len(self.lanes))

    @property
    def height_px(self) -> int:
        return self.lane_px * len(self.lanes)


def draw_section(x: Axis, seen: list[Row], traces: list[Trace], zeros_s: list[float]) -> Section:
    """Draw a lane for each station, filled by its wave. `x` is in hours after its time zero."""
    lanes = []
    for row, trace, zero_s in zip(seen, traces, zeros_s, strict=True):
        hours = (trace.seconds - zero_s) / HOUR_S
        arrival_h = (row["arrival"].timestamp() - zero_s) / HOUR_S
        # Shaking may be larger than the wave.
        heights = np.clip(trace.residual / abs(row["largest_m"]), -LANE_REACH, LANE_REACH)
        first, turn, last = np.searchsorted(hours, [x.low, arrival_h, x.high])
        before = slice(max(first - 1, 0), turn)
        after = slice(max(turn - 1, 0), last + 1)
        paths = (_path(x, hours[part], heights[part]) for part in (before, after))
        lanes.append(Lane(row, x.percent(arrival_h), *paths))
    return Section(x, lanes)


def _path(x: Axis, hours: Floats, heights: Floats) -> str:
    chart = Chart("", x, Axis("", -LANE_REACH, LANE_REACH, ()))
    chart.line("", "", hours, heights, LONGEST_LINE_STEP_S / HOUR_S)
    return "".join(mark.path for mark in chart.marks)
