"""Faults of known place and size, in simulated records."""

import numpy as np
import pandas as pd
import pytest

from tests.seas import at, sea, shifted, without
from tideeof import FlagOverride, QcSettings, TideeofError, quality_control
from tideeof.qc import flagged_samples
from tideeof.simulation import Trigger, Tsunami

QUIET = sea(6)
WAVY = sea(6, Tsunami(at(3), height_m=0.5))


def doubted(record, **options):
    """The reason and the flag of each sample that did not pass, by time."""
    checked = quality_control(record, **options)
    np.testing.assert_array_equal(checked["height_m"], record["height_m"])
    rows = checked[checked["qc_flag"].isin([2, 3, 4])]
    return {row.time: (row.qc_reason, row.qc_flag) for row in rows.itertuples()}


def span(record, first, last, verdict):
    return dict.fromkeys(record.dropna()["time"][lambda time: time.between(first, last)], verdict)


@pytest.mark.parametrize(
    "incident",
    [
        Trigger(at(3), shaking_m=0.5),
        *(
            Tsunami(at(3), height_m=height, period_minutes=period)
            for height in (0.05, -0.4, 2.0)
            for period in (6, 25, 90)
        ),
    ],
)
def test_shaking_and_waves_are_real_data(incident):
    checked = quality_control(sea(6, incident))
    assert set(checked["qc_flag"]) <= {1, 9}
    assert set(checked["segment"]) == {0}


@pytest.mark.parametrize("record", [QUIET, WAVY], ids=["calm", "in a wave"])
@pytest.mark.parametrize(("metres", "reason"), [(0.4, "spike"), (-40, "gross_range")])
def test_a_glitch_fails_and_its_neighbours_stay_good(record, metres, reason):
    assert doubted(shifted(record, at(3, 3), at(3, 3), metres)) == {at(3, 3): (reason, 4)}


def test_a_small_lone_value_is_only_suspect():
    assert doubted(shifted(QUIET, at(3), at(3), 0.06)) == {at(3): ("small_spike", 3)}


@pytest.mark.parametrize("minutes", [15, 45, 150, 300])
def test_a_run_that_returns_to_its_level_fails_whole(minutes):
    first, last = at(3), at(3, 0, minutes)
    record = shifted(QUIET, first, last, -0.6)
    assert doubted(record) == span(record, first, last, ("offset_run", 4))
    assert quality_control(record)["segment"].max() == 0


def test_a_mean_that_straddles_an_offset_run_does_not_hide_it():
    record = sea(6, Trigger(at(3), shaking_m=0))
    quick = record["interval_s"] == 15
    record.loc[quick & record["time"].between(at(3, 0, 1), at(3, 0, 2.25)), "height_m"] += 0.2
    record.loc[~quick & (record["time"] == at(3, 0, 1)), "height_m"] += 0.2
    record.loc[~quick & (record["time"] == at(3, 0, 2)), "height_m"] += 0.1
    checked = quality_control(record)
    assert (checked["qc_flag"] == 4).sum() == 8
    assert checked["segment"].max() == 0


def test_a_burst_fails_with_its_lesser_values():
    record = WAVY.copy()
    rows = record.index[record["time"].between(at(3, 5, 1), at(3, 5, 8))]
    record.loc[rows, "height_m"] += [30, -12, 2.8, 41, -3, 9, -25, 17]
    assert record.index[quality_control(record)["qc_flag"] == 4].tolist() == rows.tolist()


@pytest.mark.parametrize("metres", [0.5, 2, 20])
@pytest.mark.parametrize("samples", [12, 24])
def test_a_transmission_of_noise_fails_and_nothing_else_does(metres, samples):
    record, rows = QUIET.copy(), np.arange(300, 300 + samples)
    record.loc[rows, "height_m"] += np.random.default_rng(1).normal(0, metres, samples).round(3)
    assert record.index[quality_control(record)["qc_flag"] > 1].tolist() == rows.tolist()


