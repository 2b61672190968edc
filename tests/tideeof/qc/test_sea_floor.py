"""A recovered instrument's file, simulated: on deck, down to the sea floor, and up again."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.seas import at, recorder, sea, shifted

LANDS, LEAVES = at(2, 0, 7), at(6, 0, 22)


def recovered(step_s=900, depth_m=2750, air_m=10.1, way_minutes=50, zero_m=0):
    record = recorder(9, step_s)
    time = record["time"]
    minutes_away = np.maximum(LANDS - time, time - LEAVES) / pd.Timedelta(minutes=1)
    risen = (minutes_away / way_minutes).clip(0, 1)
    sea_m = record["height_m"] - record["height_m"].mean() + depth_m + air_m
    weather_m = air_m + 0.05 * np.sin(np.arange(len(record)) * step_s / 40_000)
    return record.assign(height_m=((1 - risen) * sea_m + risen * weather_m - zero_m).round(3))


def assert_only_the_sea_floor_passes(record):
    checked = tideeof.quality_control(record)
    on_the_floor = checked["time"].between(LANDS, LEAVES)
    assert set(checked["qc_reason"][~on_the_floor]) == {"off_sea_floor"}
    assert set(checked["qc_flag"][~on_the_floor]) == {4}
    assert set(checked["qc_flag"][on_the_floor]) == {1}
    assert set(checked["segment"]) == {0}


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"air_m": 0},
        {"zero_m": 2760},
        {"step_s": 3600},
        {"step_s": 60, "way_minutes": 240},
        {"step_s": 60, "depth_m": 12, "way_minutes": 2},
    ],
    ids=str,
)
def test_the_deck_the_descent_and_the_ascent_fail(how):
    assert_only_the_sea_floor_passes(recovered(**how))


@pytest.mark.parametrize(
    ("first", "last"),
    [
        (at(0), at(4)),
        (at(4), at(9)),
        (at(1, 22), at(6, 2)),
        (at(1, 23, 30), at(4)),
        (at(), at(2, 9)),
    ],
    ids=["sinks only", "rises only", "an hour on deck", "begins sinking", "mostly on deck"],
)
def test_the_file_may_begin_and_end_anywhere(first, last):
    record = recovered()
    assert_only_the_sea_floor_passes(record[record["time"].between(first, last)])


@pytest.mark.parametrize("metres", [-40, 40])
@pytest.mark.parametrize("is_about_zero", [False, True])
def test_a_deployment_at_another_depth_is_on_the_sea_floor(metres, is_about_zero):
    record = sea(6)
    record["height_m"] -= is_about_zero * record["height_m"].mean()
    checked = tideeof.quality_control(shifted(record, at(3), at(6), metres))
    assert set(checked["qc_flag"]) == {1}


def test_no_fit_event_or_forecast_uses_the_deck():
    record = recovered()
    on_the_floor = record[record["time"].between(LANDS, LEAVES)]
    detided = tideeof.detide(record)
    assert detided["residual_m"].abs().max() < 0.02
    assert tideeof.find_events(detided).empty
    pd.testing.assert_frame_equal(tideeof.forecast(record), tideeof.forecast(on_the_floor))
    live = tideeof.detide(record, realtime=True)
    assert live["residual_m"][live["time"] > at(4)].abs().max() < 0.05
    assert live["residual_m"][~live["time"].between(LANDS, LEAVES)].isna().all()


def test_a_short_time_on_deck_is_told_by_the_airs_pressure():
    record = recovered(way_minutes=2)
    assert_only_the_sea_floor_passes(record[record["time"] >= at(1, 22)])


@pytest.mark.parametrize(("step_s", "amplitude_m"), [(60, 1), (60, -1), (3600, 6), (3600, -6)])
def test_a_running_tide_is_no_part_of_the_descent(step_s, amplitude_m):
    record = recovered(step_s)
    hours = (record["time"] - LANDS) / pd.Timedelta(hours=1)
    tide_m = amplitude_m * np.sin(hours / 1.977) * record["time"].between(LANDS, LEAVES)
    checked = tideeof.quality_control(record.assign(height_m=record["height_m"] + tide_m))
    is_off = checked["qc_reason"] == "off_sea_floor"
    assert is_off.tolist() == (~record["time"].between(LANDS, LEAVES)).tolist()


def test_a_low_block_around_high_water_is_too_short_to_show_that_it_has_no_tide():
    record = sea(6)
    high_water = record["time"][200 + record["height_m"][200:300].argmax()]
    reach = pd.Timedelta(minutes=90)
    checked = tideeof.quality_control(shifted(record, high_water - reach, high_water + reach, -40))
    assert "off_sea_floor" not in set(checked["qc_reason"])


def test_a_small_step_in_a_tideless_sea_is_no_visit_to_the_deck():
    record = sea(6)
    record["height_m"] = (record["height_m"] - record["height_m"].mean()) / 50
    checked = tideeof.quality_control(shifted(record, at(3), at(6), 1.5))
    assert set(checked["qc_flag"]) == {1}
