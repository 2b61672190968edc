"""The large earthquakes that a list has given, kept under raw/ so that a repair needs no list."""

from dataclasses import fields
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
from pydantic import BaseModel, ConfigDict

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.files import read_model_if_sound
from tasks.sources.earthquakes import EarthquakeList, read_earthquakes
from tideeof.disturbance.tsunamis.sources import LEAST_MAGNITUDE, Earthquake
from tideeof.disturbance.tsunamis.travel import LONGEST_TRAVEL_S

LONGEST_TRAVEL = timedelta(seconds=LONGEST_TRAVEL_S)
# A list may give an earthquake a new id when another agency's solution takes over.
SAME_EARTHQUAKE = timedelta(seconds=30)


class _Kept(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="strings")

    earthquakes: list[Earthquake] = []


def fetch_earthquakes(location: str, start: datetime, end: datetime) -> EarthquakeList:
    """Ask a list for the earthquakes of a span that are large enough to make a tsunami."""
    return read_earthquakes(location, start, end, min_magnitude=LEAST_MAGNITUDE)


def fetch_recent_earthquakes(location: str, as_of: datetime) -> EarthquakeList:
    """Ask a list for the large earthquakes up to `as_of` whose waves can still be travelling.

    It touches no archive, so any thread may call it. Raises EarthquakeListError.
    """
    return fetch_earthquakes(location, as_of - LONGEST_TRAVEL, as_of)


def keep_earthquakes(archive: Archive, fetched: EarthquakeList) -> bool:
    """Bring the kept earthquakes up to date with a list's reply. Tells whether they changed.

    The list's present word wins wherever it is complete. Other earthquakes stay, since it may
    cover other years than the list before it did.
    """
    kept = kept_earthquakes(archive)
    listed = earthquakes_in(fetched.table)

    def is_superseded(old: Earthquake) -> bool:
        if fetched.speaks_for(old.earthquake_id, old.origin_time, old.magnitude):
            return True
        return any(abs(old.origin_time - new.origin_time) <= SAME_EARTHQUAKE for new in listed)

    updated = [old for old in kept if not is_superseded(old)] + listed
    return _store(archive, updated) if kept or updated else False


def kept_earthquakes(archive: Archive) -> list[Earthquake]:
    """The kept earthquakes, oldest first. If their file is lost, those that `tsunamis` names."""
    if kept := _read(archive):
        return kept.earthquakes
    try:
        return earthquakes_in(archive.read_tsunamis().dropna(subset="earthquake_id"))
    except DamagedFileError:
        return []


def restore_earthquakes(archive: Archive) -> None:
    """Write the file of kept earthquakes again from `tsunamis`, if it is lost or damaged."""
    if _read(archive) is None:
        in_use = kept_earthquakes(archive)
        if in_use or _path(archive).exists():
            _store(archive, in_use)


def earthquakes_in(table: pd.DataFrame) -> list[Earthquake]:
    """Convert the rows of a list's table, or the named rows of `tsunamis`."""
    rows = table[[field.name for field in fields(Earthquake)]].fillna({"place": ""})
    return [
        Earthquake(name, time.to_pydatetime(), *rest)
        for name, time, *rest in rows.itertuples(index=False)
    ]


def _read(archive: Archive) -> _Kept | None:
    return read_model_if_sound(_path(archive), _Kept)


def _store(archive: Archive, earthquakes: list[Earthquake]) -> bool:
    ordered = sorted(earthquakes, key=lambda each: (each.origin_time, each.earthquake_id))
    content = _Kept(earthquakes=ordered).model_dump_json(indent=1)
    return archive.folder.write(_path(archive), content.encode() + b"\n")


def _path(archive: Archive) -> Path:
    return archive.root / "raw" / "earthquakes.json"