@pytest.mark.parametrize("period_minutes", [25, 40, 90])
def test_a_sparsely_sampled_wave_is_no_burst_even_if_it_stops_at_once(period_minutes):
    minutes = (QUIET["time"] - at(3)).dt.total_seconds() / 60
    wave = minutes.between(0, 360) * np.sin(2 * np.pi * minutes / period_minutes)
    checked = quality_control(QUIET.assign(height_m=QUIET["height_m"] + wave))
    assert 4 not in set(checked["qc_flag"])


def test_a_glitch_between_two_gaps_starts_no_segment():
    record = shifted(QUIET, at(3), at(3), 0.5)
    record = without(without(record, at(2, 18), at(2, 23, 50)), at(3, 0, 10), at(3, 6))
    assert doubted(record) == {at(3): ("rate_of_change", 3)}
    assert quality_control(record)["segment"].max() == 0


def test_a_stuck_sensor_fails():
    record = QUIET.copy()
    stuck = record["time"].between(at(3), at(3, 5))
    record.loc[stuck, "height_m"] = record["height_m"][stuck].iloc[0]
    assert doubted(record) == span(record, at(3, 0, 15), at(3, 5), ("flat_line", 4))


def test_a_sensor_that_freezes_in_a_running_tide_fails_sooner():
    record = QUIET.copy()
    fastest = 200 + record["height_m"][200:300].diff().abs().argmax()
    record.loc[fastest : fastest + 5, "height_m"] = record["height_m"][fastest]
    failed = quality_control(record).query("qc_flag == 4")
    assert failed.index.tolist() == list(range(fastest + 1, fastest + 6))


def test_metres_of_garbage_in_every_other_sample_fail():
    record = QUIET.copy()
    record.loc[300:330:2, "height_m"] += 3
    assert set(quality_control(record)["qc_flag"][300:331:2]) == {4}


@pytest.mark.parametrize("samples", [2, 3])
def test_a_step_spread_over_several_samples_starts_one_segment(samples):
    share = ((QUIET.index - 300) / samples).to_numpy().clip(0, 1)
    segment = quality_control(QUIET.assign(height_m=QUIET["height_m"] + 0.6 * share))["segment"]
    assert (segment[:298].max(), segment[304:].min(), segment.max()) == (0, 1, 1)


def test_a_day_sent_again_fails_and_the_original_does_not():
    record = QUIET.copy()
    record.loc[288:383, "height_m"] = record["height_m"][192:288].to_numpy()
    assert doubted(record) == span(record, at(3), at(3, 23, 45), ("repeated_day", 4))


@pytest.mark.parametrize("days", [-1, 1])
def test_rows_stamped_a_day_off_fail(days):
    record, rows = QUIET.copy(), np.arange(288, 300)
    noise = np.random.default_rng(0).normal(0, 0.001, len(rows)).round(3)
    record.loc[rows, "height_m"] = QUIET["height_m"][rows + 96 * days].to_numpy() + noise
    record = without(without(record, at(2, 22), at(2, 23, 45)), at(3, 3), at(3, 5))
    assert doubted(record) == span(record, at(3), at(3, 2, 45), ("wrong_day", 4))


def test_two_glitches_are_not_paired_into_a_run():
    drops = at(3, 2, 1), at(3, 3, 1)
    record = shifted(shifted(WAVY, drops[0], drops[0], -0.2), drops[1], drops[1], -0.2)
    assert doubted(record) == dict.fromkeys(drops, ("spike", 4))


def test_a_run_whose_edges_do_not_match_is_only_suspect():
    record = shifted(shifted(QUIET, at(3), at(3, 2), 0.3), at(3, 2, 15), at(6), -0.3)
    assert doubted(record) == span(record, at(3), at(3, 2), ("possible_offset", 3))


