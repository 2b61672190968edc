"""A station's recent metrics turned into a status, with the reasons for it."""

import math
from dataclasses import dataclass, fields
from datetime import datetime
from itertools import compress
from typing import Literal

import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, SLOTS_A_DAY, to_seconds
from tideeof.errors import TideeofError
from tideeof.validation.pooling import Pooled, metric_rows, pool_rows
from tideeof.validation.rounding import as_hours, as_millimetres, as_percent

Status = Literal["failing", "warning", "ok", "silent", "no_data"]
# In the order in which they need attention. A silent buoy is old news.
STATUSES: tuple[Status, ...] = ("failing", "warning", "ok", "silent", "no_data")

# Days before the current one that are judged. The record is judged on few, so that a fault shows
# at once; forecast errors follow the weather, and need a week.
RECORD_WINDOW = pd.Timedelta(days=2)
HEALTH_WINDOW = pd.Timedelta(days=7)
# Fewer samples than this say nothing about noise (six hours) or forecasts (two days).
MIN_RESIDUAL_SAMPLES = 24
MIN_FORECAST_SAMPLES = 192
# A great tsunami disturbs five days, so fewer than six say nothing about the sensor.
MIN_QUIET_SHARE_SAMPLES = 6 * SLOTS_A_DAY


def status_rank(status: str) -> int:
    """A key that sorts statuses worst first. Anything that is no status comes last."""
    return STATUSES.index(status) if status in STATUSES else len(STATUSES)


@dataclass(frozen=True)
class _Check:
    """One figure that is judged. Its limits are `NAME_warning` and `NAME_failing`, plus `unit`."""

    sentence: str  # The finding, with {} for the figure.
    unit: Literal["_h", "_m", ""] = ""  # Hours, metres, or a share.
    is_lower_worse: bool = False

    def badness(self, figure: float) -> float:
        """The figure, turned so that more is worse."""
        return 1 - figure if self.is_lower_worse else figure

    def show(self, figure: float) -> str:
        if self.unit == "_h":
            return f"{as_hours(figure):g} h"
        if self.unit == "_m":
            return f"{as_millimetres(figure):g} mm"
        return f"{as_percent(figure):g}%"


_CHECKS = {
    "latency": _Check("newest sample is {} old", "_h"),
    "coverage": _Check("3-day coverage is {}", is_lower_worse=True),
    "flagged": _Check("{} of samples are flagged"),
    "quiet": _Check(
        "only {} of the week was quiet enough to judge the sensor", is_lower_worse=True
    ),
    "residual": _Check("residual in quiet water is {} RMS", "_m"),
    "tidal_band": _Check("tide left in the residual is {} RMS", "_m"),
    "forecast": _Check("forecast error is {} RMS", "_m"),
    "interval_coverage": _Check("the forecast's 95% band holds {} of samples", is_lower_worse=True),
}


@dataclass(frozen=True)
class HealthLimits:
    """Where a station turns from ok to warning to failing. docs/validation.md gives the reasons."""

    latency_warning_h: float = 13.0
    latency_failing_h: float = 25.0
    silent_after_days: float = 7.0
    coverage_warning: float = 0.85
    coverage_failing: float = 0.5
    flagged_warning: float = 0.02
    flagged_failing: float = 0.1
    quiet_warning: float = 0.1
    quiet_failing: float = 0.0
    residual_warning_m: float = 0.008
    residual_failing_m: float = 0.02
    tidal_band_warning_m: float = 0.004
    tidal_band_failing_m: float = 0.01
    forecast_warning_m: float = 0.05
    forecast_failing_m: float = 0.1
    interval_coverage_warning: float = 0.7
    interval_coverage_failing: float = 0.4

    def __post_init__(self) -> None:
        for field in fields(self):
            limit = getattr(self, field.name)
            if not limit >= 0:
                raise TideeofError(f"Health limit {field.name} is {limit}; give zero or more.")
        for name, check in _CHECKS.items():
            warning_name = f"{name}_warning{check.unit}"
            failing_name = f"{name}_failing{check.unit}"
            warning = getattr(self, warning_name)
            failing = getattr(self, failing_name)
            if check.is_lower_worse and warning > 1:
                raise TideeofError(
                    f"Health limit {warning_name} is {warning}; give a share from 0 to 1."
                )
            if check.badness(warning) > check.badness(failing):
                raise TideeofError(
                    f"Health limit {warning_name} ({warning}) lies beyond {failing_name} "
                    f"({failing}); change one, so that a station warns before it fails."
                )


