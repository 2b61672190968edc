"""Which paths in an archive's folder are the archive's, and so must not be written by others."""

from pathlib import Path

from storage import overrides, schemas
from storage.archive import Archive


def own_paths(archive: Archive) -> list[Path]:
    """The files and folders that hold an archive's data. Anything else in it is the user's."""
    names = ["raw", "bases", "state", ".staging", archive.identity_path.name, overrides.FILE_NAME]
    for table in (*schemas.TABLES, schemas.MANIFEST):
        names.append(table.name if table.dated_by else archive.path(table).name)
    return [archive.root / name for name in names]


def belongs_to(archive: Archive, path: Path) -> bool:
    """Whether a file there would replace one of the archive's, or be read as part of a table."""
    return any(path.resolve().is_relative_to(own.resolve()) for own in own_paths(archive))
