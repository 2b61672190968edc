"""state/announced.json, which says what has been announced."""

from pathlib import Path

from storage.archive import Archive
from storage.errors import DamagedFileError
from tasks.common.summary import Announced, RunSummary


def load_announced(archive: Archive) -> Announced:
    """What has been announced. If the file is lost, recent news is announced again."""
    try:
        return archive.folder.read_model(_path(archive), Announced) or Announced()
    except DamagedFileError:
        return Announced()


def save_announced(archive: Archive, announced: Announced) -> None:
    archive.folder.write_model(_path(archive), announced)


def record_announced(archive: Archive, summary: RunSummary) -> None:
    """Record the summary's news as announced. Call once it can no longer be lost."""
    if summary.announced:
        save_announced(archive, summary.announced)


def _path(archive: Archive) -> Path:
    return archive.root / "state" / "announced.json"
