"""A sound server: everything arrives, and nothing is asked for needlessly."""

from dataclasses import replace
from datetime import timedelta
from http import HTTPStatus

import pytest
from pandas.testing import assert_frame_equal

from tasks.sources import Span, open_source, parse_download
from tasks.sources.ndbc import addresses
from tests.loopback import Fault, Response, simulated_server, write_site
from tests.ndbc import BUOY, DAY, FEED, NOW, SHORT_FEED, Nights, quick_source, utc
from tideeof.errors import TideeofError
from tideeof.simulation import Glitch, Trigger, ndbc_text
from tideeof.simulation.text import HEADER


def test_nights_take_the_long_feed_once_then_the_short_one(nights):
    first = nights.run()
    assert nights.asked == [(FEED, 200)]
    assert nights.server.requests[0].headers["User-Agent"].startswith("tideeof/")
    (download,) = first.downloads
    assert_frame_equal(parse_download(download.body, download.span), download.record)
    nights.run(DAY)
    assert nights.asked == [(SHORT_FEED, 200)]
    again = nights.run()
    assert nights.asked == [(SHORT_FEED, 304)]
    assert again.downloads == again.no_data == again.failed == ()
    nights.assert_complete()


def test_without_a_short_feed_the_long_one_serves(nights):
    nights.server.inject("5day", Fault.NOT_FOUND)
    nights.run()
    nights.run(DAY)
    assert nights.asked == [(SHORT_FEED, 404), (FEED, 200)]
    nights.assert_complete()


def test_a_trigger_adds_rows_to_times_already_fetched(nights):
    nights.server.now = utc(2021, 8, 10, 6, 5)
    nights.server.buoys[0] = BUOY.suffering(Trigger(utc(2021, 8, 10, 6, 20)))
    nights.run()
    nights.run(DAY)
    nights.assert_complete()


def test_an_old_correction_arrives_within_a_week(nights):
    nights.run()
    nights.server.buoys[0] = BUOY.suffering(Glitch(NOW - 20 * DAY))
    for _ in range(7):
        nights.run(DAY)
    nights.assert_complete()


def test_the_hole_of_a_long_pause_is_filled_a_month_at_a_time(nights):
    nights.run()
    assert not nights.run(80 * DAY).no_data
    queries = [path.partition("&")[2] for path, _ in nights.asked if "?" in path]
    assert queries == [
        "startyear=2021&startmonth=8&startday=8&endyear=2021&endmonth=8&endday=31",
        "startyear=2021&startmonth=9&startday=1&endyear=2021&endmonth=9&endday=13",
    ]
    nights.assert_complete()


@pytest.mark.parametrize("script", [None, Fault.NOT_FOUND, Fault.UNABLE, Fault.SERVER_ERROR])
def test_january_without_last_years_file(server, script):
    server.now = utc(2022, 1, 20, 3)
    if script:
        server.inject("dart_data.php", script)
    nights = Nights(server, start=utc(2021, 9, 15))
    fetched = nights.run()
    assert ("data/historical/dart/99001t2021.txt.gz", 404) in nights.asked
    assert (("data/dart/Oct/99001a2021.txt.gz", 200) in nights.asked) == bool(script)
    assert fetched.failed == fetched.no_data == ()
    nights.assert_complete()


def test_the_newest_monthly_file_is_believed_only_for_its_own_year(server):
    server.inject("dart_data.php", Fault.NOT_FOUND)
    server.inject("5day", Fault.NOT_FOUND)
    server.inject("realtime2", Fault.NOT_FOUND)
    server.inject("Jul/99001.txt", Fault.WRONG_YEAR, times=1)
    nights = Nights(server, start=utc(2021, 7, 1))
    assert nights.run().downloads == ()
    nights.run(DAY)
    nights.assert_complete(end=utc(2021, 8, 1))


def test_a_backfill_asks_once_a_year_and_notices_a_reissue(server):
    nights, end = Nights(server, start=utc(2018, 12, 1)), utc(2019, 2, 1)
    for status in (200, 304):
        nights.covered = []
        assert nights.run(end=end).complete == (Span(nights.start, end),)
        assert [status for _, status in nights.asked] == [status, status]
    nights.run(end=end)
    assert nights.asked == []
    server.buoys[0], nights.covered = BUOY.suffering(Glitch(utc(2019, 1, 5))), []
    nights.run(end=end)
    assert [status for _, status in nights.asked] == [304, 200]
    nights.assert_complete(end)


def test_unchanged_is_no_answer_for_rows_that_were_not_taken(server):
    nights = Nights(server, start=utc(2019, 1, 1))
    nights.run(end=utc(2019, 2, 1))
    nights.run(end=utc(2019, 3, 1))
    nights.assert_complete(utc(2019, 3, 1))


def test_an_empty_year_costs_few_requests_and_is_not_asked_again(server):
    server.buoys[0] = replace(BUOY, deployed=utc(2020, 1, 1))
    nights = Nights(server, start=utc(2015, 1, 1))
    fetched = nights.run(end=utc(2017, 1, 1))
    assert fetched.no_data == (Span(utc(2015, 1, 1), utc(2017, 1, 1)),)
    assert len(nights.asked) == 2 * 5 + 1  # The file, two queries in both forms; the feed
    nights.run(end=utc(2017, 1, 1))
    assert nights.asked == []


