import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.residuals import MINUTE, classes, detided, events_in, shaking, train
from tests.seas import at, sea, shifted, without
from tideeof.simulation import Degradation, Glitch, LevelStep, Trigger, Tsunami


def test_a_quiet_sea_has_none():
    events = events_in(sea(20))
    assert events.empty
    assert events.dtypes.equals(events_in(sea(4, Glitch(at(2)))).dtypes)


@pytest.mark.parametrize(("height_m", "period"), [(0.05, 12), (0.3, 30), (1.5, 60)])
def test_a_wave_is_one_event_with_its_crest_and_period(height_m, period):
    wave = Tsunami(at(2), hours=30, height_m=height_m, period_minutes=period, shaking_m=0.05)
    (event,) = events_in(sea(8, wave)).itertuples()
    assert event.classification == "wave"
    assert at(2) <= event.onset < event.first_crest_time < event.end
    assert at(2, 0, 44) <= event.arrival <= at(2, 0, 45 + period / 8)
    assert event.largest_time == event.first_crest_time
    assert abs(event.first_crest_time - at(2, 0, 45 + period / 4)) <= pd.Timedelta(minutes=2)
    assert event.first_crest_m == pytest.approx(height_m, abs=0.01)
    assert event.period_minutes == pytest.approx(period, rel=0.15)
    assert event.is_final


def test_a_trough_first_is_the_largest_height_and_the_crest_follows():
    (event,) = events_in(sea(3, Tsunami(at(2), height_m=-0.3))).itertuples()
    assert event.largest_m == pytest.approx(-0.3, abs=0.01)
    assert event.first_crest_m > 0.1
    assert not event.is_final


@pytest.mark.parametrize(
    ("incident", "kind"),
    [
        (Trigger(at(2), shaking_m=0.3), "shaking"),
        (Glitch(at(2), 0.5, samples=3), "glitch"),
        (Degradation(at(2), noise_m=0.03), "sensor"),
        (LevelStep(at(3), 2.0), "level_change"),
    ],
)
def test_what_is_not_a_wave(incident, kind):
    events = events_in(sea(6, incident))
    assert set(events["classification"]) == {kind}
    assert events[["arrival", "first_crest_time", "period_minutes"]].isna().all(axis=None)
    assert events["evidence"].str.len().min() > 20


@pytest.mark.parametrize("minutes", [25, 10_000])
def test_a_small_offset_in_event_mode_is_not_a_wave(minutes):
    record = shifted(sea(4, Trigger(at(2), shaking_m=0)), at(2, 1), at(2, 1, minutes), 0.04)
    assert set(events_in(record.assign(qc_flag=1))["classification"]) == {"sensor"}


def test_a_records_first_hours_take_their_noise_from_the_hours_after():
    assert classes(detided(np.zeros_like, 15, days=2, noise_m=0.006)) == []
    assert classes(detided(lambda hours: train(hours, -0.05, 0.1, 0.7, 3), 900, days=2)) == ["wave"]


def test_a_centimetre_of_noise_makes_no_wave():
    events = events_in(sea(30, Degradation(at(-1), noise_m=0.01)))
    assert "wave" not in set(events["classification"][events["onset"] > at(1)])


@pytest.mark.parametrize("step_s", [1, 5, 15, 20, 60, 120, 360, 600, 900])
def test_a_wave_is_measured_alike_at_any_sampling(step_s):
    table = detided(lambda hours: train(hours, 30, 0.2, period_h=1), step_s, days=3)
    (event,) = tideeof.find_events(table).itertuples()
    assert event.classification == "wave"
    assert at(0, 30) <= event.arrival <= at(0, 30, 4)
    assert abs(event.first_crest_time - at(0, 30, 15)) <= 5 * MINUTE
    assert event.first_crest_m == pytest.approx(0.2, abs=0.005 if step_s <= 120 else 0.03)


def test_hourly_samples_show_a_wave_by_its_ringing():
    assert classes(detided(lambda hours: train(hours, 30, 0.2, period_h=0.7), 3600)) == ["wave"]


@pytest.mark.parametrize("step_s", [15, 60])
@pytest.mark.parametrize("decay_h", [0.1, 0.3, 0.5])
def test_heights_never_come_from_the_shaking_under_a_wave(step_s, decay_h):
    def residual(hours):
        quakes = shaking(hours, 30, 0.3, decay_h) + shaking(hours, 33.05, 0.5, 0.05)
        return quakes + train(hours, 30.75, 0.15, period_h=0.7)

    (event,) = tideeof.find_events(detided(residual, step_s)).itertuples()
    assert (event.classification, event.onset) == ("wave", at(0, 30))
    assert abs(event.first_crest_time - at(0, 30, 55.5)) <= 7 * MINUTE
    assert event.first_crest_m == pytest.approx(0.15, rel=0.35)
    assert abs(event.largest_m) == pytest.approx(0.15, rel=0.35)


