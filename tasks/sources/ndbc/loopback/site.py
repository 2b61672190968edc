"""The files that NDBC would be serving at a given moment, if its buoys were these."""

import gzip
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import MAXYEAR, UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import parse_qsl
from xml.etree.ElementTree import Element, SubElement, tostring

from storage.spans import Span, month_span, months_of, year_span
from tasks.sources.ndbc import addresses
from tasks.sources.ndbc.addresses import MONTH_CODES, MONTH_FOLDERS, SHORT_FEED_LENGTH
from tasks.sources.source import FEED_LENGTH
from tideeof.simulation import SimulatedBuoy, ndbc_text

YEARLY_FILE_DELAY = timedelta(days=31)  # all January, last year has monthly files only
UNABLE = b"Unable to access data file\n"
_LONGEST_RANGE = timedelta(days=731)
_RANGE_FIELDS = [f"{side}{part}" for side in ("start", "end") for part in ("year", "month", "day")]
_EVERY_BUOY_SINCE = datetime(addresses.FIRST_ARCHIVED_YEAR, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Page:
    body: bytes
    modified: datetime | None = None


@dataclass(frozen=True)
class Site:
    buoys: Sequence[SimulatedBuoy]
    now: datetime

    def page(self, target: str) -> Page | None:
        """What is at a path with its query, or None for a 404."""
        path, _, query = target.partition("?")
        if path in (addresses.ACTIVE_STATIONS, addresses.ALL_STATIONS):
            return Page(self._station_list(with_history=path == addresses.ALL_STATIONS))
        if path == addresses.RANGE_SCRIPT:
            return Page(self._range(dict(parse_qsl(query))))
        name = path.rpartition("/")[2].lower()
        pages = (self._file(b, path) for b in self.buoys if name.startswith(b.station.lower()))
        return next(filter(None, pages), None)

    def _file(self, buoy: SimulatedBuoy, path: str) -> Page | None:
        """The buoy's feed, monthly file or yearly file at a path, if NDBC would have it by now."""
        if path == addresses.feed(buoy.station):
            return self._feed(buoy, FEED_LENGTH)
        if path == addresses.short_feed(buoy.station):
            return self._feed(buoy, SHORT_FEED_LENGTH)
        last_month = self.now.replace(day=1) - timedelta(days=1)
        if path == addresses.newest_monthly_file(buoy.station, last_month.month):
            return self._archive(buoy, month_span(last_month.year, last_month.month), packed=False)

        dated = re.search(rf"(?P<code>[t{MONTH_CODES}])(?P<year>20\d\d)\.txt\.gz$", path)
        if not dated:
            return None
        year = int(dated["year"])
        if self.now >= year_span(year).end + YEARLY_FILE_DELAY:  # It replaces the monthly files.
            is_yearly_file = path == addresses.yearly_file(buoy.station, year)
            return self._archive(buoy, year_span(year)) if is_yearly_file else None
        month = MONTH_CODES.find(dated["code"]) + 1
        is_older_month = month > 0 and (year, month) < (last_month.year, last_month.month)
        if is_older_month and path == addresses.monthly_file(buoy.station, year, month):
            return self._archive(buoy, month_span(year, month))
        return None

    def _feed(self, buoy: SimulatedBuoy, length: timedelta) -> Page | None:
        start = (self.now - length).replace(hour=0, minute=0, second=0, microsecond=0)
        rows = buoy.record(start, self.now, known_at=self.now).dropna()
        return Page(ndbc_text(rows[::-1]), rows["time"].iloc[-1]) if len(rows) else None

    def _archive(self, buoy: SimulatedBuoy, span: Span, packed: bool = True) -> Page | None:
        rows = buoy.record(*span)
        if rows["height_m"].isna().all():
            return None
        text = ndbc_text(rows)
        return Page(gzip.compress(text, compresslevel=1, mtime=0) if packed else text, span.end)

    def _range(self, query: dict[str, str]) -> bytes:
        """The script's reply to a range query, in either of its forms."""
        try:
            (buoy,) = (buoy for buoy in self.buoys if buoy.station == query["station"])
            if "start" in query:
                numbers = [int(n) for side in ("start", "end") for n in query[side].split("-")]
            else:
                numbers = [int(query[name]) for name in _RANGE_FIELDS]
            start, last = (
                datetime(year, month, day, tzinfo=UTC)
                for year, month, day in (numbers[:3], numbers[3:])
            )
        except (KeyError, ValueError, OverflowError):
            return UNABLE
        if not timedelta(0) <= last - start <= _LONGEST_RANGE or last.year == MAXYEAR:
            return UNABLE
        asked = zip(["station", *_RANGE_FIELDS], [buoy.station, *numbers], strict=True)
        preamble = "".join(f"{name} {value}\n" for name, value in asked) + "\n"
        rows = buoy.record(start, last + timedelta(days=1), known_at=self.now)
        return preamble.encode() + ndbc_text(rows[::-1])

    def _station_list(self, with_history: bool) -> bytes:
        root = Element("stations", simulated="true")
        for buoy in self.buoys:
            stop = f"{buoy.retired:%Y-%m-%d}" if buoy.retired else ""
            stop = stop if stop <= f"{self.now:%Y-%m-%d}" else ""
            described = {"id": buoy.station, "name": buoy.name, "type": "dart"}
            latitude = f"{buoy.latitude:g}"
            longitude = f"{buoy.longitude:g}"
            if with_history:
                start = f"{buoy.deployed or _EVERY_BUOY_SINCE:%Y-%m-%d}"
                station = SubElement(root, "station", described)
                SubElement(station, "history", start=start, stop=stop, lat=latitude, lng=longitude)
            elif not stop:
                SubElement(root, "station", described, lat=latitude, lon=longitude, dart="y")
        return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def write_site(
    buoys: Sequence[SimulatedBuoy], folder: Path, start: datetime, now: datetime
) -> None:
    """Write the lists, the feeds and the archives since `start`, to use or serve as a folder."""
    site = Site(buoys, now)
    months = [month.start for month in months_of([Span(start, now)])]
    paths = [addresses.ACTIVE_STATIONS, addresses.ALL_STATIONS]
    for station in (buoy.station for buoy in buoys):
        paths += [addresses.feed(station), addresses.short_feed(station)]
        paths += [addresses.yearly_file(station, year) for year in range(start.year, now.year)]
        paths += [addresses.monthly_file(station, month.year, month.month) for month in months]
        paths += [addresses.newest_monthly_file(station, n + 1) for n in range(len(MONTH_FOLDERS))]
    for path in paths:
        if page := site.page(path):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(page.body)