@pytest.mark.parametrize("ignored_form", ["&startyear=", "&start="])
def test_a_year_without_a_file_that_begins_empty_is_still_found(server, ignored_form):
    server.inject(ignored_form, Fault.HEADER_ONLY)
    server.buoys[0] = replace(BUOY, deployed=utc(2015, 10, 20))
    server.inject("historical", Fault.NOT_FOUND)
    nights = Nights(server, start=utc(2015, 1, 1))
    nights.run(end=utc(2016, 1, 1))
    nights.assert_complete(utc(2016, 1, 1))


def test_a_long_silence_is_believed_after_a_week(nights):
    nights.run()
    nights.server.buoys[0] = replace(BUOY, deployed=NOW + 100 * DAY)
    nights.run(150 * DAY)
    nights.run(DAY)
    assert len(nights.asked) > 1
    nights.run(7 * DAY)
    nights.run(DAY)
    assert nights.asked == [(SHORT_FEED, 200)]


def test_a_stray_date_does_not_stretch_the_feed_over_a_hole(nights):
    nights.start = NOW - 60 * DAY
    rows = ndbc_text(BUOY.record(NOW - 45 * DAY, NOW, NOW))
    strays = b"1970 01 01 00 00 00 1 5000.000\n2099 01 01 00 00 00 1 5000.000\n"
    nights.server.inject(FEED, rows + strays)
    nights.run()
    nights.assert_complete()


def test_rows_after_now_wait_for_a_later_run(tmp_path):
    write_site([BUOY], tmp_path, NOW - DAY, NOW)
    with simulated_server(tmp_path, NOW - 3 * DAY) as server:
        nights = Nights(server, start=NOW - 30 * DAY)
        nights.run()
        assert nights.record.time.max() == NOW - 3 * DAY
        nights.run(3 * DAY)
        assert_frame_equal(nights.record, BUOY.record(nights.start, NOW, NOW))


def test_a_folder_and_its_server_give_the_same(tmp_path):
    span = (utc(2020, 12, 1), NOW)
    write_site([BUOY], tmp_path, span[0], NOW)
    with simulated_server(tmp_path) as server:
        for location in (tmp_path, tmp_path.as_uri(), server.url):
            with open_source(location) as source:
                fetched = source.fetch_span("99001", span, now=NOW)
                absent = source.fetch_span("12345", span, now=NOW)
            assert_frame_equal(fetched.record, BUOY.record(*span, known_at=NOW))
            assert (absent.no_data, absent.failed, absent.problems) == ((Span(*span),), (), ())


def test_watching_costs_one_request(server):
    with open_source(server.url) as source:
        first = source.fetch_recent("99001", now=NOW)
        second = source.fetch_recent("99001", now=NOW + timedelta(minutes=5), notes=first.notes)
        assert [request.status for request in server.requests] == [200, 304]
        server.inject("5day", Fault.NOT_FOUND)
        assert_frame_equal(source.fetch_recent("99001", now=NOW).record, first.record)
    assert second.downloads == second.no_data == ()


def test_a_real_feed_is_found_by_a_backfill_years_later(corpus):
    span = (utc(2018, 1, 1), utc(2019, 1, 1))
    with simulated_server(corpus / "ndbc") as server:
        for location in (corpus / "ndbc", server.url):
            with open_source(location) as source:
                assert len(source.fetch_span("41421", span, now=NOW).record) == 4321


@pytest.mark.parametrize("station", ["../x", "a/b", "1&x=2", "", "99001\n", "\u0663", "1" * 17])
def test_a_station_id_never_escapes(server, station):
    with pytest.raises(TideeofError, match="not a station id"):
        quick_source(server.url).fetch_span(station, (NOW - DAY, NOW), now=NOW)
    assert server.requests == []


def test_addresses():
    assert addresses.monthly_file("46D04", 2020, 12) == "data/dart/Dec/46d04c2020.txt.gz"
    assert addresses.yearly_file("5401000", 2020) == "data/historical/dart/5401000t2020.txt.gz"


@pytest.mark.parametrize(
    "refusal", [Fault.NOT_FOUND, Fault.UNABLE, Fault.HEADER_ONLY, Response(HTTPStatus.BAD_REQUEST)]
)
def test_the_documented_range_query_is_the_fallback_and_is_then_kept(server, refusal):
    server.inject("startyear", refusal)
    server.inject("data/dart", Fault.NOT_FOUND)
    nights = Nights(server, start=utc(2021, 5, 20))
    assert nights.run().failed == ()
    assert [path.partition("&")[2][:31] for path, _ in nights.asked if "?" in path] == [
        "startyear=2021&startmonth=5&sta",
        "start=2021-05-20&end=2021-05-31",
        "start=2021-06-01&end=2021-06-25",
    ]
    nights.assert_complete()


@pytest.mark.parametrize(
    "preamble", [b"", b"station 99001\nstartyear 2015\n\n", b"end 2015-01-31\n"]
)
@pytest.mark.parametrize(
    "header", [b"#YY  MM DD hh mm ss T HEIGHT (meters)\n", b"T HEIGHT (meters)", HEADER]
)
def test_a_range_reply_with_a_header_alone_is_an_empty_one(server, preamble, header):
    server.inject("historical", Fault.NOT_FOUND)
    server.inject("dart_data", preamble + header)
    january = Span(utc(2015, 1, 1), utc(2015, 2, 1))
    fetched = Nights(server, start=january.start).run(end=january.end)
    assert (fetched.complete, fetched.problems) == ((january,), ())
