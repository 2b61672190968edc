from functools import cache

import numpy as np
import pandas as pd
import pytest

import tideeof
from benchmarks.accuracy.kamchatka import judge
from tests.seas import at, sea, shifted, without
from tideeof.disturbance.expected import measure_window
from tideeof.simulation import Degradation, Glitch, LevelStep, Trigger, Tsunami

MINUTE = pd.Timedelta(minutes=1)


def events_in(record):
    return tideeof.find_events(tideeof.detide(record))


def detided(residual, step_s=60, days=4, level=np.zeros_like, noise_m=0.0015):
    """A table of `detide`'s form. The residual and the level are functions of the hour."""
    seconds = np.arange(0, days * 86400, step_s)
    hours = seconds / 3600
    tide = 4000 + level(hours) + 0.8 * np.cos(hours / 1.977) + 0.4 * np.cos(hours / 4.109)
    residual = residual(hours) + np.random.default_rng(1).normal(0, noise_m, len(hours))
    columns = {"height_m": tide + residual, "tide_m": tide, "residual_m": residual}
    times = at() + pd.to_timedelta(seconds, unit="s")
    fixed = {"interval_s": step_s, "qc_flag": 1, "is_final": True}
    return pd.DataFrame({"time": times, **columns, **fixed})


def train(hours, start, height_m, period_h=0.5, decay_h=6):
    """A wave whose first crest has this height, a quarter of a period after the start."""
    elapsed = np.maximum(hours - start, 0)
    fading = np.exp(-(elapsed - period_h / 4) / decay_h)
    return height_m * np.sin(2 * np.pi * elapsed / period_h) * fading


def shaking(hours, start, size_m, decay_h):
    fading = (hours >= start) * np.exp(-np.abs(hours - start) / decay_h)
    return size_m * fading * np.random.default_rng(2).normal(size=len(hours))


def classes(table):
    return tideeof.find_events(table)["classification"].tolist()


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


def test_a_window_shows_a_wave_too_small_to_be_an_event():
    table = detided(lambda hours: train(hours, 48, 0.011))
    assert classes(table) == []
    found = measure_window(table, at(0, 47), at(0, 51))
    assert found.seen
    assert abs(found.first_crest_time - at(0, 48, 7.5)) <= 3 * MINUTE
    calm = measure_window(table, at(0, 30), at(0, 38))
    assert not calm.seen
    assert calm.noise_m == pytest.approx(0.0015 / np.sqrt(3), rel=0.3)
    assert measure_window(table, at(9), at(10)) is None


def test_a_table_that_is_not_one_stations_detided_rows_is_refused():
    with pytest.raises(tideeof.TideeofError, match="output of detide"):
        tideeof.find_events(sea(2))
    with pytest.raises(tideeof.TideeofError, match="time order"):
        tideeof.find_events(detided(np.zeros_like, 900)[::-1])


@pytest.fixture(scope="module")
def real_events(flagged):
    return {name: events_in(checked) for name, checked in flagged.items()}


def holding(events, time):
    events = events[events["classification"] != "level_change"]
    return events[(events["onset"] <= time) & (time <= events["end"])]


def test_every_real_crest_is_the_first_of_a_wave(real, real_events):
    for crest in real.crests():
        (event,) = holding(real_events[crest.name], crest.time).itertuples()
        assert event.classification == "wave"
        assert abs(event.first_crest_time - crest.time) <= pd.Timedelta(minutes=1)
        assert event.first_crest_m == pytest.approx(crest.height_m, abs=0.01)


def test_no_real_glitch_makes_a_wave(real, real_events):
    for fault in real.faults():
        if fault["kind"] in ("glitch", "burst"):
            events = real_events[f"{fault['station']}t{fault['first'].year}"]
            (event,) = holding(events, fault["first"]).itertuples()
            if "during a tsunami" in fault["note"]:
                assert "failed samples left out" in event.evidence
            else:
                assert event.classification != "wave"


def test_the_only_waves_in_the_quiet_months_are_the_foreshocks_tsunami(real, real_events):
    waves = [
        (name, f"{event.onset:%m-%d}")
        for name, events in real_events.items()
        for event in events.itertuples()
        if event.classification == "wave" and event.onset < real.first_months[name]["time"].max()
    ]
    assert waves == [("21401t2011", "03-09"), ("21418t2011", "03-09")]


@pytest.fixture(scope="module")
def events_of(real):
    @cache
    def find(name, as_feed):
        return events_in(real.read(name, as_feed))

    return lambda name, as_feed: find(name, as_feed and name.startswith("kamchatka"))


@pytest.mark.parametrize("as_feed", [True, False])
def test_each_kamchatka_station_has_one_wave_as_labelled(real, events_of, as_feed):
    unclear = 0
    for label in real.kamchatka_waves():
        terms = judge(events_of(f"kamchatka/{label['station']}", as_feed), label)
        unclear += terms.pop("unclear events")
        missed = [term for term, is_met in terms.items() if not is_met]
        assert len(missed) == (3 if pd.isna(label["crest_time"]) else 0), (label, missed)
    assert unclear <= 2


@pytest.mark.parametrize("as_feed", [True, False])
@pytest.mark.parametrize(
    "kind", ["wave", "shaking", "sensor", "offset_block", "wrong_day", "calm", "level_change"]
)
def test_the_hard_cases_give_the_events_that_their_kind_must(real, events_of, kind, as_feed):
    cases = [case for case in real.hard_cases() if case["kind"] == kind]
    assert cases
    for case in cases:
        events, span = events_of(case["record"], as_feed), (case["first"], case["last"])
        events = events[(events["onset"] <= span[1]) & (events["end"] >= span[0])]
        found = events["classification"].tolist()
        waves = events[events["classification"] == "wave"]
        if kind in ("wave", "level_change"):
            assert found == [kind], case
        elif kind == "calm":
            assert not found, case
        elif kind == "wrong_day":
            assert waves.empty, case
        else:
            for time in ("arrival", "first_crest_time", "largest_time"):
                assert not waves[time].between(*span).any(), case


def test_the_seamount_has_tohokus_crest_and_its_own_sinking(events_of):
    events = events_of("hard/seamount_2011_15s.csv.gz", False).set_index("classification")
    assert events.loc["wave", "first_crest_m"] == pytest.approx(0.145, abs=0.005)
    assert events.loc["level_change", "largest_m"] == pytest.approx(2.3, abs=0.1)
