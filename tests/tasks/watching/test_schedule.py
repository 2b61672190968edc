from dataclasses import replace
from datetime import timedelta
from http import HTTPStatus

import pytest

from storage import Archive
from tasks.sources import open_source
from tasks.watching.schedule import poll_schedule
from tests.archives import night
from tests.loopback import Fault, Response, simulated_server
from tests.ndbc import DAY, NOW
from tideeof.simulation import SimulatedBuoy, Trigger

STATIONS = ("99001", "99002", "99003", "99004")
MINUTE = timedelta(minutes=1)


@pytest.fixture
def poll(server, tmp_path):
    """Makes one poll's requests, some minutes after NOW, and gives the stations asked for."""
    Archive(tmp_path).declare()
    server.inject("dart", b"2021 08 10 00 00 00 1 5000.000\n")

    def make(minutes, **options):
        server.requests.clear()
        now = NOW + minutes * MINUTE
        with (
            open_source(server.url, patient=False) as source,
            poll_schedule(Archive(tmp_path), source, now, **options) as schedule,
        ):
            for station in () if schedule.pause else schedule.due(STATIONS):
                source.fetch_recent(station, now=now)
        return sorted({request.path.rpartition("/")[2][:5] for request in server.requests})

    return make


def refuse(server, part_of_path, outcome, **options):
    server.heal()
    server.inject(part_of_path, outcome, **options)
    server.inject("dart", b"2021 08 10 00 00 00 1 5000.000\n")


def test_quiet_buoys_take_turns_every_half_hour_unless_they_are_named(poll):
    assert poll(0) == list(STATIONS)
    polls = [poll(minutes) for minutes in range(5, 35, 5)]
    assert sorted(station for asked in polls for station in asked) == list(STATIONS)
    assert max(map(len, polls)) < len(STATIONS)
    assert poll(35, all_urgent=True) == list(STATIONS)


@pytest.mark.parametrize(
    ("outcome", "minutes"),
    [(Fault.TOO_MANY_REQUESTS, 20), (Fault.UNAVAILABLE, 20), (Response(HTTPStatus.FORBIDDEN), 60)],
    ids=["429", "503", "403"],
)
def test_a_refusal_holds_for_later_polls(server, poll, outcome, minutes):
    refuse(server, "", outcome, retry_after=20 * 60)
    assert len(poll(0)) == 3
    refuse(server, "nothing", outcome)
    assert poll(minutes - 1, all_urgent=True) == []
    assert poll(minutes) == list(STATIONS)


def test_one_forbidden_station_stops_no_other(server, poll):
    refuse(server, "99002", Response(HTTPStatus.FORBIDDEN))
    poll(0)
    assert poll(59, all_urgent=True) == ["99001", "99003", "99004"]
    assert "99002" in poll(60)


def test_a_station_that_failed_keeps_its_turn(server, poll):
    refuse(server, "99002", Fault.SERVER_ERROR)
    poll(0)
    assert poll(0) == ["99002"]


def test_a_pause_ends_within_a_day_and_with_its_file(server, poll, tmp_path):
    refuse(server, "", Fault.UNAVAILABLE, retry_after="9" * 400)
    poll(0)
    assert poll(24 * 60)
    (tmp_path / "state/polls.json").write_text("{")
    assert poll(24 * 60 + 5)


def test_a_buoy_in_event_mode_and_its_neighbours_are_always_due(tmp_path):
    places = {"99001": (40, 179), "99002": (45, -170), "99003": (-20, -100)}
    buoys = [
        replace(SimulatedBuoy(station, deployed=NOW - 2 * DAY), latitude=north, longitude=east)
        for station, (north, east) in places.items()
    ]
    buoys[0] = buoys[0].suffering(Trigger(NOW - 30 * MINUTE))
    with simulated_server(buoys) as server:
        night(tmp_path, server, NOW.replace(tzinfo=None).isoformat())
        for now, urgent in ((NOW, ("99001", "99002")), (NOW + DAY, ())):
            with open_source(server.url) as source:
                with poll_schedule(Archive(tmp_path), source, now):
                    for station in places:
                        source.fetch_recent(station, now=now)
                with poll_schedule(Archive(tmp_path), source, now) as schedule:
                    assert schedule.due(places) == urgent
