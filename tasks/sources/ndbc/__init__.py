"""The client for NDBC's DART service, or for a folder laid out like it. No Prefect, no archive."""

from tasks.sources.ndbc.fetching import Fetched, fetch_recent, fetch_span
from tasks.sources.ndbc.replies import Download, parse_download
from tasks.sources.ndbc.source import Source, SourceUnreachableError
from tasks.sources.ndbc.spans import Span
from tasks.sources.ndbc.stations import StationList, fetch_stations

__all__ = [
    "Download",
    "Fetched",
    "Source",
    "SourceUnreachableError",
    "Span",
    "StationList",
    "fetch_recent",
    "fetch_span",
    "fetch_stations",
    "parse_download",
]
