"""A backfill leaves a file until it has ended well, so that running it again resumes it."""

import uuid
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.files import read_model


class _Attempt(BaseModel):
    id: str


def begin_backfill(archive: Archive, name: str) -> str:
    """The id of the unfinished attempt at this backfill, or else of a new one."""
    with suppress(DamagedFileError):
        if attempt := read_model(_path(archive, name), _Attempt):
            return attempt.id
    attempt = _Attempt(id=uuid.uuid4().hex)
    archive.folder.write_model(_path(archive, name), attempt)
    return attempt.id


def finish_backfill(archive: Archive, name: str) -> None:
    """Forget the attempt, so that the same backfill run again asks the source afresh."""
    _path(archive, name).unlink()


def _path(archive: Archive, name: str) -> Path:
    return archive.root / "state" / "backfills" / f"{name}.json"