def test_an_echo_is_suspect_and_the_echo_of_a_glitch_fails():
    record = shifted(WAVY, at(3, 5, 2), at(3, 5, 2), 1)
    echoes = record[record["time"].isin([at(3, 4, 2), at(3, 5, 2)])]
    echoes = echoes.assign(time=echoes["time"] + pd.Timedelta(seconds=30))
    assert doubted(pd.concat([record, echoes]).sort_values(["time", "interval_s"])) == {
        at(3, 4, 2.5): ("echo", 3),
        at(3, 5, 2): ("spike", 4),
        at(3, 5, 2.5): ("spike", 4),
    }


def test_rows_before_any_buoy_or_after_now_fail():
    record, stray = QUIET.copy(), pd.Timestamp("1970-01-01", tz="UTC")
    record.loc[0, "time"] = stray
    late = span(record, at(5, 23, 15), at(6), ("impossible_time", 4))
    assert doubted(record, now=at(5, 22)) == {stray: ("impossible_time", 4), **late}


def test_the_newest_sample_is_judged_again_when_more_arrive():
    glitchy = shifted(QUIET, at(3), at(3), 0.5)
    assert doubted(glitchy[glitchy["time"] <= at(3)]) == {at(3): ("provisional", 3)}
    assert doubted(glitchy[glitchy["time"] <= at(3, 2)]) == {at(3): ("spike", 4)}


@pytest.mark.parametrize(("metres", "outage_hours"), [(0.12, 0), (-3, 0), (0.25, 29), (400, 6)])
def test_a_step_starts_a_segment_and_fails_nothing(metres, outage_hours):
    record = without(shifted(QUIET, at(3), at(9), metres), at(3, -outage_hours), at(3, 0, -1))
    checked = quality_control(record)
    assert checked["segment"].tolist() == (record["time"] >= at(3)).astype(int).tolist()
    assert set(checked["qc_flag"]) == {1}


@pytest.mark.parametrize("incident", [Trigger(at(3)), Tsunami(at(3), height_m=0.5)])
def test_a_step_under_shaking_starts_a_segment(incident):
    checked = quality_control(shifted(sea(6, incident), at(3, 0, 1), at(9), 0.3))
    (start,) = checked["time"][checked["segment"].diff() > 0]
    assert at(3) <= start <= at(3, 0, 1)


@pytest.mark.parametrize(("days", "segments"), [(0.25, 1), (1.2, 1), (4, 1), (7.5, 2)])
def test_only_an_outage_of_over_a_week_starts_a_segment_by_itself(days, segments):
    assert quality_control(without(sea(14), at(3), at(3 + days)))["segment"].nunique() == segments


def test_an_operator_overrules_the_checks_both_ways():
    overrides = [FlagOverride(at(2), at(2), 4, "cable"), FlagOverride(at(3), at(3), 1)]
    assert doubted(shifted(QUIET, at(3), at(3), 1), overrides=overrides) == {
        at(2): ("operator: cable", 4)
    }


def test_a_threshold_can_be_changed():
    record = shifted(QUIET, at(3), at(3), 0.3)
    assert doubted(record)
    assert not doubted(record, settings=QcSettings(spike_min_m=0.5))


@pytest.mark.parametrize(
    "make",
    [
        lambda: QcSettings(spike_ratio=0),
        lambda: QcSettings(flat_hours=float("nan")),
        lambda: FlagOverride(at(2), at(1), 4),
        lambda: FlagOverride(at(1), at(2), 9),
        lambda: FlagOverride("soon", at(2), 4),
    ],
)
def test_nonsense_settings_are_refused(make):
    with pytest.raises(TideeofError):
        make()


def test_flags_without_segments_keep_their_flags_and_get_their_steps_back():
    checked = quality_control(shifted(QUIET, at(3), at(9), 0.5))
    checked.loc[10, "qc_flag"] = 4
    samples = flagged_samples(checked.drop(columns="segment"))
    assert samples.flag.tolist() == checked["qc_flag"].tolist()
    assert samples.segment.tolist() == (QUIET["time"] >= at(3)).astype(int).tolist()


def test_times_and_heights_as_two_arguments_are_refused():
    with pytest.raises(TideeofError, match="heights"):
        quality_control(QUIET["time"], QUIET["height_m"])
