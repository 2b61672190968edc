"""Minutes of trouble, on a clock that only pauses move."""

import socket
from http import HTTPStatus

import pytest

from tasks.sources import SourceUnreachableError, client, open_source
from tests.loopback import Fault, Response
from tests.ndbc import DAY, NOW

BAD_GATEWAY = Response(HTTPStatus.BAD_GATEWAY)
# Read before the suite's fixture shortens them.
REAL_WAITS = {name: getattr(client, name) for name in ("OUTAGE_PATIENCE_S", "FIRST_PAUSE_S")}


class Clock:
    def __init__(self, server):
        self.server, self.now_s, self.heals_at_s = server, 0.0, float("inf")

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
        if self.now_s >= self.heals_at_s:
            self.server.heal()


@pytest.fixture
def clock(monkeypatch, server):
    for name, value in (REAL_WAITS | {"time": Clock(server)}).items():
        monkeypatch.setattr(client, name, value)
    return client.time


def fetch(source, station="99001"):
    return source.fetch_span(station, (NOW - DAY, NOW), now=NOW)


@pytest.mark.parametrize("begins_with_the_list", [True, False])
@pytest.mark.parametrize(
    "trouble", [BAD_GATEWAY, Fault.SERVER_ERROR, Fault.UNAVAILABLE, Fault.HTML], ids=repr
)
def test_two_minutes_of_outage_cost_nothing(server, clock, trouble, begins_with_the_list):
    server.inject("" if begins_with_the_list else "99001", trouble, retry_after=60)
    clock.heals_at_s = 125
    with open_source(server.url) as source:
        listed, fetched = source.list_stations(with_retired=False), fetch(source)
    assert listed.problems == fetched.problems == ()
    assert fetched.downloads
    assert len(server.requests) <= 20


def test_a_server_that_restarts_in_mid_run_is_waited_for(server, clock):
    with open_source(server.url) as source:
        source.list_stations()
        server.inject("", Fault.RESET)
        clock.heals_at_s = 125
        assert fetch(source).problems == ()


def test_a_run_waits_in_vain_only_once(server, clock):
    server.inject("", BAD_GATEWAY)
    with open_source(server.url) as source:
        assert all(fetch(source, str(number)).failed for number in range(74))
        with pytest.raises(SourceUnreachableError, match="HTTP 502"):
            source.check_reachable()
    assert 150 <= clock.now_s < 200


def test_a_poll_does_not_wait(server, clock):
    server.inject("", BAD_GATEWAY)
    with open_source(server.url, patient=False) as source:
        assert source.fetch_recent("99001", now=NOW).failed
    assert clock.now_s < 2


def test_a_source_that_was_never_reached_fails_fast(clock):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with (
            open_source(f"http://127.0.0.1:{closed.getsockname()[1]}") as source,
            pytest.raises(SourceUnreachableError),
        ):
            source.list_stations(with_retired=False)
    assert clock.now_s < 2
