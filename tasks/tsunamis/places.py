"""Where each station's recorder lay on a given day.

The source's history of deployments is kept under raw/, so that a poll or a repair needs no request.
"""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from storage.archive import Archive
from storage.files import read_model_if_sound
from tasks.sources.source import History
from tideeof.core.arrays import Floats

PLACE = ["latitude", "longitude"]
# The history is also read whenever the active list changes, so this catches only corrections.
HISTORY_LASTS = timedelta(days=7)


class KeptHistory(BaseModel):
    history: History
    read_on: date

    def is_old(self, now: datetime) -> bool:
        return abs(now.date() - self.read_on) >= HISTORY_LASTS


class Places:
    """The positions of an archive's stations, each as an array of latitude and longitude."""

    def __init__(self, archive: Archive) -> None:
        stations = archive.read_stations()
        self._stored = dict(zip(stations["station"], stations[PLACE].to_numpy(), strict=True))
        kept = kept_history(archive) if archive.folder.is_local else None
        self._deployments = kept.history.deployments if kept else {}

    def of(self, station: str, day: date) -> Floats:
        """Give the position of that day's deployment, or else the stored one, or else NaN.

        A day before the first listed deployment counts as part of it.
        """
        if deployments := self._deployments.get(station):
            begun = [each for each in deployments if each.start <= day]
            deployment = begun[-1] if begun else deployments[0]
            return np.array([deployment.latitude, deployment.longitude])
        return np.asarray(self._stored.get(station, (np.nan, np.nan)), np.float64)

    def on(self, day: date) -> dict[str, Floats]:
        """Give the position of every station that has one."""
        places = {station: self.of(station, day) for station in self._stored}
        return {station: place for station, place in places.items() if np.isfinite(place).all()}


def kept_history(archive: Archive) -> KeptHistory | None:
    """Read the kept history. A damaged one counts as none, so the next night asks for it again."""
    return read_model_if_sound(_path(archive), KeptHistory)


def keep_history(archive: Archive, history: History, now: datetime) -> None:
    """Store the history. A station that the source no longer lists keeps its deployments."""
    kept = kept_history(archive)
    earlier = kept.history.deployments if kept else {}
    listed = {station: each for station, each in history.deployments.items() if each}
    merged = History(dict(sorted((earlier | listed).items())), history.active_digest)
    archive.folder.write_model(_path(archive), KeptHistory(history=merged, read_on=now.date()))


def _path(archive: Archive) -> Path:
    return archive.root / "raw" / "deployments.json"
