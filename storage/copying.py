"""Bring a copy of the tables, bases and report up to date, in a folder or an S3 bucket.

The copy's own manifest says which table files it has. What else was sent there is recorded under
state/copies/, before the sending, so that a killed copy is finished by the next one and nothing is
ever removed that this archive did not write.
"""

import hashlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from storage.archive import Archive
from storage.bucket import REQUESTS_AT_ONCE
from storage.errors import DamagedFileError
from storage.files import read_model_if_sound
from storage.manifest import checksums, read_manifest
from storage.schemas import MANIFEST
from tideeof.errors import TideeofError

Result = TypeVar("Result")

# By path: a table file's checksum, or another file's size and time.
Versions = dict[str, str]

_UNCERTAIN = ""  # The version of a file while it is being sent or removed.


@dataclass(frozen=True)
class Copied:
    """What was sent, the manifest included."""

    files: int
    bytes: int


class CopyRecord(BaseModel):
    """Each file written to one destination, with the version that is known to be there."""

    versions: dict[str, str] = {}


def copy_archive(archive: Archive, publish_to: str) -> Copied:
    """Send what changed, and the manifest last. Only the lock's holder may call this."""
    try:
        return _update(archive, _open_destination(archive, publish_to))
    except (TideeofError, OSError) as error:
        raise TideeofError(f"the copy is behind until a later run: {error}") from None


def _open_destination(archive: Archive, publish_to: str) -> Archive:
    """Open the copy, unless writing there would spoil this archive or another."""
    copy = Archive(publish_to)
    if copy.folder.is_local and copy.root.resolve().is_relative_to(archive.root.resolve()):
        raise TideeofError(f"{copy.location} lies in the archive; give --publish-to another folder")
    is_other_kind = copy.identity().simulated not in (None, archive.simulated)
    if is_other_kind or copy.folder.names(copy.root / "state" / "stations"):
        raise TideeofError(f"{copy.location} holds another archive; change --publish-to")
    copy.folder.sweep()
    return copy


def _update(archive: Archive, copy: Archive) -> Copied:
    """Work out what differs, note it as uncertain, send it, and note what the copy now holds."""
    manifest = read_manifest(archive)
    tables = checksums(manifest)
    if not tables:
        raise DamagedFileError(archive.path(MANIFEST), "it is missing")
    versions = tables | _versions_of_other_files(archive)
    copied_manifest = MANIFEST.schema.empty_table()
    with suppress(DamagedFileError):
        copied_manifest = read_manifest(copy)
    record_path = _record_path(archive, copy)
    record = read_model_if_sound(record_path, CopyRecord) or CopyRecord()
    written = record.versions

    to_send = _outdated(versions, tables, written, checksums(copied_manifest))
    to_remove = sorted(written.keys() - versions.keys())
    uncertain = dict.fromkeys([*to_send, *to_remove], _UNCERTAIN)
    archive.folder.write_model(record_path, CopyRecord(versions=written | uncertain))

    sizes = _side_by_side(lambda path: _send(archive, copy, path, tables.get(path)), to_send)
    if not manifest.equals(copied_manifest):
        sizes.append(_send(archive, copy, archive.relative(archive.path(MANIFEST))))
    # After the manifest, so that the one before it never lists a file that is gone.
    _side_by_side(lambda path: copy.folder.remove(copy.root / path), to_remove)

    ours = {path: versions[path] for path in sorted({*written, *to_send} - {*to_remove})}
    archive.folder.write_model(record_path, CopyRecord(versions=ours))
    return Copied(len(sizes), sum(sizes))


def _outdated(
    versions: Versions, tables: Versions, written: Versions, listed: Versions
) -> list[str]:
    """The paths of `versions` that the copy lacks, or may hold in another version.

    Args:
        tables: what the archive's manifest lists.
        written: what our record says is in the copy.
        listed: what the copy's manifest lists.
    """
    # A copy with no manifest has been emptied, or was never finished.
    there = listed | written if listed else {}
    return [
        path
        for path, version in versions.items()
        if there.get(path) != version or listed.get(path) != tables.get(path)
    ]


def _send(archive: Archive, copy: Archive, path: str, checksum: str | None = None) -> int:
    """Copy one file, unless it is damaged. Returns its size."""
    content = archive.folder.read(archive.root / path)
    if content is None:
        raise DamagedFileError(archive.root / path, "it is missing")
    if checksum and hashlib.sha256(content).hexdigest() != checksum:
        raise DamagedFileError(archive.root / path, "it differs from the manifest")
    copy.folder.write(copy.root / path, content)
    return len(content)


def _versions_of_other_files(archive: Archive) -> Versions:
    """List the identity, the bases and the report. A file that is unchanged is never rewritten."""
    folders = (archive.bases.index_path.parent, archive.reports)
    paths = [archive.identity_path, *(path for folder in folders for path in folder.rglob("[!.]*"))]
    found = {archive.relative(path): path.stat() for path in paths if path.is_file()}
    return {path: f"{stat.st_size} {stat.st_mtime_ns}" for path, stat in found.items()}


def _record_path(archive: Archive, copy: Archive) -> Path:
    name = hashlib.sha256(copy.location.encode()).hexdigest()[:16]
    return archive.root / "state" / "copies" / f"{name}.json"


def _side_by_side(work: Callable[[str], Result], paths: Iterable[str]) -> list[Result]:
    """Work on several paths at once. A failure cancels the rest, so it costs only one timeout."""
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        return list(pool.map(work, paths))
