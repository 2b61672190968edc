"""Charts of a stretch of detided record, and of a forecast."""

import numpy as np
import pandas as pd

from tasks.reporting.axes import Axis, axis_around, time_axis
from tasks.reporting.chart import Chart
from tasks.reporting.traces import Trace
from tideeof import find_level
from tideeof.core.arrays import HOUR_S, SLOT_S, to_seconds
from tideeof.errors import TooFewSamplesError
from tideeof.validation.forecast_scores import SIGMAS_FOR_95_PERCENT
from tideeof.validation.pooling import FORECAST_METHODS_BEST_FIRST

METHOD_STYLES = {"wiener": "first", "eof": "second"}
# So that a calm sea looks calm.
LEAST_RESIDUAL_MM = (-10, 10)
# Samples further apart have an empty slot between them, and no line.
JOINED_S = 1.5 * SLOT_S


def height_chart(trace: Trace, x: Axis) -> Chart:
    height, tide = trace.height - trace.level, trace.tide - trace.level
    chart = Chart("Height and tide", x, axis_around(_height_label(trace.level), height, tide))
    _shade_gaps(chart, trace)
    chart.line("height", "measured wide", trace.seconds, height, JOINED_S)
    chart.line("fitted tide", "first thin", trace.tide_seconds, tide, JOINED_S)
    return chart


def residual_chart(trace: Trace, x: Axis) -> Chart:
    residual = 1000 * trace.residual
    y = axis_around("Height less tide (mm)", residual, LEAST_RESIDUAL_MM)
    chart = Chart("Residual, gaps and flags", x, y)
    _shade_gaps(chart, trace)
    chart.line("residual", "first thin", trace.seconds, residual, JOINED_S)
    chart.rug("failed sample (top edge)", "failing", trace.failed, at_top=True)
    chart.rug("suspect sample (bottom edge)", "warning", trace.suspect, at_top=False)
    return chart


def failed_chart(trace: Trace, x: Axis) -> Chart:
    """The samples that the other charts leave out."""
    y = axis_around("Height less tide (m)", trace.failed_offsets, trace.residual)
    chart = Chart("The failed samples", x, y)
    chart.line("residual", "first thin", trace.seconds, trace.residual, JOINED_S)
    chart.dots("failed sample", "failing large", trace.failed, trace.failed_offsets)
    return chart


def level_chart(observations: pd.DataFrame, x: Axis) -> Chart:
    """Each segment is drawn about its own median, since a new instrument lies metres deeper."""
    title, label = "Sea level without the daily tides", "Level less its median (mm)"
    try:
        level = (
            find_level(observations.drop(columns=["station", "qc_reason"]))
            if len(observations)
            else None
        )
    except TooFewSamplesError:
        level = None
    if level is None:
        return Chart(title, x, axis_around(label, LEAST_RESIDUAL_MM))
    seconds, heights = to_seconds(level["time"]), 1000 * level["level_m"].to_numpy()
    starts = np.flatnonzero(np.diff(level["segment"].to_numpy())) + 1
    heights = np.concatenate([part - np.median(part) for part in np.split(heights, starts)])
    heights[starts] = np.nan
    chart = Chart(title, x, axis_around(label, heights, LEAST_RESIDUAL_MM))
    chart.line("level", "first", seconds, heights, HOUR_S)
    chart.rug("new segment (top edge)", "ink", seconds[starts], at_top=True)
    return chart


def forecast_charts(forecast: pd.DataFrame, trace: Trace) -> list[Chart]:
    """One origin's forecasts: at the scale of the tide, and at the scale of their band."""
    methods = forecast["method"].to_numpy()
    issued = [method for method in FORECAST_METHODS_BEST_FIRST if method in methods]
    if not issued:
        return []
    seconds = to_seconds(forecast["time"])[methods == issued[0]]
    tides = {method: forecast["tide_m"].to_numpy()[methods == method] for method in issued}
    best = tides[issued[0]]
    reach = SIGMAS_FOR_95_PERCENT * forecast["sigma_m"].to_numpy()[methods == issued[0]]
    origin = int(to_seconds(forecast["origin"])[0])
    x = time_axis(origin - 12 * HOUR_S, seconds[-1])
    shown = (trace.seconds >= x.low) & (trace.seconds <= x.high)
    level = round(float(np.median(best)), 1)
    height = trace.height[shown] - level
    low, high = best - level - reach, best - level + reach
    whole = Chart("Tide forecast", x, axis_around(_height_label(level), height, low, high))
    whole.band("95% band", "band", seconds.astype(np.float64), low, high)
    whole.line("height", "measured wide", trace.seconds[shown], height, JOINED_S)

    later = (trace.seconds >= seconds[0]) & (trace.seconds <= seconds[-1])
    since = 1000 * (trace.height[later] - np.interp(trace.seconds[later], seconds, best))
    others = {m: 1000 * (tides[m] - best) for m in issued[1:] if len(tides[m]) == len(best)}
    y = axis_around(
        f"Less the {issued[0]} forecast (mm)", 1000 * reach, -1000 * reach, since, *others.values()
    )
    close = Chart("The band, magnified", time_axis(origin, seconds[-1]), y)
    close.band("95% band", "band", seconds.astype(np.float64), -1000 * reach, 1000 * reach)
    close.line("height", "ink thin", trace.seconds[later], since, JOINED_S)
    whole.line(issued[0], METHOD_STYLES[issued[0]], seconds, best - level)
    close.line(issued[0], METHOD_STYLES[issued[0]], seconds, 0 * best)
    for method, difference in others.items():
        close.line(method, METHOD_STYLES[method], seconds, difference)
    return [whole, close]


def _height_label(level: float) -> str:
    return f"Water column (m), less {level:.1f} m"


def _shade_gaps(chart: Chart, trace: Trace) -> None:
    """Wherever a slot has no sample of any kind, the wait since the newest one included."""
    times = np.concatenate(
        [[chart.x.low - SLOT_S / 2], trace.received, [chart.x.high + SLOT_S / 2]]
    )
    holes = np.flatnonzero(np.diff(times) > JOINED_S)
    chart.spans("no data", "gap", times[holes] + SLOT_S / 2, times[holes + 1] - SLOT_S / 2)
