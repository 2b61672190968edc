"""A prefix of an S3 bucket, with the reads and writes of a `Folder`.

A public copy often allows reading but not listing. Its manifest then stands in for the listing.
"""

import mimetypes
import os
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from storage.errors import DamagedFileError, shown
from storage.files import Folder
from storage.s3 import AccessDeniedError, connect, explained
from tideeof.errors import TideeofError

# Path() turns s3://bucket into s3:/bucket, so one slash is enough.
_S3 = re.compile(r"s3a?:/+(.*)", re.IGNORECASE | re.DOTALL)
_OTHER_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
_BUCKET_NAME = re.compile(r"[A-Za-z0-9][\w.-]+")
_MANIFEST = "manifest.parquet"
_IDENTITY = "archive.json"
# A request mostly waits for its reply.
REQUESTS_AT_ONCE = 8


def check_address(address: str) -> str:
    """Check that an address is a folder or s3://bucket/prefix, and return it in its plain form.

    No error repeats the address, which may hold a secret.
    """
    if match := _S3.fullmatch(address):
        bucket, *prefix = match[1].rstrip("/").split("/")
        if "?" in match[1] or ":" in bucket or "@" in bucket:
            raise TideeofError(
                "an s3:// address takes no credentials or options; set AWS_ACCESS_KEY_ID, "
                "AWS_SECRET_ACCESS_KEY, AWS_REGION and AWS_ENDPOINT_URL instead"
            )
        if not _BUCKET_NAME.fullmatch(bucket) or {"", ".", ".."}.intersection(prefix):
            raise TideeofError("that s3:// address is malformed; write s3://bucket/prefix")
        return "/".join(["s3:/", bucket, *prefix])
    if _OTHER_SCHEME.match(address):
        scheme = address.partition(":")[0]
        raise TideeofError(f"{scheme}:// is not supported; give a folder or s3://bucket/prefix")
    return address


def open_folder(address: str | os.PathLike[str]) -> Folder:
    """The folder or bucket at an address. Nothing is created or asked for until it is used."""
    address = check_address(os.fspath(address))
    if _S3.fullmatch(address):
        return Bucket(Path(address))
    root = Path(address).expanduser().absolute()
    if root.exists() and not root.is_dir():
        raise TideeofError(f"{root} is a file; give a folder")
    return Folder(root)


@dataclass(frozen=True)
class Bucket(Folder):
    """A folder in an S3 store, whose `root` is its address. An object is replaced whole."""

    is_local: ClassVar[bool] = False

    def read(self, path: Path) -> bytes | None:
        try:
            return _fetch(self._client, path)
        except AccessDeniedError:
            # To whoever may not list, S3 denies a missing file as it does a forbidden one.
            if self._may_list or self._manifest.may_hold(path):
                raise
            return None

    def names(self, folder: Path) -> list[str]:
        if self._may_list:
            return _list(self._client, folder)
        return self._manifest.names(folder)

    def write(self, path: Path, content: bytes, *, sync: bool = True) -> bool:
        # With its type, a browser shows a page of the report instead of saving it.
        notes = {"Content-Type": mimetypes.guess_type(path)[0] or "application/octet-stream"}
        with (
            explained(f"write {shown(path)}"),
            self._client.open_output_stream(_key(path), compression=None, metadata=notes) as file,
        ):
            file.write(content)
        return True

    def remove(self, path: Path) -> None:
        with explained(f"remove {shown(path)}"), suppress(FileNotFoundError):
            self._client.delete_file(_key(path))

    def sweep(self) -> None:
        """Do nothing, since a killed upload leaves no object."""

    def __reduce__(self) -> tuple[type["Bucket"], tuple[Path]]:
        return Bucket, (self.root,)  # Without the client, which would pickle its credentials.

    @cached_property
    def _client(self) -> fs.S3FileSystem:
        return connect(self.root.parts[1])

    @cached_property
    def _may_list(self) -> bool:
        try:
            _list(self._client, self.root)
        except AccessDeniedError:
            return False
        return True

    @cached_property
    def _manifest(self) -> "_ManifestListing":
        return _ManifestListing(self._client, self.root)


class _ManifestListing:
    """What a copy holds according to its manifest, which is read again when it has changed."""

    def __init__(self, client: fs.S3FileSystem, root: Path) -> None:
        self._client = client
        self._root = root
        self._version: tuple[int, int] | None = None
        self._names: dict[Path, set[str]] = {}

    def names(self, folder: Path) -> list[str]:
        self._update()
        return sorted(self._names.get(folder, ()))

    def may_hold(self, path: Path) -> bool:
        """False only if the manifest can be read, and does not name the file."""
        try:
            return path.name in self.names(path.parent)
        except AccessDeniedError:
            return True

    def _update(self) -> None:
        path = self._root / _MANIFEST
        with explained(f"list {shown(self._root)} or read its manifest"):
            found = self._client.get_file_info(_key(path))
        version = (found.size, found.mtime_ns)
        if version == self._version:
            return
        names = defaultdict(set)
        for listed in self._paths_in(path):
            file = self._root / listed
            for entry in (file, *file.parents):
                names[entry.parent].add(entry.name)
        self._names = names
        self._version = version

    def _paths_in(self, manifest: Path) -> list[str]:
        content = _fetch(self._client, manifest)
        if content is None:
            return []
        try:
            rows = pq.ParquetFile(pa.BufferReader(content)).read(["path"], use_threads=False)
            return [_MANIFEST, _IDENTITY, *rows["path"].to_pylist()]
        except (OSError, KeyError, pa.ArrowException) as error:
            raise DamagedFileError(manifest, error) from error


def _fetch(client: fs.S3FileSystem, path: Path) -> bytes | None:
    with (
        explained(f"read {shown(path)}"),
        suppress(FileNotFoundError),
        client.open_input_file(_key(path)) as file,
    ):
        return bytes(file.read())
    return None


def _list(client: fs.S3FileSystem, folder: Path) -> list[str]:
    with explained(f"list {shown(folder)}"):
        found = client.get_file_info(fs.FileSelector(_key(folder), allow_not_found=True))
    return sorted(info.base_name for info in found)


def _key(path: Path) -> str:
    """Arrow's name for an object: bucket/prefix/file."""
    return "/".join(path.parts[1:])
