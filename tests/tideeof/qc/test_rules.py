"""Rules that real records seldom need, each with the case that it is there for."""

import numpy as np
import pandas as pd

from tests.seas import at, recorder, sea, shifted, without
from tideeof import quality_control
from tideeof.qc.replay import replay
from tideeof.simulation import Trigger

QUIET = sea(6)


def reasons(record, **options):
    checked = quality_control(record, **options)
    return set(checked["qc_reason"][checked["qc_flag"] > 1])


def test_a_level_that_outlasts_a_transmission_lies_between_two_steps():
    checked = quality_control(shifted(QUIET, at(3), at(3, 8), 0.5))
    assert set(checked["qc_flag"]) == {1}
    assert checked["segment"].max() == 2


def test_a_sensor_that_is_still_stuck_fails():
    record = QUIET.copy()
    record.loc[500:, "height_m"] = record["height_m"][500]
    assert set(quality_control(record)["qc_reason"][501:]) == {"flat_line"}


def test_four_equal_hourly_values_are_no_stuck_sensor():
    record = recorder(6, 3600)
    record["height_m"] = (record["height_m"] / 50).round(3) + 3000
    record.loc[70:73, "height_m"] = record["height_m"][70]
    assert "flat_line" not in reasons(record)


def test_slack_water_before_a_glitch_is_no_frozen_sensor():
    record = QUIET.copy()
    high_water = 200 + record["height_m"][200:300].argmax()
    record.loc[high_water - 1 : high_water + 2, "height_m"] = record["height_m"][high_water - 1]
    record.loc[high_water + 3, "height_m"] += 0.5
    assert reasons(record) == {"spike"}


def test_slack_water_in_coarsely_rounded_heights_is_no_frozen_sensor():
    assert "flat_line" not in reasons(QUIET.assign(height_m=(QUIET["height_m"] / 2).round(2) * 2))


def test_a_few_hourly_values_may_equal_those_of_the_day_before():
    record = recorder(6, 3600)
    record.loc[70:73, "height_m"] = record["height_m"][46:50].to_numpy()
    assert "repeated_day" not in reasons(record)


def test_a_whole_record_from_before_1980_is_no_stray():
    old = QUIET.assign(time=QUIET["time"] - pd.Timedelta(days=40 * 365))
    assert not reasons(old, now=at())


def test_days_of_garbage_do_not_pass_for_a_large_tide():
    record = QUIET.copy()
    record.loc[200:400, "height_m"] += 30 * np.resize([1, 0, -1], 201)
    is_garbage = record["height_m"] != QUIET["height_m"]
    assert set(quality_control(record)["qc_reason"][is_garbage]) == {"gross_range"}


def test_a_few_rough_centimetres_are_no_burst():
    record = QUIET.copy()
    record.loc[300:323, "height_m"] += np.random.default_rng(1).normal(0, 0.045, 24).round(3)
    assert "burst" not in reasons(record)


def test_a_glitch_in_the_newest_minutes_may_be_the_start_of_shaking():
    record = shifted(recorder(1, 15), at(0, 23, 57), at(0, 23, 57), 0.5)
    assert reasons(record) == {"provisional"}


def test_a_jump_too_small_for_a_step_waits_for_the_edge_that_undoes_it():
    record = shifted(sea(4, Trigger(at(3), shaking_m=0)), at(3, 1), at(4), 0.04)
    checked = quality_control(record[record["time"] <= at(3, 1, 20)].dropna())
    assert set(checked["qc_reason"][checked["time"] >= at(3, 1)]) == {"provisional"}


def test_a_record_that_begins_in_a_blocks_last_two_rows_loses_only_those():
    checked = quality_control(shifted(QUIET, at(), at(0, 0, 15), 0.5))
    assert checked.index[checked["qc_flag"] > 1].tolist() == [0, 1]
    assert checked["segment"].max() == 0


def test_a_records_first_hour_at_another_level_is_a_segment_of_its_own():
    checked = quality_control(shifted(QUIET, at(), at(0, 0, 45), 0.5))
    assert set(checked["qc_flag"]) == {1}
    assert checked.index[checked["segment"] == 0].tolist() == [0, 1, 2, 3]


def test_a_replay_finds_the_step_after_an_outage_with_no_surprise_to_prompt_it():
    record = without(shifted(recorder(4, 60), at(3), at(4), 0.5), at(2, 20), at(3))
    assert record["time"][replay(record).segment_start[-1]] == at(3, 0, 1)
