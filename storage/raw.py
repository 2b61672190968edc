"""raw/: every distinct download, exactly recoverable, in the order in which it was merged.

Each folder raw/<station>/<year of download>/ has an index.jsonl with one line per download, and
one gzip file per distinct body. Successive feeds share most of their days, so most are stored as
their difference from an earlier one. That one is always whole: there are no chains to break.
"""

import gzip
import hashlib
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from storage.archive import Archive, check_station
from storage.errors import DamagedFileError
from tideeof.records.containers.decoding import GZIP_MAGIC

# A difference grows each night. Past this share of the whole, starting afresh is cheaper.
_LARGEST_DIFFERENCE = 0.25

Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class RawEntry(BaseModel):
    """One download: a line of index.jsonl."""

    model_config = ConfigDict(frozen=True)

    sequence: int = 0
    address: str
    fetched_at: datetime
    sha256: Sha256  # Of the body.
    packing: Literal["as_received", "gzip", "difference"] = "gzip"
    base: Sha256 | None = None  # The body that a difference applies to.
    start: datetime  # The rows from start up to end are merged,
    end: datetime
    publish_from: date  # and the days from this one on are published.

    @property
    def file_name(self) -> str:
        return self.sha256[:24] + (".diff.gz" if self.packing == "difference" else ".gz")


def checksum(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()


class RawLog:
    """One station's downloads."""

    def __init__(self, archive: Archive, station: str) -> None:
        self._archive = archive
        self.root = archive.root / "raw" / check_station(station)

    def indexes(self) -> list[Path]:
        return sorted(self.root.glob("[0-9][0-9][0-9][0-9]/index.jsonl"))

    def newest_first(self) -> Iterator[tuple[Path, RawEntry]]:
        """The folder and entry of every download."""
        for index in reversed(self.indexes()):
            for line in reversed(index.read_bytes().splitlines()):
                yield index.parent, parse_entry(index, line)

    def after(self, sequence: int) -> list[tuple[Path, RawEntry]]:
        """The folder and entry of each later download, oldest first."""
        later = takewhile(lambda item: item[1].sequence > sequence, self.newest_first())
        return list(later)[::-1]

    def add(self, entry: RawEntry, body: bytes, *, after: int = 0) -> RawEntry:
        """Store a body, then its entry, numbered above `after` and all earlier ones."""
        folder = self.root / str(entry.fetched_at.year)
        if newest := next(self.newest_first(), None):
            newest_folder, newest_entry = newest
            folder = max(folder, newest_folder)  # The clock may have been set back.
            after = max(after, newest_entry.sequence)
        entry = self._store_body(folder, entry.model_copy(update={"sequence": after + 1}), body)
        index = folder / "index.jsonl"
        lines = index.read_bytes() if index.exists() else b""
        line = entry.model_dump_json(exclude_none=True).encode()
        self._archive.folder.write(index, lines + line + b"\n")
        return entry

    def _store_body(self, folder: Path, entry: RawEntry, body: bytes) -> RawEntry:
        """Store the body in the least room: not again, as a difference, or else whole.

        Returns the entry, with the packing that was chosen.
        """
        is_packed = body.startswith(GZIP_MAGIC)
        content = body if is_packed else _gzip(body)
        entry = entry.model_copy(update={"packing": "as_received" if is_packed else "gzip"})
        for earlier in self._earlier_from_address(folder, entry.address):
            with suppress(DamagedFileError):
                if earlier.sha256 == entry.sha256 and read_body(folder, earlier):
                    return entry.model_copy(
                        update={"packing": earlier.packing, "base": earlier.base}
                    )
                if earlier.packing == entry.packing == "gzip":
                    difference = _gzip(_difference(read_body(folder, earlier), body))
                    changes = {"packing": "difference", "base": earlier.sha256}
                    as_difference = entry.model_copy(update=changes)
                    # A file of that name would serve an earlier entry, with another base.
                    is_free = not (folder / as_difference.file_name).exists()
                    if is_free and len(difference) <= _LARGEST_DIFFERENCE * len(content):
                        self._archive.folder.write(folder / as_difference.file_name, difference)
                        return as_difference
        self._archive.folder.write(folder / entry.file_name, content)
        return entry

    def _earlier_from_address(self, folder: Path, address: str) -> Iterator[RawEntry]:
        """The folder's entries from that address, newest first, back to the last whole body."""
        for place, entry in self.newest_first():
            if place != folder:
                return
            if entry.address == address:
                yield entry
                if entry.packing != "difference":
                    return


def logged_stations(archive: Archive) -> list[str]:
    """The stations that have a folder in raw/."""
    return sorted(path.name for path in (archive.root / "raw").glob("*") if path.name.isalnum())


def parse_entry(index: Path, line: bytes) -> RawEntry:
    try:
        return RawEntry.model_validate_json(line)
    except ValidationError as error:
        raise DamagedFileError(index, error.errors()[0]["msg"]) from error


def read_body(folder: Path, entry: RawEntry) -> bytes:
    """Recover a download's bytes, and check them against its checksum."""
    path = folder / entry.file_name
    base = b""
    if entry.base:
        whole = entry.model_copy(update={"sha256": entry.base, "packing": "gzip", "base": None})
        base = read_body(folder, whole)
    try:
        body = path.read_bytes()
        if entry.packing != "as_received":
            body = gzip.decompress(body)
        if entry.base:
            body = _apply(base, body)
    except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error, ValueError) as error:
        raise DamagedFileError(path, error) from error
    if checksum(body) != entry.sha256:
        raise DamagedFileError(path, "its checksum does not match")
    return body


def _gzip(body: bytes) -> bytes:
    return gzip.compress(body, compresslevel=6, mtime=0)


def _difference(base: bytes, body: bytes) -> bytes:
    """Describe the body as steps: "+text" inserts a line, "=first count" copies the base's."""
    base_lines = base.split(b"\n")
    places = {line: place for place, line in enumerate(base_lines)}
    steps: list[bytes] = []
    first = count = 0  # The run of the base's lines that the last step copies.
    for line in body.split(b"\n"):
        if count and first + count < len(base_lines) and base_lines[first + count] == line:
            count += 1
            steps[-1] = b"=%d %d" % (first, count)
        elif line in places:
            first = places[line]
            count = 1
            steps.append(b"=%d 1" % first)
        else:
            count = 0
            steps.append(b"+" + line)
    return b"\n".join(steps)


def _apply(base: bytes, difference: bytes) -> bytes:
    """Undo `_difference`."""
    base_lines = base.split(b"\n")
    lines: list[bytes] = []
    for step in difference.split(b"\n"):
        if step.startswith(b"+"):
            lines.append(step[1:])
        else:
            first, count = map(int, step[1:].split())
            lines += base_lines[first : first + count]
    return b"\n".join(lines)
