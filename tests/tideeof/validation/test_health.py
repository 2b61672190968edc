import pandas as pd
import pytest

from tideeof.errors import TideeofError
from tideeof.validation import HealthLimits, assess_health
from tideeof.validation.pooling import metric_rows, pool_rows

NOW = pd.Timestamp("2020-01-10 03:00", tz="UTC")
RECENT = NOW - pd.Timedelta(hours=6)
GOOD = {
    ("observations", "", "coverage"): 1.0,
    ("observations", "", "failed_count"): 0.0,
    ("observations", "", "suspect_count"): 0.0,
    ("observations", "", "quiet_share"): 1.0,
    ("detided", "guarded", "residual_rms"): 0.003,
    ("detided", "guarded", "tidal_band_rms"): 0.0005,
    ("hindcast", "wiener", "rmse"): 0.015,
    ("hindcast", "wiener", "interval_coverage"): 0.95,
}


def metrics(days_ago=1, count=200, **changes):
    date = NOW.floor("D") - pd.Timedelta(days=days_ago)
    return pd.DataFrame(
        [(date, *key, changes.get(key[2], value), count) for key, value in GOOD.items()],
        columns=["date", "product", "method", "metric", "value", "sample_count"],
    )


@pytest.mark.parametrize(
    ("changes", "status", "reason"),
    [
        ({}, "ok", ""),
        ({"coverage": 7 / 8}, "ok", ""),  # one lost transmission
        ({"coverage": 0.8}, "warning", "3-day coverage is 80% (limit 85%)"),
        ({"coverage": 0.2}, "failing", "3-day coverage is 20% (limit 50%)"),
        ({"failed_count": 10}, "warning", "5% of samples are flagged (limit 2%)"),
        ({"residual_rms": 0.03}, "failing", "residual in quiet water is 30 mm RMS (limit 20 mm)"),
        (
            {"tidal_band_rms": 0.005},
            "warning",
            "tide left in the residual is 5 mm RMS (limit 4 mm)",
        ),
        ({"rmse": 0.06}, "warning", "forecast error is 60 mm RMS (limit 50 mm)"),
        (
            {"interval_coverage": 0.3},
            "failing",
            "the forecast's 95% band holds 30% of samples (limit 40%)",
        ),
    ],
)
def test_each_limit_gives_its_status_and_reason(changes, status, reason):
    health = assess_health(metrics(**changes), RECENT, NOW)
    assert (health.status, health.reason) == (status, reason)


@pytest.mark.parametrize(
    ("hours", "status"), [(7, "ok"), (14, "warning"), (30, "failing"), (200, "silent")]
)
def test_a_buoy_that_stops_warns_then_fails_then_is_only_listed(hours, status):
    assert assess_health(metrics(), NOW - pd.Timedelta(hours=hours), NOW).status == status


def test_a_week_without_quiet_water_warns_and_a_few_days_do_not():
    days = [metrics(ago, 96, quiet_share=0.0) for ago in range(1, 8)]
    assert assess_health(pd.concat(days[:4]), RECENT, NOW).status == "ok"
    health = assess_health(pd.concat(days), RECENT, NOW)
    assert health.status == "warning"
    assert health.reason == "only 0% of the week was quiet enough to judge the sensor (limit 10%)"


def test_a_silent_buoy_reads_the_same_every_night():
    nights = [NOW + pd.Timedelta(days=days) for days in (10, 11)]
    assert len({assess_health(pd.DataFrame(), RECENT, night) for night in nights}) == 1


def test_could_not_ask_is_not_no_data():
    assert assess_health(pd.DataFrame(), None, NOW).status == "no_data"
    health = assess_health(pd.DataFrame(), None, NOW, error="timed out")
    assert (health.status, health.reason) == ("failing", "timed out")


def test_the_gravest_reason_comes_first_and_old_faults_are_forgotten():
    table = pd.concat([metrics(coverage=0.8, residual_rms=0.05), metrics(5, failed_count=200)])
    assert assess_health(table, RECENT, NOW).checks == ("residual", "coverage")


def test_limits_can_be_changed():
    limits = HealthLimits(residual_warning_m=0.001)
    assert assess_health(metrics(), RECENT, NOW, limits).status == "warning"


@pytest.mark.parametrize(
    "limit",
    [
        {"coverage_warning": 0.4},
        {"coverage_warning": 90},
        {"latency_warning_h": 99},
        {"residual_failing_m": float("nan")},
    ],
)
def test_limits_that_make_no_sense_are_refused(limit):
    with pytest.raises(TideeofError, match=next(iter(limit))):
        HealthLimits(**limit)


def test_days_are_pooled_by_their_samples():
    days = pd.concat([metrics(1, 300, rmse=0.01, failed_count=8), metrics(2, 100, rmse=0.03)])
    pooled = pool_rows(metric_rows(days))
    assert pooled.value("rmse", "wiener") == pytest.approx(0.0003**0.5)
    assert pooled.value("failed_count") == 0.02
