"""No fault replaces good data, and what could not be fetched arrives on a later night."""

import gzip
import socket
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus

import pytest

from tasks.sources import SourceUnreachableError, open_source, transport
from tasks.sources.client import ATTEMPTS
from tasks.sources.ndbc import replies
from tests.loopback import Fault, Response
from tests.ndbc import BUOY, DAY, FEED, NOW, Nights, quick_source, utc
from tideeof.errors import TideeofError
from tideeof.simulation import ndbc_text

SAYS_NOTHING_HERE = [Fault.NOT_FOUND, Fault.UNABLE, Fault.HEADER_ONLY, Fault.EMPTY]
SAYS_NOTHING_HERE += [Fault.EMPTY_GZIP, Fault.WRONG_YEAR]
SLOW = [Fault.STALL, Fault.TRICKLE, Fault.TRICKLE_HEADERS]
CURED_BY_A_RETRY = [Fault.CUT_GZIP, Fault.DAMAGED_GZIP, Fault.RESET, Fault.CUT_OFF, Fault.HTML]
CURED_BY_A_RETRY += [Fault.SERVER_ERROR, Fault.TOO_MANY_REQUESTS, Fault.UNAVAILABLE]
LAST_DAY = (NOW - DAY, NOW)


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(transport, "MAX_DOWNLOAD_BYTES", 2**21)
    monkeypatch.setattr(replies, "MAX_UNPACKED_BYTES", 2**22)


@pytest.mark.parametrize("fault", Fault)
def test_a_bad_night_is_made_up_for(nights, fault):
    nights.run()
    before = nights.record
    nights.server.inject("", fault, retry_after=0)
    nights.timeout_s = 0.15 if fault in SLOW else 20
    fetched = nights.run(60 * DAY)
    assert nights.record.equals(before)
    assert fetched.complete == ()
    assert bool(fetched.failed) == bool(fetched.problems) == (fault not in SAYS_NOTHING_HERE)
    assert len(nights.asked) <= 3 * ATTEMPTS + 2

    nights.server.heal()
    nights.timeout_s = 20
    assert nights.run(DAY).failed == ()
    nights.assert_complete()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_range_reply_cut_at_a_line_end_is_completed_later(nights, pack):
    nights.run()
    nights.server.inject("dart_data", pack(ndbc_text(BUOY.record(NOW - 2 * DAY, NOW + DAY))))
    nights.server.inject("data/dart", Fault.NOT_FOUND)
    nights.run(56 * DAY)
    nights.server.heal()
    nights.run(DAY)
    nights.assert_complete()


@pytest.mark.parametrize("fault", CURED_BY_A_RETRY)
def test_a_passing_fault_is_retried(nights, fault):
    nights.server.inject(FEED, fault, times=2, retry_after=0)
    assert nights.run().problems == ()
    assert [path for path, _ in nights.asked] == [FEED] * 3
    nights.assert_complete()


def test_the_range_script_stands_in_for_a_broken_feed(nights):
    nights.server.inject(FEED, Fault.SERVER_ERROR)
    fetched = nights.run()
    assert fetched.failed == ()
    assert fetched.problems == (f"{nights.server.url}/{FEED}: HTTP 500",)
    nights.assert_complete()


@pytest.mark.parametrize("fault", [Fault.DAMAGED_GZIP, Fault.EMPTY, Fault.HEADER_ONLY])
def test_a_spoiled_yearly_file_is_not_an_empty_year(server, fault):
    nights, end = Nights(server, start=utc(2019, 1, 1)), utc(2019, 3, 1)
    server.inject("historical", fault)
    server.inject("dart_data.php", Fault.NOT_FOUND)
    assert nights.run(end=end).complete == ()
    server.heal()
    nights.run(end=end)
    nights.assert_complete(end)


@pytest.mark.parametrize("fault", [Fault.TOO_MANY_REQUESTS, Fault.UNAVAILABLE])
def test_retry_after_is_honoured(nights, fault):
    date = "Tue, 10 Aug 2021 03:00:01 GMT"  # a second on, by the server's clock
    nights.server.inject(FEED, fault, 1, retry_after=1 if fault is Fault.UNAVAILABLE else date)
    nights.run()
    first, second = nights.server.requests
    assert second.monotonic_s - first.monotonic_s >= 1


