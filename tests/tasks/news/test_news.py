"""What is announced as the events of a station change from poll to poll."""

from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

from storage import Archive
from storage.schemas import ARRIVALS, EVENTS
from tasks.common.summary import RunSummary, StationResult
from tasks.news import load_announced, record_announced, save_announced, with_news
from tests.operations import NOW

SUMMARY = RunSummary("watch", None, NOW, stations=(StationResult("1", ""), StationResult("2", "")))


def at(minutes):
    return NOW + timedelta(minutes=minutes)


def event(kind, onset, end, arrival=None, station="1", is_final=False):
    return {
        "station": station,
        "classification": kind,
        "onset": at(onset),
        "end": at(end),
        "arrival": at(onset if arrival is None else arrival) if kind == "wave" else None,
        "largest_m": 0.1,
        "evidence": "",
        "is_final": is_final,
    }


def write(archive, table, rows, **place):
    frame = pd.DataFrame(rows, columns=table.schema.names).astype(table.empty_frame().dtypes)
    archive.write(table, archive.path(table, **place), table.from_frame(frame))


@pytest.fixture
def archive(tmp_path):
    archive = Archive(tmp_path)
    archive.declare()
    return archive


@pytest.fixture
def poll(archive):
    """Stores these events, and returns the news of a poll so many minutes after NOW."""

    def news(minutes, *events):
        for station in "12":
            own = [each for each in events if each["station"] == station]
            write(archive, EVENTS, own, station=station)
        summary = with_news(archive, replace(SUMMARY, as_of=at(minutes)))
        record_announced(archive, summary)
        return [
            *(("detected", each.arrival) for each in summary.waves),
            *(("retracted", each.arrival, each.classification) for each in summary.retractions),
            *(each.classification for each in summary.disturbances),
        ]

    return news


def test_a_wave_after_shaking_is_told_once_with_its_arrival_however_that_moves(poll):
    assert poll(5, event("shaking", 0, 5)) == ["shaking"]
    assert poll(25, event("wave", 0, 25, arrival=20)) == [("detected", at(20))]
    assert poll(30, event("shaking", 0, 10), event("wave", 22, 30)) == []
    assert poll(300, event("wave", -3, 300, arrival=110)) == []


def test_nothing_vague_follows_a_wave(poll):
    wave = event("wave", 0, 30)
    assert poll(30, wave) == [("detected", at(0)), "wave"]
    later = (event("unclear", 60, 65, is_final=True), event("shaking", 200, 210))
    assert poll(300, wave, *later, event("unclear", 100, 110, station="2")) == []


def test_one_earthquake_is_one_notice_of_shaking_at_each_station(poll):
    first, second = event("shaking", 0, 5), event("shaking", 70, 75)
    assert poll(5, first) == ["shaking"]
    assert poll(75, first, second, event("shaking", 9, 12, station="2")) == ["shaking"]
    assert poll(600, first, second, event("shaking", 590, 600)) == ["shaking"]


def test_unclear_is_told_only_once_it_stays_so_and_nothing_explains_it(poll):
    assert poll(5, event("unclear", 0, 5)) == []
    assert poll(45, event("unclear", 0, 10)) == ["unclear"]
    shaking = event("shaking", 595, 600, station="2")
    assert poll(700, event("unclear", 600, 610), shaking) == ["shaking"]


@pytest.mark.parametrize("left", [[event("sensor", 0, 60)], []], ids=["sensor", "nothing"])
def test_a_wave_that_was_none_is_retracted_once(poll, left):
    poll(10, event("wave", 0, 10))
    poll(15, event("wave", 2, 15))
    assert poll(20, event("unclear", 0, 20)) == []
    assert poll(60, *left) == [("retracted", at(0), "sensor" if left else None)]
    assert poll(65, *left) == []


def test_an_arrival_that_moves_past_all_the_earlier_rows_is_the_same_wave(poll):
    poll(240, event("wave", 0, 240))
    assert poll(260, event("wave", 5, 260, arrival=250)) == []
    assert poll(265, event("wave", 0, 265)) == []


def test_a_second_wave_in_a_coda_is_told_and_joining_them_retracts_neither(poll):
    poll(1400, event("wave", 0, 1400))
    assert poll(1420, event("wave", 0, 1380), event("wave", 1390, 1420)) == [("detected", at(1390))]
    assert poll(1430, event("wave", 0, 1430)) == []
    assert poll(1440, event("wave", 0, 1380), event("wave", 1390, 1440)) == []


def test_a_small_wave_that_only_its_tsunami_reveals_is_told_once(poll, archive):
    seen = {"tsunami_id": "t", "station": "1", "status": "seen", "arrival": at(0)}
    write(archive, ARRIVALS, [seen])
    assert poll(20) == [("detected", at(0))]
    write(archive, ARRIVALS, [seen | {"event_onset": at(15)}])
    assert poll(60, event("wave", 15, 60)) == ["wave"]


def test_a_tsunamis_small_wave_that_fades_is_retracted_only_after_six_hours(poll, archive):
    unseen = {"tsunami_id": "t", "station": "1", "status": "not_seen"}
    seen = unseen | {"status": "seen", "arrival": at(0)}
    told = []
    for minutes, row in ((20, seen), (180, unseen), (200, seen), (355, unseen), (360, unseen)):
        write(archive, ARRIVALS, [row])
        told.append(poll(minutes))
    assert told == [[("detected", at(0))], [], [], [], [("retracted", at(0), None)]]


def test_a_night_after_a_week_off_tells_of_the_wave_but_not_of_last_year(poll):
    last_year = event("wave", -500_000, -499_000)
    assert poll(7 * 1440, last_year, event("wave", 0, 600)) == [("detected", at(0))]


def test_an_upgrade_repeats_no_wave(poll, archive):
    poll(60, event("wave", 0, 60))
    save_announced(archive, load_announced(archive).model_copy(update={"waves": None}))
    assert poll(90, event("wave", 0, 90)) == []
