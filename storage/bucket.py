"""A prefix of an S3 bucket, with the reads and writes of a `Folder`.

The store is chosen by the usual AWS variables. Credentials go from those straight to Arrow's
client, and are never part of an address.
"""

import mimetypes
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pyarrow as pa
from pyarrow import fs

from storage.errors import shown
from storage.files import Folder
from tideeof.errors import TideeofError

# Path() turns s3://bucket into s3:/bucket, so one slash is enough.
_S3 = re.compile(r"s3a?:/+(.*)", re.IGNORECASE | re.DOTALL)
_OTHER_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
_BUCKET_NAME = re.compile(r"[A-Za-z0-9][\w.-]+")
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
# Arrow's own limits, 1 and 3 seconds, are too short for a store on another continent.
CONNECT_TIMEOUT_S = 5.0
SILENCE_TIMEOUT_S = 15.0
# A request mostly waits for its reply.
REQUESTS_AT_ONCE = 8


def check_address(address: str) -> str:
    """A folder, or s3://bucket/prefix. No error repeats the address, which may hold a secret."""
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
    """Nothing is created or asked of a store until the first read or write."""
    address = check_address(os.fspath(address))
    if _S3.fullmatch(address):
        return Bucket(Path(address))
    root = Path(address).expanduser().absolute()
    if root.exists() and not root.is_dir():
        raise TideeofError(f"{root} is a file; give a folder")
    return Folder(root)


@dataclass(frozen=True)
class Bucket(Folder):
    """`root` is the address. The store replaces an object whole or not at all."""

    is_local: ClassVar[bool] = False

    def read(self, path: Path) -> bytes | None:
        with (
            self._explained("read", path),
            suppress(FileNotFoundError),
            self._store.open_input_file(_key(path)) as file,
        ):
            return bytes(file.read())
        return None

    def names(self, folder: Path) -> list[str]:
        with self._explained("list", folder):
            found = self._store.get_file_info(fs.FileSelector(_key(folder), allow_not_found=True))
        return sorted(info.base_name for info in found)

    def write(self, path: Path, content: bytes, *, sync: bool = True) -> bool:
        # With its type, a browser shows a page of the report instead of saving it.
        notes = {"Content-Type": mimetypes.guess_type(path)[0] or "application/octet-stream"}
        with (
            self._explained("write", path),
            self._store.open_output_stream(_key(path), compression=None, metadata=notes) as file,
        ):
            file.write(content)
        return True

    def remove(self, path: Path) -> None:
        with self._explained("remove", path), suppress(FileNotFoundError):
            self._store.delete_file(_key(path))

    def sweep(self) -> None:
        """A killed upload leaves no object."""

    def __reduce__(self) -> tuple[type["Bucket"], tuple[Path]]:
        return Bucket, (self.root,)  # Without the client, which would pickle its credentials.

    @cached_property
    def _store(self) -> fs.S3FileSystem:
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        scheme, _, host = (endpoint or "").rstrip("/").rpartition("://")
        if "@" in host:
            raise TideeofError(
                "AWS_ENDPOINT_URL takes no credentials; "
                "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead"
            )
        return fs.S3FileSystem(
            region=region or ("us-east-1" if host else fs.resolve_s3_region(self.root.parts[1])),
            scheme=scheme or "https",
            endpoint_override=host or None,
            connect_timeout=CONNECT_TIMEOUT_S,
            request_timeout=SILENCE_TIMEOUT_S,
            allow_delayed_open=True,  # One request for a small file, where a multipart takes three.
            background_writes=False,
        )

    @contextmanager
    def _explained(self, verb: str, path: Path) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException) as error:
            cause = " ".join(str(error).rpartition("AWS Error ")[2].split())
            for secret in filter(None, map(os.environ.get, _SECRETS)):
                cause = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", cause)
            raise TideeofError(
                f"cannot {verb} {shown(path)} ({cause[:200]}); "
                "check the store, the bucket and the AWS_* variables"
            ) from None


def _key(path: Path) -> str:
    return "/".join(path.parts[1:])