def test_a_long_retry_after_leaves_the_station_to_a_later_run(nights):
    nights.server.inject("", Fault.TOO_MANY_REQUESTS, retry_after=3600)
    assert "wait 3600 s" in nights.run().problems[0]
    assert len(nights.asked) == 1


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        (gzip.compress(bytes(2**20)) * 64, "limit of 4 MiB"),
        (Response(HTTPStatus.OK, b"", {"Content-Length": str(2**40)}), "limit of 2 MiB"),
        (ndbc_text(BUOY.record(*LAST_DAY))[:-5], "cut off"),
        (b"station 99002\n" + ndbc_text(BUOY.record(*LAST_DAY)), "another station"),
        (Response(HTTPStatus.FORBIDDEN), "HTTP 403"),
        (Response(HTTPStatus.NOT_MODIFIED), "HTTP 304"),
        (Response(HTTPStatus.FOUND, headers={"Location": f"/{FEED}"}), "too many redirects"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_replies_are_failures(nights, outcome, cause):
    nights.server.inject("99001", outcome)
    fetched = nights.run()
    assert cause in fetched.problems[0]
    assert fetched.downloads == fetched.no_data == ()


def test_redirects_are_followed_on_the_same_host_only(nights):
    server = nights.server
    server.inject(FEED, Response(HTTPStatus.FOUND, headers={"Location": f"/{FEED}?moved"}), 1)
    assert nights.run().problems == ()
    other_name = server.url.replace("127.0.0.1", "localhost")
    server.inject("99001", Response(HTTPStatus.FOUND, headers={"Location": f"{other_name}/away"}))
    assert "redirected to" in nights.run(DAY).problems[0]
    assert "away" not in [path for path, _ in nights.asked]


def test_rows_set_in_a_page_are_read(nights):
    rows = ndbc_text(BUOY.record(nights.start, NOW, NOW))
    nights.server.inject(FEED, b"<html><body>\n<textarea rows=9>" + rows + b"</textarea></html>")
    assert nights.run().downloads[0].damaged_lines == ()
    nights.assert_complete()


def test_a_refusing_host_is_found_out_once_and_no_password_is_shown():
    with socket.socket() as bound:  # not listening
        bound.bind(("127.0.0.1", 0))
        source = quick_source(f"http://me:secret@127.0.0.1:{bound.getsockname()[1]}/")
        with pytest.raises(SourceUnreachableError, match="tideeof demo") as caught:
            source.list_stations()
        fetched = source.fetch_span("99001", LAST_DAY, now=NOW)
    assert fetched.failed
    assert "unreachable" in fetched.problems[0]
    assert "secret" not in f"{caught.value} {fetched.problems}"


@pytest.mark.parametrize(("fault", "most"), [(Fault.STALL, 12), (Fault.SERVER_ERROR, 120)])
def test_a_dead_server_is_not_asked_about_every_station(server, fault, most):
    server.inject("", fault)
    source = quick_source(server.url, timeout_s=0.3 if fault is Fault.STALL else 20)
    assert len(source.list_stations().problems) == 2
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda n: source.fetch_span(str(n), LAST_DAY, now=NOW), range(74))
        assert all(fetched.failed for fetched in results)
    assert len(server.requests) <= most
    with pytest.raises(SourceUnreachableError):
        source.check_reachable()


def test_a_silent_server_costs_a_night_two_timeouts(server):
    server.inject("", Fault.STALL)
    source = quick_source(server.url, timeout_s=0.3)
    source.list_stations(with_retired=False)
    assert source.fetch_span("99001", LAST_DAY, now=NOW).failed
    assert len(server.requests) <= 2
    with pytest.raises(SourceUnreachableError):
        source.check_reachable()


def test_broken_stations_do_not_stop_a_sound_one(server):
    server.inject("broken", Fault.RESET)
    with open_source(server.url) as source:
        source.list_stations()
        for number in range(5):
            assert source.fetch_span(f"broken{number}", LAST_DAY, now=NOW).failed
        assert source.fetch_span("99001", LAST_DAY, now=NOW).downloads


def test_a_missing_folder_is_unreachable(tmp_path):
    with pytest.raises(SourceUnreachableError, match="neither a folder"):
        quick_source(tmp_path / "absent").list_stations()


def test_an_unreadable_file_in_a_folder_is_a_failure(tmp_path):
    (tmp_path / FEED).mkdir(parents=True)
    assert quick_source(tmp_path).fetch_span("99001", LAST_DAY, now=NOW).failed


@pytest.mark.parametrize("location", ["", "ftp://127.0.0.1", "http://", "http://[", "a\nb"])
def test_a_malformed_source_is_refused(location):
    with pytest.raises(TideeofError, match="unusable"):
        quick_source(location)
