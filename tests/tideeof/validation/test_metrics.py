import numpy as np
import pandas as pd
import pytest

from tideeof.validation import CONTEXT_AFTER, CONTEXT_BEFORE, daily_metrics

START = pd.Timestamp("2020-01-01", tz="UTC")
DAY = pd.Timedelta(days=1)
LATER = START + 100 * DAY
NOTHING = pd.DataFrame()


def tide(times):
    hours = np.asarray((times - START) / pd.Timedelta(hours=1))
    return 5000 + 0.5 * np.cos(2 * np.pi * hours / 12.4206) + 0.2 * np.cos(2 * np.pi * hours / 24)


def record(days=10, offset="0min"):
    times = pd.date_range(START + pd.Timedelta(offset), periods=96 * days, freq="15min")
    return pd.DataFrame(
        {"time": times, "interval_s": 900, "height_m": tide(times), "qc_flag": 1, "segment": 0}
    ).assign(qc_reason="")


def detided(flagged, residual):
    return flagged.assign(residual_m=residual, method="eof")


def forecast(origin, error=0.0, is_hindcast=False):
    times = pd.date_range(origin, periods=100, freq="15min")[1:]
    return pd.DataFrame(
        {
            "origin": origin,
            "time": times,
            "method": "eof",
            "tide_m": tide(times) + error,
            "sigma_m": 0.01,
            "is_hindcast": is_hindcast,
        }
    )


def one_day(flagged, day=3, residuals=NOTHING, forecasts=NOTHING, as_of=LATER, events=None):
    table = daily_metrics(flagged, residuals, forecasts, [START + day * DAY], as_of, events)
    return table.set_index("metric")


def test_coverage_and_flags_count_slots_and_samples():
    flagged = record()
    flagged.loc[300:302, "qc_flag"] = 4
    flagged.loc[310, "qc_flag"] = 3
    values = one_day(flagged.drop(range(320, 341)))["value"]
    assert values["coverage"] == 71 / 96
    assert values[["failed_count", "suspect_count", "missing_count"]].tolist() == [3, 1, 25]


def test_an_event_is_no_gap_and_its_echoes_are_not_suspect():
    flagged = record()
    flagged.loc[300, "interval_s"] = 60
    flagged.loc[300, "time"] -= pd.Timedelta(minutes=1)
    echo = flagged.loc[[300]].assign(qc_flag=3, qc_reason="echo")
    echo["time"] += pd.Timedelta(seconds=15)
    flagged = pd.concat([flagged, echo]).sort_values("time")
    values = one_day(flagged)["value"]
    assert values[["coverage", "echo_count", "suspect_count"]].tolist() == [1, 1, 0]


def test_samples_that_are_not_due_yet_do_not_lower_coverage():
    values = one_day(record().iloc[: 3 * 96 + 25], as_of=START + 3.5 * DAY)["value"]
    assert values["coverage"] == 1
    assert values["latency"] == 6 * 3600


def test_an_outage_is_recorded_for_three_days_only():
    table = daily_metrics(record(2), NOTHING, NOTHING, pd.date_range(START, periods=9), LATER)
    assert table.loc[table["metric"] == "coverage", "value"].tolist() == [1, 1, 0, 0, 0]


def test_tidal_band_finds_a_planted_tide_and_ignores_fast_noise():
    flagged = record()
    phase = 2 * np.pi * np.arange(len(flagged)) / 4
    residual = 0.01 * np.sin(phase / 12.4206) + 0.02 * np.sin(phase)
    values = one_day(flagged, residuals=detided(flagged, residual))["value"]
    assert values["tidal_band_rms"] == pytest.approx(0.01 / np.sqrt(2), rel=0.05)
    assert values["residual_rms"] == pytest.approx(np.sqrt(0.0005 / 2), rel=0.02)


@pytest.mark.parametrize(
    ("classification", "event_mode_rows", "is_excluded"),
    [("wave", [336], True), ("unclear", [336], False), ("wave", [], False), ("wave", [60], False)],
)
def test_quiet_water_leaves_out_waves_but_not_a_noisy_sensor(
    classification, event_mode_rows, is_excluded
):
    flagged = record()
    flagged.loc[event_mode_rows, "interval_s"] = 60
    residual = np.where(flagged["time"] >= START + 3.5 * DAY, 0.5, 0.002)
    events = pd.DataFrame(
        {"onset": [START + 3.5 * DAY], "end": [START + 3.6 * DAY], "classification": classification}
    )
    values = one_day(flagged, residuals=detided(flagged, residual), events=events)["value"]
    assert (values["residual_rms"] < 0.003) == is_excluded


