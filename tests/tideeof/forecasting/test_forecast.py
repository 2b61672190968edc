import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.seas import BUOY, at, rms, sea, shifted, without
from tideeof import TooFewSamplesError, eof
from tideeof.forecasting import hindcast
from tideeof.simulation import Glitch, LevelStep, Outage, Trigger, Tsunami

QUIET = sea(10)
both_methods = pytest.mark.parametrize("method", ["eof", "wiener"])


def error(forecast, level_m=0):
    truth = BUOY.truth(forecast["time"])
    return rms(forecast["tide_m"] - truth["tide_m"] - truth["background_m"] - level_m)


@both_methods
def test_a_forecast_covers_the_next_lunar_day(method):
    forecast = tideeof.forecast(QUIET, method)
    assert list(forecast) == [
        *("origin", "method", "time", "lead_minutes"),
        *("tide_m", "sigma_m", "is_hindcast", "basis_id"),
    ]
    assert set(forecast["origin"]) == {at(9, 23, 45)}
    assert forecast["lead_minutes"].tolist() == list(range(15, 1486, 15))
    assert forecast["time"].iloc[0] == at(10)
    assert 0 < forecast["sigma_m"].iloc[0] < forecast["sigma_m"].iloc[-1] < 0.06
    assert not forecast["is_hindcast"].any()
    assert error(forecast) < 0.04


def test_eof_is_the_papers_matrix():
    matrix = eof.predicting_matrix(tideeof.builtin_basis().three_day)
    expected = matrix @ QUIET["height_m"].tail(198)
    np.testing.assert_allclose(tideeof.forecast(QUIET, "eof")["tide_m"], expected, 0, 1e-8)


@both_methods
@pytest.mark.parametrize(
    "record",
    [
        QUIET.tail(198),
        without(QUIET, at(9), at(9, 6)),
        QUIET.sample(frac=0.75, random_state=0),
        sea(10, Glitch(at(9, 20), 3)),
        sea(10, Tsunami(at(9, 16, 7), height_m=0.1, period_minutes=15)),
        QUIET.assign(time=QUIET["time"] + pd.Timedelta(seconds=1)),
    ],
    ids=["49.5 hours", "gap", "scattered gaps", "glitch", "event mode", "off the grid"],
)
def test_awkward_histories_still_forecast(method, record):
    assert error(tideeof.forecast(record, method)) < 0.045


@both_methods
def test_an_origin_between_samples_is_honoured(method):
    forecast = tideeof.forecast(QUIET, method, origin=at(8, 0, 7))
    assert forecast["time"].iloc[0] == at(8, 0, 22)
    assert forecast["is_hindcast"].all()
    assert error(forecast) < 0.04


@both_methods
def test_a_gap_before_the_origin_widens_sigma(method):
    whole, gappy = (
        tideeof.forecast(record, method, origin=at(10))["sigma_m"].iloc[0]
        for record in (QUIET, without(QUIET, at(9, 18), at(10)))
    )
    assert gappy > 1.2 * whole


@both_methods
def test_only_the_last_segment_is_used(method):
    assert error(tideeof.forecast(shifted(QUIET, at(7), at(11), 2), method), level_m=2) < 0.04
    with pytest.raises(TooFewSamplesError, match="no level step"):
        tideeof.forecast(shifted(QUIET, at(9, 16), at(11), 2), method)


@both_methods
@pytest.mark.parametrize("rows", [0, 1, 30])
def test_too_little_is_refused(method, rows):
    with pytest.raises(TooFewSamplesError):
        tideeof.forecast(QUIET.head(rows), method)


@both_methods
def test_a_stale_record_is_refused(method):
    with pytest.raises(TooFewSamplesError):
        tideeof.forecast(QUIET, method, origin=at(60))


@pytest.mark.parametrize("height_m", [0.1, 0.8])
@pytest.mark.parametrize("period_minutes", [40, 60, 90])
def test_an_origin_inside_a_sparsely_sampled_wave(height_m, period_minutes):
    calm = sea(8)
    minutes = ((calm["time"] - at(7, 0, -10)).dt.total_seconds() / 60).clip(lower=0)
    wave = height_m * np.sin(2 * np.pi * minutes / period_minutes)
    record = calm.assign(height_m=calm["height_m"] + wave)
    for origin in pd.date_range(at(7), at(7, 3), freq="15min"):
        made, unbothered = (tideeof.forecast(each, origin=origin) for each in (record, calm))
        assert (np.abs(made["tide_m"] - unbothered["tide_m"]) < 3 * made["sigma_m"]).all()
        assert made["sigma_m"].max() < 0.04


@pytest.mark.parametrize(
    "drift",
    [lambda days: 0.02 * days, lambda days: -0.5 * np.exp(-days / 2)],
    ids=["on", "settling"],
)
def test_a_drifting_sensor_is_not_pulled_back_to_its_old_level(drift):
    record = sea(24)
    record["height_m"] += drift((record["time"] - at()) / pd.Timedelta(days=1))
    made = pd.concat(tideeof.forecast(record, origin=at(day)) for day in range(10, 22))
    scored = made.merge(record, on="time")
    errors = scored["tide_m"] - scored["height_m"]
    assert np.sqrt(np.mean(errors**2)) < 0.018
    assert (errors.abs() < 1.96 * scored["sigma_m"]).mean() > 0.8


