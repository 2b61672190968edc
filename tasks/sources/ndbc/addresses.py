"""Where NDBC keeps things. Every path is made here, from a checked station id."""

import re
from datetime import timedelta
from urllib.parse import urlencode

from storage.spans import Span
from tasks.sources.source import RECENT
from tideeof.errors import TideeofError

ACTIVE_STATIONS = "activestations.xml"
ALL_STATIONS = "metadata/stationmetadata.xml"
RANGE_SCRIPT = "dart_data.php"
FIRST_ARCHIVED_YEAR = 2003
FEED_LENGTH = RECENT
SHORT_FEED_LENGTH = timedelta(days=5)
# Spelled out, since strftime would follow the locale.
MONTH_FOLDERS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
MONTH_CODES = "123456789abc"

_STATION_ID = re.compile(r"[A-Za-z0-9]{1,16}")


def is_station_id(text: str) -> bool:
    return bool(_STATION_ID.fullmatch(text))


def checked(station: str) -> str:
    if not is_station_id(station):
        raise TideeofError(f"{station[:40]!r} is not a station id; use letters and digits: 21418")
    return station


# A few ids hold a letter. NDBC writes it in upper case in its feeds, lower case in its archives.


def feed(station: str) -> str:
    return f"data/realtime2/{checked(station).upper()}.dart"


def short_feed(station: str) -> str:
    return f"data/5day2/{checked(station).upper()}_5day.dart"


def yearly_file(station: str, year: int) -> str:
    return f"data/historical/dart/{checked(station).lower()}t{year}.txt.gz"


def monthly_file(station: str, year: int, month: int) -> str:
    name = f"{checked(station).lower()}{MONTH_CODES[month - 1]}{year}.txt.gz"
    return f"data/dart/{MONTH_FOLDERS[month - 1]}/{name}"


def newest_monthly_file(station: str, month: int) -> str:
    return f"data/dart/{MONTH_FOLDERS[month - 1]}/{checked(station).lower()}.txt"


def range_query(station: str, span: Span) -> str:
    """The script takes whole days, the last one included."""
    days = {"start": span.start, "end": span.end - timedelta(microseconds=1)}
    query = {
        f"{side}{part}": getattr(day, part)
        for side, day in days.items()
        for part in ("year", "month", "day")
    }
    return f"{RANGE_SCRIPT}?{urlencode({'station': checked(station), **query})}"


def documented_range_query(station: str, span: Span) -> str:
    """The form that NDBC's pages give. The other is the one that has been seen to work."""
    days = {"start": span.start.date(), "end": (span.end - timedelta(microseconds=1)).date()}
    return f"{RANGE_SCRIPT}?{urlencode({'station': checked(station), **days})}"