def test_quiet_water_leaves_out_event_mode_and_the_hours_after_it():
    flagged = record()
    flagged.loc[300, "interval_s"] = 60
    residual = np.where((flagged.index >= 300) & (flagged.index <= 324), 0.5, 0.002)
    table = one_day(flagged, residuals=detided(flagged, residual))
    row = table.loc["residual_rms"]
    assert (row["value"], row["sample_count"]) == (pytest.approx(0.002), 71)
    assert table.loc["quiet_share", "value"] == 71 / 96


@pytest.mark.parametrize("offset", ["0min", "7min"])
def test_planted_forecast_errors_come_back_by_lead(offset):
    error = np.where(np.arange(1, 100) <= 12, 0.01, -0.03)
    table = one_day(record(offset=offset), forecasts=forecast(START + 3 * DAY, error))
    values = table["value"]
    assert values["bias_00_03h"] == pytest.approx(0.01, abs=0.0015)
    assert values["rmse_12_25h"] == pytest.approx(0.03, abs=0.0005)
    assert values[["interval_coverage_00_03h", "interval_coverage_03_06h"]].tolist() == [1, 0]
    assert values["persistence_rmse"] == pytest.approx(0.031, abs=0.002)
    assert values["skill"] == pytest.approx(1 - values["rmse"] / values["persistence_rmse"])
    assert table.loc["rmse", "product"] == "forecast"


def test_only_observations_after_the_origin_are_scored():
    flagged = record(offset="7min")
    origin = START + 3 * DAY + pd.Timedelta("8min")
    flagged.loc[flagged["time"] <= origin, "height_m"] += 1
    early = forecast(origin - pd.Timedelta("8min"), is_hindcast=True).assign(origin=origin)
    row = one_day(flagged, forecasts=early).loc["rmse"]
    assert row["value"] < 0.002
    assert row["product"] == "hindcast"


def test_a_forecast_is_not_blamed_for_a_later_level_step():
    flagged = record()
    flagged.loc[336:, ["height_m", "segment"]] += [2.0, 1]
    row = one_day(flagged, forecasts=forecast(START + 3 * DAY)).loc["rmse"]
    assert (row["value"], row["sample_count"]) == (pytest.approx(0, abs=1e-9), 47)


def test_a_day_is_the_same_in_any_batch():
    rng = np.random.default_rng(0)
    flagged = record(20).drop([*range(500, 1000), *range(1300, 1320)])
    flagged["height_m"] += rng.normal(0, 0.003, len(flagged))
    flagged.loc[1150:1160, "interval_s"] = 60
    residuals = detided(flagged, rng.normal(0, 0.003, len(flagged)))
    days = pd.date_range(START, periods=22)
    forecasts = pd.concat([forecast(day, rng.normal(0, 0.02, 99)) for day in days])
    as_of = START + 19.4 * DAY
    events = pd.DataFrame({"onset": days[[12]], "end": days[[16]], "classification": "wave"})

    def alone(day):
        near = flagged["time"].between(day - CONTEXT_BEFORE, day + DAY + CONTEXT_AFTER)
        on_day = [rows[rows["time"].dt.floor("D") == day] for rows in (residuals, forecasts[::-1])]
        return daily_metrics(flagged[near], *on_day, [day.date()], as_of, events)

    together = daily_metrics(flagged, residuals, forecasts, days, as_of, events)
    apart = pd.concat(map(alone, days), ignore_index=True)
    assert together["metric"].nunique() == 27
    pd.testing.assert_frame_equal(together, apart, check_exact=True)


def test_nothing_to_measure_gives_an_empty_table_with_its_columns():
    for flagged, days in ((record().iloc[:0], [START]), (record(), []), (record(), [START - DAY])):
        table = daily_metrics(flagged, NOTHING, NOTHING, days, LATER)
        assert table.shape == (0, 7)


def test_a_suspect_sample_is_not_usable_for_any_metric():
    flagged = record()
    flagged.loc[310, ["qc_flag", "height_m"]] = [3, 5003]
    residuals = detided(flagged, np.where(flagged["qc_flag"] == 3, 3, 0.002))
    values = one_day(flagged, residuals=residuals, forecasts=forecast(START + 3 * DAY))["value"]
    measured = values[["residual_rms", "rmse", "coverage"]].tolist()
    assert measured == pytest.approx([0.002, 0, 95 / 96])
