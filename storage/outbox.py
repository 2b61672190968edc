"""Notices that wait to be delivered, as one file for each notice and recipient.

A delivery only deletes a file. So it needs neither the archive's lock nor room on the disk.
"""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel

from storage.archive import Archive
from storage.errors import DamagedFileError


class Notice(BaseModel):
    """One event, in the form that Prefect and a webhook get."""

    event: str  # Its name, such as "tideeof.wave.detected".
    occurred: AwareDatetime  # When it was first to go out.
    resource: dict[str, str]  # Prefect's labels for the station, tsunami or flow that it is about.
    payload: dict[str, Any]

    @property
    def message(self) -> str:
        return str(self.payload["message"])


@dataclass(frozen=True)
class Outbox:
    """The waiting notices of one recipient."""

    archive: Archive
    recipient: str  # A name that is safe in a path, and holds no secret.

    def waiting(self) -> dict[Path, Notice]:
        """The notices by their files, oldest first. A damaged file is deleted."""
        notices = {}
        for name in self.archive.folder.names(self._folder):
            path = self._folder / name
            try:
                notice = self.archive.folder.read_model(path, Notice)
            except DamagedFileError:
                self.remove(path)
                continue
            if notice:
                notices[path] = notice
        return notices

    def add(self, notice: Notice) -> Path:
        """Keep the notice, and return its file."""
        path = self._folder / f"{time.time_ns()}.json"
        self.archive.folder.write_model(path, notice)
        return path

    def remove(self, path: Path) -> None:
        self.archive.folder.remove(path)

    @property
    def _folder(self) -> Path:
        return _root(self.archive) / self.recipient


def outboxes(archive: Archive) -> list[Outbox]:
    """The outbox of each recipient that has ever had one."""
    return [Outbox(archive, name) for name in archive.folder.names(_root(archive))]


def count_undelivered(archive: Archive) -> int:
    """How many deliveries are still owed, to all recipients together."""
    folder = archive.folder
    recipients = folder.names(_root(archive))
    return sum(len(folder.names(_root(archive) / name)) for name in recipients)


def _root(archive: Archive) -> Path:
    return archive.root / "state" / "outbox"
