"""A station's recent metrics turned into a status, with the reasons for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Literal

import pandas as pd

from tideeof.errors import TideeofError
from tideeof.validation.pooling import Pooled, pool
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
MIN_QUIET_SHARE_SAMPLES = 6 * 96

_LOWER_IS_WORSE = ("coverage", "quiet", "interval_coverage")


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
        limits = {field.name: getattr(self, field.name) for field in fields(self)}
        for name, limit in limits.items():
            if not limit >= 0:
                raise TideeofError(f"Health limit {name} is {limit}; give zero or more.")
        for name, limit in limits.items():
            check, is_warning, unit = name.partition("_warning")
            if not is_warning:
                continue
            failing = f"{check}_failing{unit}"
            if check in _LOWER_IS_WORSE and limit > 1:
                raise TideeofError(f"Health limit {name} is {limit}; give a share from 0 to 1.")
            if limit < limits[failing] if check in _LOWER_IS_WORSE else limit > limits[failing]:
                raise TideeofError(
                    f"Health limit {name} ({limit}) lies beyond {failing} ({limits[failing]}); "
                    "change one, so that a station warns before it fails."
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
        return STATUSES.index(self.status), -self.excess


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
    age_h = (as_of - last_sample).total_seconds() / 3600
    if age_h > limits.silent_after_days * 24:
        since = f"no samples since {last_sample:%Y-%m-%d}"
        return findings[0] if findings else Health("silent", (since,), ("latency",))

    today = pd.Timestamp(as_of).tz_convert("UTC").floor("D")
    record = week = pool(metrics.iloc[:0])
    if len(metrics):
        dates = pd.to_datetime(metrics["date"], utc=True)
        record = pool(metrics[dates.between(today - RECORD_WINDOW, today)])
        week = pool(metrics[dates.between(today - HEALTH_WINDOW, today)])
    findings += _record_findings(record, age_h, limits)
    findings += _week_findings(week, limits)
    if not findings:
        return Health("ok")
    findings.sort(key=lambda finding: finding.rank)
    return Health(
        findings[0].status,
        tuple(finding.reason for finding in findings),
        tuple(finding.checks[0] for finding in findings),
        findings[0].excess,
    )


def _record_findings(record: Pooled, age_h: float, limits: HealthLimits) -> Iterator[Health]:
    yield from _check(limits, "latency", "_h", age_h, "newest sample is {} old")
    yield from _check(limits, "coverage", "", record.value("coverage"), "3-day coverage is {}")
    flagged = record.value("failed_count") + record.value("suspect_count")
    yield from _check(limits, "flagged", "", flagged, "{} of samples are flagged")
    if record.count("residual_rms") >= MIN_RESIDUAL_SAMPLES:
        noise, tide = record.value("residual_rms"), record.value("tidal_band_rms")
        yield from _check(limits, "residual", "_m", noise, "residual in quiet water is {} RMS")
        yield from _check(limits, "tidal_band", "_m", tide, "tide left in the residual is {} RMS")


def _week_findings(week: Pooled, limits: HealthLimits) -> Iterator[Health]:
    # A sensor that keeps triggering itself leaves no quiet water to measure its noise in.
    if week.count("quiet_share") >= MIN_QUIET_SHARE_SAMPLES:
        sentence = "only {} of the week was quiet enough to judge the sensor"
        yield from _check(limits, "quiet", "", week.value("quiet_share"), sentence)
    method = week.forecast_method
    if week.count("rmse", method) >= MIN_FORECAST_SAMPLES:
        rmse, inside = week.value("rmse", method), week.value("interval_coverage", method)
        yield from _check(limits, "forecast", "_m", rmse, "forecast error is {} RMS")
        yield from _check(
            limits, "interval_coverage", "", inside, "the forecast's 95% band holds {} of samples"
        )


def _check(
    limits: HealthLimits, check: str, unit: str, value: float, sentence: str
) -> Iterator[Health]:
    """A finding if the value is past a limit. NaN, which was not measured, is past none."""

    def badness(number: float) -> float:
        return 1 - number if check in _LOWER_IS_WORSE else number

    def show(number: float) -> str:
        rounded, symbol = {
            "_h": (as_hours, " h"),
            "_m": (as_millimetres, " mm"),
            "": (as_percent, "%"),
        }[unit]
        return f"{rounded(number):g}{symbol}"

    warning = getattr(limits, f"{check}_warning{unit}")
    for status in STATUSES[:2]:
        limit = getattr(limits, f"{check}_{status}{unit}")
        if badness(value) > badness(limit):
            excess = badness(value) / max(badness(warning), 1e-9)
            reason = f"{sentence.format(show(value))} (limit {show(limit)})"
            yield Health(status, (reason,), (check,), excess)
            return
