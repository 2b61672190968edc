"""What has changed since anyone was last told.

It is recorded as told only after the telling. A crash in between repeats an event; it never
swallows one.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from pydantic import BaseModel

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.files import read_model
from tasks.summary import Disturbance, HealthChange

# A disturbance that ended longer ago than this is history, not news.
NEWS_LASTS = timedelta(days=2)


class Announced(BaseModel):
    health: dict[str, str] = {}
    # Onsets are revised as rows arrive, so whatever starts before this is the same disturbance.
    disturbed_until: dict[str, datetime] = {}


def load_announced(archive: Archive) -> Announced:
    try:
        return read_model(_path(archive), Announced) or Announced()
    except DamagedFileError:
        return Announced()


def save_announced(archive: Archive, announced: Announced) -> None:
    archive.folder.write_model(_path(archive), announced)


def health_changes(archive: Archive, announced: Announced) -> tuple[HealthChange, ...]:
    """A station that is new and sound, or was never heard from, is no news. Updates `announced`."""
    changes = []
    for row in archive.read_health().to_dict("records"):
        station, status = row["station"], row["status"]
        previous = announced.health.get(station)
        if status != previous and (previous or status in ("warning", "failing")):
            changes.append(HealthChange(station, previous, status, row["reason"]))
        announced.health[station] = status
    return tuple(changes)


def new_disturbances(
    archive: Archive, announced: Announced, stations: Iterable[str], as_of: datetime
) -> tuple[Disturbance, ...]:
    """A glitch is left out, until later rows show it to be something else. Updates `announced`."""
    news = []
    for event in archive.read_events(stations, as_of - NEWS_LASTS).to_dict("records"):
        station, onset = event["station"], event["onset"].to_pydatetime()
        known_until = announced.disturbed_until.get(station)
        if event["classification"] == "glitch" or onset > as_of:
            continue
        if known_until is None or onset > known_until:
            details = (event[name] for name in ("classification", "largest_m", "evidence"))
            news.append(Disturbance(station, onset, *details))
        end = event["end"].to_pydatetime()
        announced.disturbed_until[station] = max(end, known_until or end)
    return tuple(news)


def _path(archive: Archive) -> Path:
    return archive.root / "state" / "announced.json"
