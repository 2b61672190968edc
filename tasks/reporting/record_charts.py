"""Charts of a stretch of detided record, and of a forecast."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tasks.reporting.axes import Axis, axis_around, time_axis
from tasks.reporting.chart import Chart
from tasks.reporting.traces import Trace
from tideeof import find_level
from tideeof.core.arrays import HOUR_S, SLOT_S, Floats, to_seconds
from tideeof.core.gaussian import SIGMAS_FOR_95_PERCENT
from tideeof.errors import TooFewSamplesError
from tideeof.validation.pooling import FORECAST_METHODS_BEST_FIRST

METHOD_STYLES = {"wiener": "first", "eof": "second"}
# So that a calm sea looks calm.
LEAST_RESIDUAL_MM = (-10, 10)
# Samples further apart have an empty slot between them, and no line.
LONGEST_LINE_STEP_S = 1.5 * SLOT_S


def height_chart(trace: Trace, x: Axis) -> Chart:
    height = trace.height - trace.level
    tide = trace.tide - trace.level
    chart = Chart("Height and tide", x, axis_around(_height_label(trace.level), height, tide))
    _shade_gaps(chart, trace)
    chart.line("height", "measured wide", trace.seconds, height, LONGEST_LINE_STEP_S)
    chart.line("fitted tide", "first thin", trace.tide_seconds, tide, LONGEST_LINE_STEP_S)
    return chart


def residual_chart(trace: Trace, x: Axis) -> Chart:
    residual = 1000 * trace.residual
    y = axis_around("Height less tide (mm)", residual, LEAST_RESIDUAL_MM)
    chart = Chart("Residual, gaps and flags", x, y)
    _shade_gaps(chart, trace)
    chart.line("residual", "first thin", trace.seconds, residual, LONGEST_LINE_STEP_S)
    chart.rug("failed sample (top edge)", "failing", trace.failed, at_top=True)
    chart.rug("suspect sample (bottom edge)", "warning", trace.suspect, at_top=False)
    return chart


def failed_chart(trace: Trace, x: Axis) -> Chart:
    """Chart the failed samples, which the other charts leave out."""
    y = axis_around("Height less tide (m)", trace.failed_offsets, trace.residual)
    chart = Chart("The failed samples", x, y)
    chart.line("residual", "first thin", trace.seconds, trace.residual, LONGEST_LINE_STEP_S)
    chart.dots("failed sample", "failing large", trace.failed, trace.failed_offsets)
    return chart


def level_chart(observations: pd.DataFrame, x: Axis) -> Chart:
    """Chart the slow sea level, each segment about its own median.

    A new instrument may lie metres deeper than the last, which would flatten all else.
    """
    title = "Sea level without the daily tides"
    label = "Level less its median (mm)"
    level = None
    if len(observations):
        with suppress(TooFewSamplesError):
            level = find_level(observations.drop(columns=["station", "qc_reason"]))
    if level is None:
        return Chart(title, x, axis_around(label, LEAST_RESIDUAL_MM))

    seconds = to_seconds(level["time"])
    starts = np.flatnonzero(np.diff(level["segment"].to_numpy())) + 1
    segments = np.split(1000 * level["level_m"].to_numpy(), starts)
    heights = np.concatenate([segment - np.median(segment) for segment in segments])
    heights[starts] = np.nan  # It breaks the line.
    chart = Chart(title, x, axis_around(label, heights, LEAST_RESIDUAL_MM))
    chart.line("level", "first", seconds, heights, HOUR_S)
    chart.rug("new segment (top edge)", "ink", seconds[starts], at_top=True)
    return chart


@dataclass(frozen=True)
class _Forecast:
    """One origin's forecast by the best method that issued one, and the other methods' tides."""

    method: str
    origin_s: int
    seconds: Floats
    tide_m: Floats
    half_band_m: Floats  # Of the 95% band.
    other_tides_m: dict[str, Floats]


def forecast_charts(forecast: pd.DataFrame, trace: Trace) -> list[Chart]:
    """Chart one origin's forecasts at the scale of the tide, and at the scale of their band."""
    methods = forecast["method"].to_numpy()
    issued = [method for method in FORECAST_METHODS_BEST_FIRST if method in methods]
    if not issued:
        return []
    tides = {method: forecast["tide_m"].to_numpy()[methods == method] for method in issued}
    is_best = methods == issued[0]
    best_tide = tides.pop(issued[0])
    best = _Forecast(
        method=issued[0],
        origin_s=int(to_seconds(forecast["origin"])[0]),
        seconds=to_seconds(forecast["time"])[is_best].astype(np.float64),
        tide_m=best_tide,
        half_band_m=SIGMAS_FOR_95_PERCENT * forecast["sigma_m"].to_numpy()[is_best],
        other_tides_m={name: tide for name, tide in tides.items() if len(tide) == len(best_tide)},
    )
    return [_tide_forecast_chart(best, trace), _band_chart(best, trace)]


