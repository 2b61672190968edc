"""Write the whole report."""

from pathlib import Path

from storage import Archive
from tasks.common.summary import RunSummary
from tasks.reporting.bases_page import write_bases_page
from tasks.reporting.event_pages import read_events, write_event_pages
from tasks.reporting.jobs import Spread, one_by_one
from tasks.reporting.network import list_stations
from tasks.reporting.overview import write_overview
from tasks.reporting.pages import write_stylesheet
from tasks.reporting.station_pages import tsunami_sightings, write_station_pages
from tasks.reporting.tsunami_pages import write_tsunami_pages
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
    names = {station.id: station.name for station in with_pages}
    tsunamis = archive.read_tsunamis()
    arrivals = archive.read_arrivals()
    events = read_events(archive, stations, arrivals)
    sightings = tsunami_sightings(tsunamis, arrivals)

    write_stylesheet(archive)
    write_bases_page(archive)
    write_event_pages(archive, events, names, spread)
    write_tsunami_pages(archive, tsunamis, arrivals, stations, spread)
    limits = limits or HealthLimits()
    lines = write_station_pages(archive, with_pages, events, sightings, limits, spread)
    return write_overview(archive, summary, stations, lines, events, tsunamis)
