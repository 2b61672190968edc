"""What has changed since anyone was last told.

It is recorded as told only after the telling. A crash in between repeats an event; it never
swallows one.
"""

from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.files import read_model
from tasks.summary import Announced, Disturbance, HealthChange, RunSummary, Tsunami

# A disturbance that ended longer ago than this is history, not news.
NEWS_LASTS = timedelta(days=2)
# A tsunami is news for as long as a night's download reaches back.
TSUNAMI_NEWS_LASTS = timedelta(days=45)
NOT_THE_SEA = ("glitch", "sensor", "level_change")


def with_news(archive: Archive, summary: RunSummary) -> RunSummary:
    """The summary with its tsunamis, health changes and disturbances. Nothing is written."""
    announced = load_announced(archive)
    if summary.flow not in ("nightly", "watch"):  # Nobody should be woken for history.
        return replace(summary, tsunamis=_tsunamis(archive, summary, announced=None))
    stations = [result.station for result in summary.stations]
    return replace(
        summary,
        tsunamis=_tsunamis(archive, summary, announced),
        disturbances=new_disturbances(archive, announced, stations, summary.as_of),
        health_changes=health_changes(archive, announced),
        announced=announced,
    )


def record_announced(archive: Archive, summary: RunSummary) -> None:
    """Call once the summary's news has been delivered."""
    if summary.announced:
        save_announced(archive, summary.announced)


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
    """A fault is left out, until later rows show it to be something else. Updates `announced`."""
    news = []
    arrivals = archive.read_arrivals()
    tsunami_ids = arrivals.set_index(["station", "event_onset"])["tsunami_id"].to_dict()
    for event in archive.read_events(stations, as_of - NEWS_LASTS).to_dict("records"):
        station, onset = event["station"], event["onset"].to_pydatetime()
        known_until = announced.disturbed_until.get(station)
        if event["classification"] in NOT_THE_SEA or onset > as_of:
            continue
        if known_until is None or onset > known_until:
            details = (event["classification"], event["largest_m"], event["evidence"])
            news.append(Disturbance(station, onset, *details, tsunami_ids.get((station, onset))))
        end = event["end"].to_pydatetime()
        announced.disturbed_until[station] = max(end, known_until or end)
    return tuple(news)


def _tsunamis(
    archive: Archive, summary: RunSummary, announced: Announced | None
) -> tuple[Tsunami, ...]:
    """Updates `announced`. Without it, none is new."""
    columns = [field.name for field in fields(Tsunami) if field.name != "is_new"]
    days, found = set(summary.days_published), []
    for row in archive.read_tsunamis()[columns].itertuples(index=False):
        values: list[Any] = [None if pd.isna(value) else value for value in row]
        tsunami = Tsunami(*values)
        age = summary.as_of - tsunami.first_arrival
        is_recent = timedelta(0) <= age <= TSUNAMI_NEWS_LASTS
        if announced and is_recent and tsunami.tsunami_id not in announced.tsunamis:
            announced.tsunamis.append(tsunami.tsunami_id)
            found.append(replace(tsunami, is_new=True))
        elif tsunami.first_arrival.date() in days or timedelta(0) <= age <= NEWS_LASTS:
            found.append(tsunami)
    return tuple(sorted(found, key=lambda tsunami: -abs(tsunami.largest_m)))


def _path(archive: Archive) -> Path:
    return archive.root / "state" / "announced.json"
