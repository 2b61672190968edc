"""Write the whole report."""

from pathlib import Path

from storage import Archive
from tasks.reporting.bases_page import write_bases_page
from tasks.reporting.event_pages import read_events, write_event_pages
from tasks.reporting.jobs import Spread, one_by_one
from tasks.reporting.network import by_station, list_stations
from tasks.reporting.overview import write_overview
from tasks.reporting.pages import write_stylesheet
from tasks.reporting.station_pages import tsunamis_by_station, write_station_pages
from tasks.reporting.tsunami_pages import write_tsunami_pages
from tasks.summary import RunSummary
from tideeof.validation import HealthLimits


def write_report(
    archive: Archive,
    summary: RunSummary,
    limits: HealthLimits | None = None,
    *,
    spread: Spread = one_by_one,
) -> Path:
    """Bring reports/ up to date with the archive, and return the path of index.html.

    The caller holds the archive's lock, and has written the health table.
    """
    stations = list_stations(archive)
    with_pages = [station for station in stations if station.status != "no_data"]
    tsunamis, arrivals = archive.read_tsunamis(), archive.read_arrivals()
    events = read_events(archive, stations, arrivals)
    write_stylesheet(archive)
    write_bases_page(archive)
    write_event_pages(archive, events, {station.id: station.name for station in with_pages}, spread)
    write_tsunami_pages(archive, tsunamis, arrivals, events, stations, spread)
    lines = write_station_pages(
        archive,
        with_pages,
        by_station(events),
        tsunamis_by_station(tsunamis, arrivals),
        limits or HealthLimits(),
        spread,
    )
    return write_overview(archive, summary, stations, lines, events, tsunamis)