@pytest.mark.parametrize("flag", [3, 4])
def test_heights_never_come_from_flagged_rows(flag):
    table = detided(lambda hours: train(hours, 30, 0.05))
    faulty = table["time"].between(at(0, 30, 6), at(0, 30, 8))
    table.loc[faulty, ["height_m", "qc_flag"]] += [0.3, flag - 1]
    (event,) = tideeof.find_events(table).itertuples()
    assert 0.04 < event.first_crest_m <= abs(event.largest_m) < 0.056
    assert ("3 failed samples left out" in event.evidence) == (flag == 4)


def test_an_offset_block_that_passed_is_not_the_largest_height():
    table = detided(lambda hours: train(hours, 30, 0.05) + 0.15 * (np.abs(hours - 36) < 0.2), 15)
    (event,) = tideeof.find_events(table).itertuples()
    assert abs(event.largest_m) < 0.056


def test_an_echo_joins_the_wave_and_a_second_tsunami_does_not():
    def echoed(hours):
        return train(hours, 24, 0.3) + train(hours, 62, 0.025)

    assert classes(detided(echoed, days=6)) == ["wave"]
    events = tideeof.find_events(detided(lambda h: echoed(h) + train(h, 72, 0.2), days=6))
    assert events["first_crest_m"].tolist() == pytest.approx([0.3, 0.2], abs=0.015)
    assert events["end"][0] < events["onset"][1]


def test_an_outage_does_not_split_a_coda():
    table = detided(lambda hours: train(hours, 24, 0.3, decay_h=12))
    assert classes(without(table, at(0, 30), at(0, 46))) == ["wave"]


@pytest.mark.parametrize(("noise_m", "found"), [(0.0015, ["wave"]), (0.006, [])])
def test_the_limit_follows_the_stations_noise(noise_m, found):
    def pulse(hours):
        return train(hours, 48, 0.018, period_h=1, decay_h=8)

    assert classes(detided(pulse, 900, noise_m=noise_m)) == found


def test_one_sparse_sample_is_no_wave():
    assert classes(detided(lambda hours: 0.04 * (hours == 48), 900)) == ["unclear"]


def test_a_low_hump_is_no_wave_and_does_not_take_the_crest_of_a_later_one():
    def residual(hours):
        return 0.02 * np.exp(-(((hours - 40) / 0.3) ** 2)) + train(hours, 48, 0.04)

    events = tideeof.find_events(detided(residual))
    assert events["classification"].tolist() == ["unclear", "wave"]
    assert abs(events["first_crest_time"][1] - at(0, 48, 7.5)) <= 2 * MINUTE


def test_a_sensors_regular_dips_are_no_wave():
    def dips(hours):
        return -0.025 * np.cos(np.pi * hours * 60 / 16) ** 8 * (np.abs(hours - 48) < 1.5)

    assert classes(detided(dips, noise_m=0.0005)) == ["sensor"]


@pytest.mark.parametrize(("size_m", "lasts_h"), [(1.0, 168), (-2.0, 10), (0.3, 1)])
def test_a_level_change_has_its_size_and_span(size_m, lasts_h):
    def level(hours):
        return size_m * np.clip((hours - 120) / lasts_h, 0, 1)

    (event,) = tideeof.find_events(detided(np.zeros_like, 900, 18, level)).itertuples()
    assert event.classification == "level_change"
    assert event.largest_m == pytest.approx(size_m, abs=0.04)
    assert abs(event.onset - at(5)) <= pd.Timedelta(hours=18)
    assert abs(event.end - at(5, lasts_h)) <= pd.Timedelta(hours=18)


@pytest.mark.parametrize("size_m", [0.05, -0.07, 0.15, 0.6])
@pytest.mark.parametrize("minutes", [1, 40])
def test_a_step_in_the_level_is_no_wave(size_m, minutes):
    record = sea(7)
    record["height_m"] += size_m * ((record["time"] - at(3, 8, 5)) / (minutes * MINUTE)).clip(0, 1)
    found = set(events_in(record)["classification"])
    assert "wave" not in found
    assert ("level_change" in found) == (size_m > 0.1)


def test_a_wave_on_a_sea_floor_that_moved_is_listed_beside_the_change():
    table = detided(lambda hours: train(hours, 96, 0.5), 60, 8, lambda hours: -0.6 * (hours > 96))
    events = tideeof.find_events(table)
    assert sorted(events["classification"]) == ["level_change", "wave"]
    assert events["onset"].is_unique


def test_events_do_not_depend_on_where_a_slice_starts():
    incidents = Trigger(at(5)), Tsunami(at(7), height_m=0.1), LevelStep(at(13)), Glitch(at(17))
    table = tideeof.detide(sea(22, *incidents))
    whole = tideeof.find_events(table)
    assert whole["classification"].tolist() == ["shaking", "wave", "level_change", "glitch"]
    for start in (at(1, 7, 20), at(3, 23)):
        part = tideeof.find_events(table[table["time"].between(start, at(20))])
        pd.testing.assert_frame_equal(part, whole, rtol=0, atol=1e-9)