@dataclass(frozen=True)
class Health:
    status: Status
    reasons: tuple[str, ...] = ()  # the gravest first; none when ok
    checks: tuple[str, ...] = ()  # the check behind each reason
    excess: float = 0.0  # how many times its warning limit the gravest finding is

    @property
    def reason(self) -> str:
        return "; ".join(self.reasons)

    @property
    def rank(self) -> tuple[int, float]:
        """Sorts the worst station first."""
        return status_rank(self.status), -self.excess


def assess_health(
    metrics: pd.DataFrame,
    last_sample: datetime | None,
    as_of: datetime,
    limits: HealthLimits | None = None,
    *,
    error: str | None = None,
) -> Health:
    """Judge one station at `as_of` (with a zone), from its metrics of the last HEALTH_WINDOW.

    `last_sample` is the time of its newest sample, and `error` why this run could not process it.
    """
    limits = limits or HealthLimits()
    findings = [Health("failing", (error,), ("run",), math.inf)] if error else []
    if last_sample is None or pd.isna(last_sample):
        return findings[0] if findings else Health("no_data", ("no samples yet",), ("latency",))
    age_h = (as_of - last_sample).total_seconds() / HOUR_S
    if age_h > limits.silent_after_days * 24:
        since = f"no samples since {last_sample:%Y-%m-%d}"
        return findings[0] if findings else Health("silent", (since,), ("latency",))

    record, week = _pool_windows(metrics, as_of)
    figures = {"latency": age_h, **_record_figures(record), **_week_figures(week)}
    for name, figure in figures.items():
        if finding := _judge(name, figure, limits):
            findings.append(finding)
    if not findings:
        return Health("ok")
    findings.sort(key=lambda finding: finding.rank)
    gravest = findings[0]
    return Health(
        gravest.status,
        reasons=tuple(finding.reason for finding in findings),
        checks=tuple(finding.checks[0] for finding in findings),
        excess=gravest.excess,
    )


def _pool_windows(metrics: pd.DataFrame, as_of: datetime) -> tuple[Pooled, Pooled]:
    """Pool the metrics over RECORD_WINDOW and over HEALTH_WINDOW, each with the current day."""
    if not len(metrics):
        return pool_rows([]), pool_rows([])
    today = int(as_of.timestamp()) // DAY_S
    days_ago = today - to_seconds(pd.to_datetime(metrics["date"], utc=True)) // DAY_S
    rows = metric_rows(metrics)

    def within(window: pd.Timedelta) -> Pooled:
        return pool_rows(compress(rows, (days_ago >= 0) & (days_ago <= window.days)))

    return within(RECORD_WINDOW), within(HEALTH_WINDOW)


def _record_figures(record: Pooled) -> dict[str, float]:
    """The figures of the last three days that have enough samples behind them, by check."""
    figures = {
        "coverage": record.value("coverage"),
        "flagged": record.value("failed_count") + record.value("suspect_count"),
    }
    if record.count("residual_rms") >= MIN_RESIDUAL_SAMPLES:
        figures["residual"] = record.value("residual_rms")
        figures["tidal_band"] = record.value("tidal_band_rms")
    return figures


def _week_figures(week: Pooled) -> dict[str, float]:
    """The figures of the last week that have enough samples behind them, by check."""
    figures = {}
    # A sensor that keeps triggering itself leaves no quiet water to measure its noise in.
    if week.count("quiet_share") >= MIN_QUIET_SHARE_SAMPLES:
        figures["quiet"] = week.value("quiet_share")
    method = week.forecast_method
    if week.count("rmse", method) >= MIN_FORECAST_SAMPLES:
        figures["forecast"] = week.value("rmse", method)
        figures["interval_coverage"] = week.value("interval_coverage", method)
    return figures


def _judge(name: str, figure: float, limits: HealthLimits) -> Health | None:
    """Give a finding if the figure is past a limit. NaN, which was not measured, is past none."""
    check = _CHECKS[name]
    warning = getattr(limits, f"{name}_warning{check.unit}")
    failing = getattr(limits, f"{name}_failing{check.unit}")
    gravest_first: dict[Status, float] = {"failing": failing, "warning": warning}
    for status, limit in gravest_first.items():
        if check.badness(figure) > check.badness(limit):
            excess = check.badness(figure) / max(check.badness(warning), 1e-9)
            reason = f"{check.sentence.format(check.show(figure))} (limit {check.show(limit)})"
            return Health(status, (reason,), (name,), excess)
    return None
