"""The ways an archive can refuse."""

from pathlib import Path

from tideeof.errors import TideeofError


def shown(path: Path) -> str:
    """A path as its user wrote it. A Path keeps only one of the two slashes of s3://."""
    return f"s3://{'/'.join(path.parts[1:])}" if path.parts[:1] == ("s3:",) else str(path)


class ArchiveBusyError(TideeofError):
    """Another run is writing."""


class DamagedFileError(TideeofError):
    """A stored file cannot be read as what it should be."""

    def __init__(self, path: Path, cause: object) -> None:
        cause = " ".join(str(cause).split())[:200]
        super().__init__(f"{shown(path)} is damaged ({cause}); run `tideeof verify --repair`")
        self.path = path
        self.cause = cause

    def __reduce__(self) -> tuple[type["DamagedFileError"], tuple[Path, str]]:
        return DamagedFileError, (self.path, self.cause)
