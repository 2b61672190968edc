import gzip
import tempfile
from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from storage import Archive
from storage.raw import RawEntry, RawLog, checksum, read_body
from tasks.sources import open_source
from tests.loopback import simulated_server
from tests.ndbc import utc
from tideeof.simulation import SimulatedBuoy, ndbc_text

START = utc(2024, 3, 1)


def keep(log, body, when=START):
    span = {"start": START, "end": when, "publish_from": START.date()}
    return log.add(RawEntry(address="feed", fetched_at=when, sha256=checksum(body), **span), body)


def recovered(log):
    return [read_body(folder, entry) for folder, entry in log.after(0)]


def test_overlapping_feeds_take_a_fraction_of_their_gzipped_size(tmp_path):
    log, record = (
        RawLog(Archive(tmp_path), "99001"),
        SimulatedBuoy("99001").record(START, utc(2024, 6, 1)),
    )
    feeds = [ndbc_text(record[96 * day : 96 * (day + 45)][::-1]) for day in range(30)]
    for feed in feeds:
        keep(log, feed)
    assert recovered(log) == feeds
    stored = sum(path.stat().st_size for path in log.root.rglob("*.*"))
    assert stored < 0.3 * sum(len(gzip.compress(feed)) for feed in feeds)


LINES = [checksum(bytes([n])).encode() for n in range(60)]
edits = st.tuples(st.integers(0, 60), st.integers(0, 3), st.binary(max_size=6))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(edits, min_size=1, max_size=3), st.lists(st.integers(0, 2), max_size=4))
def test_any_bodies_in_any_order_come_back_exactly(changes, repeats):
    bodies = [b"\n".join([*LINES[:i], text, *LINES[i + n :]]) for i, n, text in changes]
    bodies += [bodies[n % len(bodies)] for n in repeats] + [gzip.compress(bodies[0]), b""]
    with tempfile.TemporaryDirectory() as folder:
        log = RawLog(Archive(folder), "99001")
        for body in bodies:
            keep(log, body)
        assert recovered(log) == bodies


def test_a_clock_set_back_does_not_reorder_the_log(tmp_path):
    log = RawLog(Archive(tmp_path), "99001")
    keep(log, b"first")
    keep(log, b"second", START - timedelta(days=400))
    assert recovered(log) == [b"first", b"second"]
    assert [entry.sequence for _, entry in log.after(1)] == [2]


def test_feeds_that_arrive_gzipped_are_stored_as_differences(tmp_path):
    log, bodies = RawLog(Archive(tmp_path), "99001"), []
    with simulated_server([SimulatedBuoy("99001")]) as server, open_source(server.url) as source:
        for report in range(16):
            server.now = START + report * timedelta(hours=6)
            [download] = source.fetch_recent("99001", now=server.now).downloads
            assert server.requests[-1].headers["Accept-Encoding"] == "gzip"
            keep(log, download.body)
            bodies.append(download.body)
    assert recovered(log) == bodies
    stored = sum(path.stat().st_size for path in log.root.rglob("*.gz"))
    assert stored < 0.4 * sum(len(gzip.compress(body)) for body in bodies)
