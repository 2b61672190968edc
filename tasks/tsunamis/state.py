"""What the tsunamis were last matched from, so that a run redoes only what has changed.

The note is saved after the tables, and its episodes are trusted only beside the very tables that
they were saved with. Losing it costs time, and changes no table.
"""

import hashlib
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel

from storage.archive import Archive
from storage.files import read_model_if_sound
from storage.schemas import ARRIVALS, TSUNAMIS
from tasks.tsunamis.ids import Sighting


class MatchedEpisode(BaseModel):
    inputs: str  # A digest of its waves, its earthquakes, the places, and the files of `days`.
    days: list[date] = []  # The detided days that were read for it.
    stations: list[str] = []  # Those that had rows on these days.
    ids: list[str] = []  # Its tsunamis.


class Answered(BaseModel):
    """A span for which an earthquake service has given an answer that it will not revise."""

    service: str  # A digest of its address.
    start: datetime
    end: datetime
    first_asked: datetime


class MatchingState(BaseModel):
    tables: str = ""  # A digest of both files.
    episodes: dict[datetime, MatchedEpisode] = {}  # By the start of their span.
    answered: Answered | None = None
    withdrawn: list[Sighting] = []  # Of tsunamis that are gone, in case they come back.


def load_state(archive: Archive) -> MatchingState:
    """Read the note. If the tables have changed since, only its withdrawn sightings are kept."""
    state = read_model_if_sound(_path(archive), MatchingState)
    if state is None:
        return MatchingState()
    if state.tables != _tables_digest(archive):
        return MatchingState(withdrawn=state.withdrawn)
    return state


def save_state(archive: Archive, state: MatchingState) -> None:
    """Save the note, with a digest of both tables. They must have been written already."""
    state.tables = _tables_digest(archive)
    archive.folder.write_model(_path(archive), state)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _tables_digest(archive: Archive) -> str:
    contents = (archive.folder.read(archive.path(table)) or b"" for table in (TSUNAMIS, ARRIVALS))
    return hashlib.sha256(b"|".join(contents)).hexdigest()


def _path(archive: Archive) -> Path:
    return archive.root / "state" / "tsunamis.json"
