"""A backfill leaves a file until it has ended well, so that running it again resumes it."""

import uuid
from pathlib import Path

from pydantic import BaseModel

from storage.archive import Archive
from storage.files import read_model_if_sound


class _Unfinished(BaseModel):
    id: str


def begin_backfill(archive: Archive, name: str) -> str:
    """Note the backfill as unfinished, and give its id. One that is resumed keeps the id it had."""
    unfinished = read_model_if_sound(_path(archive, name), _Unfinished)
    if unfinished is None:
        unfinished = _Unfinished(id=uuid.uuid4().hex)
        archive.folder.write_model(_path(archive, name), unfinished)
    return unfinished.id


def finish_backfill(archive: Archive, name: str) -> None:
    """Remove the note, so that the same backfill run again asks the source afresh."""
    _path(archive, name).unlink()


def _path(archive: Archive, name: str) -> Path:
    return archive.root / "state" / "backfills" / f"{name}.json"
