"""Charts of a station's daily metrics."""

import numpy as np

from tasks.reporting.axes import axis_around, number_axis, time_axis
from tasks.reporting.chart import Chart
from tasks.reporting.network import Scorecard
from tasks.reporting.record_charts import METHOD_STYLES
from tideeof.core.arrays import DAY_S, Floats
from tideeof.validation import HealthLimits
from tideeof.validation.forecast_scores import LEAD_BANDS_H, band_suffix


def error_charts(card: Scorecard, limits: HealthLimits) -> list[Chart]:
    """Forecast error by lead and by day."""
    methods = [method for method in METHOD_STYLES if card.month.count("rmse", method)]
    if not methods:
        return []
    leads = np.mean(LEAD_BANDS_H, axis=1)
    errors = {
        method: [1000 * card.month.value(f"rmse{band_suffix(b)}", method) for b in LEAD_BANDS_H]
        for method in methods
    }
    by_lead = Chart(
        "Error by lead",
        number_axis("Lead, middle of each band (h)", 0, 24.75),
        axis_around("RMS error (mm)", *errors.values()),
    )
    for method in methods:
        by_lead.line(method, METHOD_STYLES[method], leads, errors[method])
        by_lead.dots("", METHOD_STYLES[method], leads, errors[method])
    daily = [
        (method, METHOD_STYLES[method], 1000 * card.series("rmse", method)) for method in methods
    ]
    by_day = _daily_chart(card, "Error by day", "RMS error (mm)", daily)
    by_day.level("warning limit", "limit", 1000 * limits.forecast_warning_m)
    return [by_lead, by_day]


def record_quality_charts(card: Scorecard, limits: HealthLimits) -> list[Chart]:
    """The residual in quiet water, and the coverage, by day."""
    noise = [
        ("residual", "first", 1000 * card.series("residual_rms")),
        ("its part in the tidal bands", "second", 1000 * card.series("tidal_band_rms")),
    ]
    residual = _daily_chart(card, "Residual in quiet water", "RMS (mm)", noise)
    residual.level("warning limit", "limit", 1000 * limits.residual_warning_m)
    slots = [("coverage", "first", 100 * card.series("coverage"))]
    coverage = _daily_chart(card, "Coverage", "Usable 15-minute slots (%)", slots, reach=100)
    coverage.level("warning limit", "limit", 100 * limits.coverage_warning)
    return [residual, coverage]


def _daily_chart(
    card: Scorecard, title: str, label: str, lines: list[tuple[str, str, Floats]], reach: float = 0
) -> Chart:
    """Chart `lines`, each a name, a style and a value a day. The axis runs at least to `reach`."""
    x = time_axis(card.midnights[0], card.midnights[-1] + DAY_S - 1)
    chart = Chart(title, x, axis_around(label, reach, *(values for _, _, values in lines)))
    for name, style, values in lines:
        chart.line(name, style, card.midnights + DAY_S / 2, values)
        chart.dots("", style, card.midnights + DAY_S / 2, values)
    return chart
