"""The settings that shaped the latest published values, so that a repair makes the same ones."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from storage.archive import Archive
from storage.files import read_model_if_sound


class LastSettings(BaseModel):
    method: Literal["guarded", "eof"]
    qc: dict[str, float]
    health: dict[str, float]


def load_last_settings(archive: Archive) -> LastSettings | None:
    """The settings of the last night or backfill, or None if they are not known."""
    return read_model_if_sound(_path(archive), LastSettings)


def save_last_settings(archive: Archive, settings: LastSettings) -> None:
    archive.folder.write_model(_path(archive), settings)


def _path(archive: Archive) -> Path:
    return archive.root / "state" / "recipe.json"  # Its name since format 1.