def _tide_forecast_chart(forecast: _Forecast, trace: Trace) -> Chart:
    x = time_axis(forecast.origin_s - 12 * HOUR_S, forecast.seconds[-1])
    is_shown = (trace.seconds >= x.low) & (trace.seconds <= x.high)
    level = round(float(np.median(forecast.tide_m)), 1)
    height = trace.height[is_shown] - level
    tide = forecast.tide_m - level
    low = tide - forecast.half_band_m
    high = tide + forecast.half_band_m

    chart = Chart("Tide forecast", x, axis_around(_height_label(level), height, low, high))
    chart.band("95% band", "band", forecast.seconds, low, high)
    chart.line("height", "measured wide", trace.seconds[is_shown], height, LONGEST_LINE_STEP_S)
    chart.line(forecast.method, METHOD_STYLES[forecast.method], forecast.seconds, tide)
    return chart


def _band_chart(forecast: _Forecast, trace: Trace) -> Chart:
    """Chart the heights since the origin, and the other methods, less the forecast."""
    seconds = forecast.seconds
    is_shown = (trace.seconds >= seconds[0]) & (trace.seconds <= seconds[-1])
    tide_at_samples = np.interp(trace.seconds[is_shown], seconds, forecast.tide_m)
    height_mm = 1000 * (trace.height[is_shown] - tide_at_samples)
    half_band_mm = 1000 * forecast.half_band_m
    others_mm = {
        method: 1000 * (tide - forecast.tide_m) for method, tide in forecast.other_tides_m.items()
    }

    label = f"Less the {forecast.method} forecast (mm)"
    y = axis_around(label, half_band_mm, -half_band_mm, height_mm, *others_mm.values())
    chart = Chart("The band, magnified", time_axis(forecast.origin_s, seconds[-1]), y)
    chart.band("95% band", "band", seconds, -half_band_mm, half_band_mm)
    chart.line("height", "ink thin", trace.seconds[is_shown], height_mm, LONGEST_LINE_STEP_S)
    chart.line(forecast.method, METHOD_STYLES[forecast.method], seconds, np.zeros(len(seconds)))
    for method, difference_mm in others_mm.items():
        chart.line(method, METHOD_STYLES[method], seconds, difference_mm)
    return chart


def _height_label(level: float) -> str:
    return f"Water column (m), less {level:.1f} m"


def _shade_gaps(chart: Chart, trace: Trace) -> None:
    """Shade each slot that has no sample of any kind, the wait since the newest one included."""
    times = np.concatenate(
        [[chart.x.low - SLOT_S / 2], trace.received, [chart.x.high + SLOT_S / 2]]
    )
    before = np.flatnonzero(np.diff(times) > LONGEST_LINE_STEP_S)
    chart.spans("no data", "gap", times[before] + SLOT_S / 2, times[before + 1] - SLOT_S / 2)
