"""What the newest rows of a record are taken for, poll by poll."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from benchmarks.accuracy.detection import is_in_event_mode
from benchmarks.accuracy.polls import POLL_INTERVAL, detided_at
from tests.residuals import MINUTE, detided, shaking, train
from tests.seas import at


def events_at(table, time, tide_sigma_m=0.003):
    known = table[table["time"] <= time].assign(is_final=False, tide_sigma_m=tide_sigma_m)
    return tideeof.find_events(known)


def test_a_wave_after_shaking_is_found_by_its_crest_and_then_owns_the_newest_samples():
    table = detided(
        lambda h: shaking(h, 29.5, 0.3, 0.1) + train(h, 30, 0.4, 0.3, decay_h=1), days=2
    )
    assert events_at(table, at(0, 30))["classification"].tolist() == ["shaking"]
    for minutes in [*range(5, 25), *range(25, 360, 23)]:
        (wave,) = events_at(table, at(0, 30, minutes)).itertuples()
        assert wave.classification == "wave"
        assert abs(wave.arrival - at(0, 30)) <= 2 * MINUTE
        assert wave.end == at(0, 30, minutes)


def test_a_wave_that_has_died_away_no_longer_does():
    table = detided(lambda hours: train(hours, 30, 0.1, decay_h=0.5), days=2)
    assert events_at(table, at(0, 40))["end"].item() < at(0, 32)


@pytest.mark.parametrize("step_s", [15, 60])
def test_a_jump_in_the_newest_rows_is_never_a_wave(step_s):
    table = detided(lambda hours: 0.05 * (hours >= 30), step_s, days=2)
    for minutes in range(0, 20, 2):
        assert "wave" not in set(events_at(table, at(0, 30, minutes))["classification"])


@pytest.mark.parametrize("hole_minutes", [4, 90])
def test_an_offset_whose_edge_a_hole_hides_is_no_wave_but_a_rise_after_the_hole_is(hole_minutes):
    def found(residual):
        table = detided(residual, step_s=15, days=2)
        is_lost = table["time"].between(at(0, 30, -hole_minutes), at(0, 30), inclusive="left")
        return set(events_at(table[~is_lost], at(0, 30, 5))["classification"])

    assert "wave" not in found(lambda hours: -0.07 * (hours >= 30))
    assert found(lambda hours: train(hours, 29.99, 0.07)) == {"wave"}


def test_an_uncertain_tide_hides_a_slow_rise_and_not_a_quick_one():
    def rising(minutes):
        return detided(lambda hours: np.interp(hours, [30 - minutes / 60, 30], [0, 0.028]), days=2)

    def found(table, tide_sigma_m):
        return events_at(table, at(0, 30), tide_sigma_m)["classification"].tolist()

    assert found(rising(60), tide_sigma_m=0.002) == ["wave"]
    assert "wave" not in found(rising(60), tide_sigma_m=0.012)
    assert found(rising(12), tide_sigma_m=0.012) == ["wave"]


def assert_told_in_time_and_kept(record, crest, later_minutes):
    deadline = (crest + 5 * MINUTE).floor(POLL_INTERVAL)
    for time in [deadline + minutes * MINUTE for minutes in (0, *later_minutes)]:
        events = tideeof.find_events(detided_at(record, time))
        events = events[events["end"] >= crest - 60 * MINUTE]
        assert events["classification"].tolist() == ["wave"], (crest, time)
        assert crest - 60 * MINUTE <= events["arrival"].item() <= crest, (crest, time)


@pytest.mark.parametrize("station", ["21416", "46403"])
def test_the_most_shaken_stations_of_kamchatka_are_told_in_time(real, station):
    (label,) = [label for label in real.kamchatka_waves() if label["station"] == station]
    record = real.read(f"kamchatka/{station}", as_feed=True)
    assert_told_in_time_and_kept(record, label["crest_time"], later_minutes=[20])


@pytest.mark.parametrize(
    ("station", "time"),
    [
        ("21414", "2025-07-30T00:30Z"),
        ("55023", "2025-07-30T00:15Z"),
        ("46403", "2025-07-30T02:30Z"),
    ],
)
def test_the_drift_of_a_real_tide_after_shaking_is_no_wave(real, station, time):
    record = real.read(f"kamchatka/{station}", as_feed=True)
    events = tideeof.find_events(detided_at(record, pd.Timestamp(time)))
    assert events["classification"].tolist() == ["shaking"]


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("hard/32401_2005.csv", "2005-06-14T22:50Z"),
        ("hard/5501002_2025.csv.gz", "2025-07-30T18:05Z"),
        ("kamchatka/46410", "2025-07-29T04:15Z"),
        ("kamchatka/46410", "2025-08-01T04:25Z"),
    ],
)
def test_a_real_fault_in_the_newest_rows_begins_no_wave(real, name, time):
    now = pd.Timestamp(time)
    events = tideeof.find_events(detided_at(real.read(name, as_feed=True), now))
    assert not (events["arrival"] > now - 360 * MINUTE).any()


def test_a_wrong_newest_sample_after_a_hole_is_not_a_running_waves_crest(real):
    record = real.read("kamchatka/5501005", as_feed=True)
    events = tideeof.find_events(detided_at(record, pd.Timestamp("2025-07-30T16:00Z")))
    (wave,) = events[events["classification"] == "wave"].itertuples()
    assert abs(wave.arrival - pd.Timestamp("2025-07-30T11:40Z")) <= 5 * MINUTE
    assert wave.largest_m == pytest.approx(0.03, abs=0.005)


@pytest.mark.exhaustive
def test_every_labelled_crest_in_event_mode_is_told_in_time_and_kept(real):
    crests = [(crest.record, crest.time) for crest in real.crests()] + [
        (real.read(f"kamchatka/{label['station']}", as_feed=True), label["crest_time"])
        for label in real.kamchatka_waves()
        if pd.notna(label["crest_time"])
    ]
    in_event_mode = [(record, time) for record, time in crests if is_in_event_mode(record, time)]
    assert len(in_event_mode) == 24
    for record, time in in_event_mode:
        assert_told_in_time_and_kept(record, time, (5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 300))