def test_a_record_cut_anywhere_gives_orderly_events():
    table = tideeof.detide(sea(3, Tsunami(at(2), hours=3)))
    first = table["time"].searchsorted(at(2))
    cuts = [slice(0), *(slice(first + k, first + k + n) for k in (0, 60) for n in (1, 2, 5, 40))]
    for rows in [*cuts, *(slice(first + k) for k in range(1, 90, 4))]:
        events = tideeof.find_events(table.iloc[rows])
        assert (events["onset"] <= events["largest_time"]).all()
        assert (events["largest_time"] <= events["end"]).all()
        assert (events["arrival"].notna() == (events["classification"] == "wave")).all()


def test_a_table_that_is_not_one_stations_detided_rows_is_refused():
    with pytest.raises(tideeof.TideeofError, match="output of detide"):
        tideeof.find_events(sea(2))
    with pytest.raises(tideeof.TideeofError, match="time order"):
        tideeof.find_events(detided(np.zeros_like, 900)[::-1])


@pytest.mark.parametrize(
    ("size_m", "back_after_h", "changes"),
    [(-0.14, 40, 0), (0.2, 40, 0), (0.14, 150, 2), (0.4, 40, 2)],
)
def test_a_small_change_of_level_that_soon_comes_back_is_weather(size_m, back_after_h, changes):
    def level(hours):
        return size_m * np.interp(hours - 120, [0, 8, back_after_h, back_after_h + 8], [0, 1, 1, 0])

    assert classes(detided(np.zeros_like, 900, 18, level)) == ["level_change"] * changes


@pytest.mark.parametrize("after_h", [-1, 1, 3])
def test_a_block_with_a_hidden_edge_does_not_hide_a_small_wave(after_h):
    def residual(hours):
        block = (hours >= 48 + after_h) & (hours < 48.06 + after_h)
        return train(hours, 48, 0.025, decay_h=8) - 0.07 * block

    table = without(detided(residual, 15), at(2, after_h, -4), at(2, after_h))
    events = tideeof.find_events(table)
    (wave,) = events[events["classification"] == "wave"].itertuples()
    assert abs(wave.arrival - at(2)) <= 3 * MINUTE
    assert abs(wave.largest_m) < 0.032


def test_a_missed_glitch_neither_makes_a_sparse_wave_the_sensors_nor_splits_it():
    def residual(hours):
        return train(hours, 30, 0.04, period_h=0.9, decay_h=22) + 0.15 * (hours == 60)

    assert classes(detided(residual, 900)) == ["wave"]


def test_a_block_on_a_larger_wave_adds_nothing_to_its_height():
    def residual(hours):
        return train(hours, 30, 0.3, period_h=1) + 0.12 * ((hours >= 31) & (hours < 31.7))

    (wave,) = tideeof.find_events(detided(residual, 15, days=2)).itertuples()
    assert wave.largest_m == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(("samples", "found"), [(2, "unclear"), (3, "wave")])
def test_three_large_sparse_swings_show_a_wave_at_once(samples, found):
    table = detided(lambda hours: 0.1 * np.cos(4 * np.pi * hours) * (hours >= 48), 900)
    assert classes(table[table["time"] < at(2, 0, 15 * samples)]) == [found]


@pytest.mark.parametrize(("outage_days", "found"), [(2, ["level_change"]), (4, [])])
def test_the_level_is_followed_only_across_a_short_outage(outage_days, found):
    table = detided(np.zeros_like, 900, 14, lambda hours: 2.0 * (hours > 130))
    assert classes(without(table, at(5), at(5 + outage_days))) == found


def test_an_instruments_days_on_deck_are_no_event():
    table = detided(np.zeros_like, 900)
    on_deck = ~table["time"].between(at(1), at(3))
    table.loc[on_deck, ["height_m", "qc_flag"]] = [10.0, 4]
    assert classes(table) == []
    table.loc[table["time"] == at(2), ["height_m", "qc_flag"]] = [10.0, 4]
    assert classes(table) == ["glitch"]


@pytest.mark.parametrize("offset_m", [0.15, -0.15])
@pytest.mark.parametrize(
    ("blocks_h", "sparse_h"),
    [
        ([(49, 49.3)], (49.2, 54)),
        ([(49.2, 49.5)], (49, 49.3)),
        ([(49, 50.6)], (51, 54)),
        ([(49.2, 49.5), (50, 50.3)], (49, 49.3)),
    ],
    ids=["last edge hidden", "first edge hidden", "long", "two, and one edge hidden"],
)
def test_a_block_that_passed_does_not_make_a_brief_wave_the_sensors(blocks_h, sparse_h, offset_m):
    def residual(hours):
        in_a_block = sum((hours >= first) & (hours < last) for first, last in blocks_h)
        return train(hours, 48, 0.045, period_h=1, decay_h=0.5) + offset_m * in_a_block

    table = detided(residual)
    is_sparse = table["time"].between(*(at(0, hour) for hour in sparse_h))
    events = tideeof.find_events(table[~is_sparse | (table["time"].dt.minute % 15 == 0)])
    (wave,) = events[events["classification"] == "wave"].itertuples()
    assert abs(wave.arrival - at(2)) <= 5 * MINUTE
    assert wave.largest_m == pytest.approx(0.045, abs=0.006)
