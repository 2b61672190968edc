"""Where NDBC keeps things. Every path is made here, from a checked station id."""

from datetime import timedelta
from urllib.parse import urlencode

from storage.archive import check_station
from storage.spans import Span
from tideeof.errors import TideeofError

ACTIVE_STATIONS = "activestations.xml"
ALL_STATIONS = "metadata/stationmetadata.xml"
RANGE_SCRIPT = "dart_data.php"
FIRST_ARCHIVED_YEAR = 2003
SHORT_FEED_LENGTH = timedelta(days=5)
# Spelled out, since strftime would follow the locale.
MONTH_FOLDERS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
MONTH_CODES = "123456789abc"


def is_station_id(text: str) -> bool:
    try:
        check_station(text)
    except TideeofError:
        return False
    return True


# A few ids hold a letter. NDBC writes it in upper case in its feeds, lower case in its archives.


def feed(station: str) -> str:
    return f"data/realtime2/{check_station(station).upper()}.dart"


def short_feed(station: str) -> str:
    return f"data/5day2/{check_station(station).upper()}_5day.dart"


def yearly_file(station: str, year: int) -> str:
    return f"data/historical/dart/{check_station(station).lower()}t{year}.txt.gz"


def monthly_file(station: str, year: int, month: int) -> str:
    name = f"{check_station(station).lower()}{MONTH_CODES[month - 1]}{year}.txt.gz"
    return f"data/dart/{MONTH_FOLDERS[month - 1]}/{name}"


def newest_monthly_file(station: str, month: int) -> str:
    return f"data/dart/{MONTH_FOLDERS[month - 1]}/{check_station(station).lower()}.txt"


def range_query(station: str, span: Span) -> str:
    """Ask the script for a span. It takes whole days, the last one included."""
    days = {"start": span.start, "end": span.end - timedelta(microseconds=1)}
    query = {
        f"{side}{part}": getattr(day, part)
        for side, day in days.items()
        for part in ("year", "month", "day")
    }
    return f"{RANGE_SCRIPT}?{urlencode({'station': check_station(station), **query})}"


def documented_range_query(station: str, span: Span) -> str:
    """The same query as NDBC's pages spell it. Only `range_query`'s has been seen to work."""
    days = {"start": span.start.date(), "end": (span.end - timedelta(microseconds=1)).date()}
    return f"{RANGE_SCRIPT}?{urlencode({'station': check_station(station), **days})}"
