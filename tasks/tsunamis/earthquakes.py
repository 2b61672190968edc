"""The earthquakes that came before some wave, kept so that a repair needs no network."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
from pydantic import BaseModel, ConfigDict

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.files import read_model
from tasks.sources.earthquakes import read_earthquakes
from tideeof.disturbance.tsunamis.sources import LEAST_MAGNITUDE, Earthquake

# A list may give an earthquake a new id when another agency's solution takes over.
SAME_EARTHQUAKE = timedelta(seconds=30)

Span = tuple[datetime, datetime]


class _Kept(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="strings")

    earthquakes: list[Earthquake] = []


def kept_earthquakes(archive: Archive, tsunamis: pd.DataFrame) -> list[Earthquake]:
    """Oldest first. If their file is lost, the published `tsunamis` still hold those in use."""
    try:
        kept = read_model(_path(archive), _Kept)
    except DamagedFileError:
        kept = None
    if kept:
        return kept.earthquakes
    return _keep(archive, _earthquakes_in(tsunamis.dropna(subset="earthquake_id")))


def add_earthquakes(
    archive: Archive, kept: list[Earthquake], location: str, spans: Sequence[Span]
) -> tuple[list[Earthquake], tuple[str, ...]]:
    """Ask the list once for all the spans. Gives what is now kept, and the list's notes.

    What the list lacks stays, since it may cover other years than the list before it did.
    """
    found = read_earthquakes(location, spans[0][0], spans[-1][1], min_magnitude=LEAST_MAGNITUDE)
    listed = [
        earthquake
        for earthquake in _earthquakes_in(found.table)
        if any(start <= earthquake.origin_time <= end for start, end in spans)
    ]
    others = [old for old in kept if not any(_is_same(old, new) for new in listed)]
    return _keep(archive, others + listed), found.notes


def _is_same(old: Earthquake, new: Earthquake) -> bool:
    is_simultaneous = abs(old.origin_time - new.origin_time) <= SAME_EARTHQUAKE
    return is_simultaneous or old.earthquake_id == new.earthquake_id


def _earthquakes_in(table: pd.DataFrame) -> list[Earthquake]:
    rows = table[[field.name for field in fields(Earthquake)]].fillna({"place": ""})
    return [
        Earthquake(name, time.to_pydatetime(), *rest)
        for name, time, *rest in rows.itertuples(index=False)
    ]


def _keep(archive: Archive, earthquakes: list[Earthquake]) -> list[Earthquake]:
    ordered = sorted(earthquakes, key=lambda each: (each.origin_time, each.earthquake_id))
    if ordered or _path(archive).exists():
        archive.folder.write_model(_path(archive), _Kept(earthquakes=ordered))
    return ordered


def _path(archive: Archive) -> Path:
    return archive.root / "raw" / "earthquakes.json"
