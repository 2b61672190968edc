"""A caller of the NDBC client that keeps what a pipeline would keep."""

import json
from datetime import UTC, datetime, timedelta

from pandas.testing import assert_frame_equal

from tasks.sources import open_source
from tasks.sources.client import Client
from tasks.sources.locations import locate
from tasks.sources.ndbc.source import NdbcSource
from tideeof.records import empty_record, merge_records
from tideeof.simulation import SimulatedBuoy

DAY = timedelta(days=1)
NOW = datetime(2021, 8, 10, 3, tzinfo=UTC)
BUOY, OTHER = SimulatedBuoy("99001"), SimulatedBuoy("99002")
FEED, SHORT_FEED = "data/realtime2/99001.dart", "data/5day2/99001_5day.dart"


def utc(*fields):
    return datetime(*fields, tzinfo=UTC)


def quick_source(location, timeout_s=20):
    return NdbcSource(Client(locate(location), timeout_s, patient=False))


class Nights:
    def __init__(self, server, start=NOW - 45 * DAY):
        self.server, self.start, self.timeout_s = server, start, 20
        self.record, self.covered, self.notes = empty_record(), [], None

    def run(self, later=0 * DAY, end=None):
        self.server.now += later
        self.server.requests.clear()
        span = (self.start, end or self.server.now + DAY)
        with open_source(self.server.url, self.timeout_s) as source:
            fetched = source.fetch_span(
                "99001", span, now=self.server.now, covered=self.covered, notes=self.notes
            )
        self.record = merge_records(self.record, fetched.record)
        self.covered += fetched.complete
        self.notes = json.loads(json.dumps(fetched.notes))
        return fetched

    @property
    def asked(self):
        return [(request.path, request.status) for request in self.server.requests]

    def assert_complete(self, end=None):
        now = self.server.now
        expected = self.server.buoys[0].record(self.start, end or now, known_at=now)
        assert_frame_equal(*(r.dropna().reset_index(drop=True) for r in (self.record, expected)))
