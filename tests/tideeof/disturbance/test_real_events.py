from functools import cache

import pandas as pd
import pytest

from benchmarks.accuracy.kamchatka import judge
from tests.residuals import events_in

in_both_forms = pytest.mark.parametrize(
    "as_feed", [True, pytest.param(False, marks=pytest.mark.exhaustive)]
)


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


@in_both_forms
def test_each_kamchatka_station_has_one_wave_as_labelled(real, events_of, as_feed):
    unclear = 0
    for label in real.kamchatka_waves():
        terms = judge(events_of(f"kamchatka/{label['station']}", as_feed), label)
        unclear += terms.pop("unclear events")
        missed = [term for term, is_met in terms.items() if not is_met]
        assert len(missed) == (3 if pd.isna(label["crest_time"]) else 0), (label, missed)
    assert unclear <= 2


@in_both_forms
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


def test_a_slowly_growing_tsunami_with_offset_blocks_has_its_own_height(events_of):
    events = events_of("hard/5501002_2025.csv.gz", False)
    assert abs(events.set_index("classification").loc["wave", "largest_m"]) < 0.04
