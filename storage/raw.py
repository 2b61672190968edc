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
        for index in reversed(self.indexes()):
            for line in reversed(index.read_bytes().splitlines()):
                yield index.parent, parse_entry(index, line)

    def after(self, sequence: int) -> list[tuple[Path, RawEntry]]:
        """The folder and entry of each later download, oldest first."""
        return list(takewhile(lambda item: item[1].sequence > sequence, self.newest_first()))[::-1]

    def add(self, entry: RawEntry, body: bytes, *, after: int = 0) -> RawEntry:
        """Store a body, then its entry, numbered above `after` and all earlier ones."""
        folder = self.root / str(entry.fetched_at.year)
        if newest := next(self.newest_first(), None):
            folder = max(folder, newest[0])  # The clock may have been set back.
            after = max(after, newest[1].sequence)
        entry = self._store_body(folder, entry.model_copy(update={"sequence": after + 1}), body)
        index = folder / "index.jsonl"
        lines = index.read_bytes() if index.exists() else b""
        line = entry.model_dump_json(exclude_none=True).encode()
        self._archive.folder.write(index, lines + line + b"\n")
        return entry

    def _store_body(self, folder: Path, entry: RawEntry, body: bytes) -> RawEntry:
        content = body if body.startswith(GZIP_MAGIC) else _gzip(body)
        entry = entry.model_copy(update={"packing": "as_received" if content is body else "gzip"})
        neighbours = takewhile(lambda item: item[0] == folder, self.newest_first())
        for earlier in (e for _, e in neighbours if e.address == entry.address):
            with suppress(DamagedFileError):
                if earlier.sha256 == entry.sha256 and read_body(folder, earlier):
                    return entry.model_copy(update=earlier.model_dump(include={"packing", "base"}))
                if earlier.packing == entry.packing == "gzip":
                    difference = _gzip(_difference(read_body(folder, earlier), body))
                    slim = entry.model_copy(
                        update={"packing": "difference", "base": earlier.sha256}
                    )
                    # A file of that name would serve an earlier entry, with another base.
                    is_free = not (folder / slim.file_name).exists()
                    if is_free and len(difference) <= _LARGEST_DIFFERENCE * len(content):
                        entry, content = slim, difference
            if earlier.packing != "difference":
                break
        self._archive.folder.write(folder / entry.file_name, content)
        return entry


def logged_stations(archive: Archive) -> list[str]:
    return sorted(path.name for path in (archive.root / "raw").glob("*") if path.name.isalnum())


def parse_entry(index: Path, line: bytes) -> RawEntry:
    try:
        return RawEntry.model_validate_json(line)
    except ValidationError as error:
        raise DamagedFileError(index, error.errors()[0]["msg"]) from error


def read_body(folder: Path, entry: RawEntry) -> bytes:
    """The bytes that were added."""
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
    """Lines of "+text", to insert, and of "=first count", to copy lines of the base."""
    base_lines = base.split(b"\n")
    places = {line: place for place, line in enumerate(base_lines)}
    steps: list[bytes] = []
    first = count = 0
    for line in body.split(b"\n"):
        if count and first + count < len(base_lines) and base_lines[first + count] == line:
            count += 1
            steps[-1] = b"=%d %d" % (first, count)
        elif line in places:
            first, count = places[line], 1
            steps.append(b"=%d 1" % first)
        else:
            count = 0
            steps.append(b"+" + line)
    return b"\n".join(steps)


def _apply(base: bytes, difference: bytes) -> bytes:
    base_lines = base.split(b"\n")
    lines: list[bytes] = []
    for step in difference.split(b"\n"):
        if step.startswith(b"+"):
            lines.append(step[1:])
        else:
            first, count = map(int, step[1:].split())
            lines += base_lines[first : first + count]
    return b"\n".join(lines)