def test_a_hindcast_is_the_forecast_that_could_have_been_issued():
    record = sea(
        40,
        *(Tsunami(at(30, 22)), Glitch(at(32)), Trigger(at(32, 23, 58))),
        *(Outage(at(33, 19), at(34, 2)), LevelStep(at(35, 23), 1)),
    )
    origins = [at(day) for day in (3, *range(30, 40))]
    made = hindcast(tideeof.quality_control(record), origins)
    assert made["origin"].nunique() == 11
    for (origin, method), rows in made.groupby(["origin", "method"]):
        live = tideeof.forecast(record[record["time"] <= origin], method, origin)
        np.testing.assert_allclose(
            rows[["tide_m", "sigma_m"]], live[["tide_m", "sigma_m"]], 0, 1e-6
        )


@pytest.mark.parametrize("size_m", [0.015, 0.022, 0.03])
def test_so_it_is_with_a_barely_visible_fault_just_before_the_origin(size_m):
    record = sea(40)
    for lag, day in enumerate(range(30, 38)):
        record = shifted(record, at(day, 0, -15 * lag), at(day, 0, 20), size_m)
    made = hindcast(tideeof.quality_control(record), map(at, range(30, 38)), ["wiener"])
    assert made["origin"].nunique() == 8
    for origin, rows in made.groupby("origin"):
        live = tideeof.forecast(record[record["time"] <= origin], "wiener", origin)
        np.testing.assert_allclose(rows["tide_m"], live["tide_m"], 0, 1e-6)


def test_real_quiet_months(quiet_months):
    scored = []
    for name, month in quiet_months.items():
        origins = month["time"].iloc[0] + pd.to_timedelta(range(15, 29), unit="D")
        good = month[month["qc_flag"] == 1]
        rows = hindcast(month, origins).merge(good, on="time").assign(record=name)
        scored.append(
            rows[rows["segment"] == rows["origin"].map(month.set_index("time")["segment"])]
        )
    rows = pd.concat(scored).eval("miss = abs(tide_m - height_m)")
    rmse = rows.groupby(["record", "method"])["miss"].agg(rms).unstack()
    ratio = rmse["wiener"] / rmse["eof"]
    assert len(ratio) == 21
    assert rmse["eof"].median() <= 0.026
    assert ratio.median() <= 0.65
    assert ratio.max() < 1
    covered = (rows["miss"] <= 1.96 * rows["sigma_m"]).groupby(rows["method"]).mean()
    assert covered.between(0.92, 0.98).all()


@both_methods
def test_fewer_hours_or_chosen_times_give_the_same_forecast(method):
    day = tideeof.forecast(QUIET, method)
    pd.testing.assert_frame_equal(tideeof.forecast(QUIET, method, hours=6.1), day.head(24))
    in_tokyo = day["time"].dt.tz_convert("Asia/Tokyo")[::-1]
    pd.testing.assert_frame_equal(tideeof.forecast(QUIET, method, times=in_tokyo), day)
    assert day["lead_minutes"].dtype == np.int32


def test_times_between_quarter_hours_are_those_of_the_tide():
    hours = np.arange(960) / 4
    record = pd.Series(4000 + np.cos(2 * np.pi * hours / 12.4206), QUIET["time"])
    ahead = np.array([-0.24, 0.1234, 30.01, 100.1])
    made = tideeof.forecast(record, times=[str(at(10, h).round("ms")) for h in ahead])
    assert made["time"].tolist() == [at(10, h).round("ms") for h in ahead]
    assert made["lead_minutes"].tolist() == [1, 22, 1816, 6021]
    np.testing.assert_allclose(
        made["tide_m"], 4000 + np.cos(2 * np.pi * (240 + ahead) / 12.4206), 0, 0.006
    )


def test_a_week_begins_with_the_days_forecast_and_grows_less_sure():
    week = tideeof.forecast(QUIET, hours=168)
    pd.testing.assert_frame_equal(week.head(99), tideeof.forecast(QUIET), rtol=0, atol=1e-7)
    assert week["time"].iloc[-1] == at(16, 23, 45)
    assert week["sigma_m"].to_numpy().reshape(7, -1).mean(axis=1).argsort().tolist() == [*range(7)]
    assert error(week) < 1.5 * rms(week["sigma_m"]) < 0.1


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"hours": 168.5}, "past the 168"),
        ({"hours": np.inf}, "past the 168"),
        ({"times": [at(10), at(18)]}, "past the 168"),
        ({"hours": 25, "method": "eof"}, "use wiener"),
        *(({"hours": hours}, "give a number") for hours in (0, -1, np.nan, "6", True)),
        ({"hours": 6, "times": [at(11)]}, "give one of them"),
        ({"times": [at(11), at(9)]}, "not after the origin"),
        *(
            ({"times": times}, "times must be")
            for times in ([], [1.5], ["soon"], [at(11), None], 7)
        ),
    ],
)
def test_leads_that_cannot_be_served_are_refused(asked, message):
    with pytest.raises(tideeof.TideeofError, match=message):
        tideeof.forecast(QUIET.assign(qc_flag=1), **asked)


def test_an_unknown_method_is_refused_in_hindcasts_too():
    with pytest.raises(tideeof.TideeofError, match="choose wiener or eof"):
        hindcast(QUIET, [], ["harmonic"])
