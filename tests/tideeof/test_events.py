import pandas as pd
import pytest

import tideeof
from tests.seas import at, sea, shifted
from tideeof.simulation import Degradation, Glitch, Trigger, Tsunami


def events_in(record):
    return tideeof.find_events(tideeof.detide(record))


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
        (Degradation(at(2), noise_m=0.03), "unclear"),
    ],
)
def test_what_is_not_a_wave(incident, kind):
    events = events_in(sea(6, incident))
    assert set(events["classification"]) == {kind}
    assert events["evidence"].str.len().min() > 20


@pytest.mark.parametrize("minutes", [25, 10_000])
def test_a_small_offset_in_event_mode_is_not_a_wave(minutes):
    record = shifted(sea(4, Trigger(at(2), shaking_m=0)), at(2, 1), at(2, 1, minutes), 0.04)
    assert set(events_in(record.assign(qc_flag=1))["classification"]) == {"unclear"}


def test_a_centimetre_of_noise_makes_no_wave():
    events = events_in(sea(30, Degradation(at(-1), noise_m=0.01)))
    assert "wave" not in set(events["classification"][events["onset"] > at(1)])


def test_a_plain_record_is_refused():
    with pytest.raises(tideeof.TideeofError, match="output of detide"):
        tideeof.find_events(sea(2))


@pytest.fixture(scope="module")
def real_events(flagged):
    return {name: events_in(checked) for name, checked in flagged.items()}


def holding(events, time):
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
