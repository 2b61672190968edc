"""Zip archives: of one record, of RBR's export, or a workbook's parts."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from tideeof.errors import TideeofError
from tideeof.records.containers.decoding import UNPACKING_ERRORS, plain_text, read_within_limits
from tideeof.records.limits import check_unpacked_size
from tideeof.records.options import listed


@contextmanager
def opened_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except TideeofError:
        raise
    except (*UNPACKING_ERRORS, zipfile.BadZipFile, ValueError) as error:
        message = "the zip archive or workbook is damaged or cut off; fetch it again"
        raise TideeofError(message) from error
    except RuntimeError as error:
        message = "the zip archive needs a password or a rare method; unpack it first"
        raise TideeofError(message) from error


def record_in_zip(data: bytes, limit: int) -> bytes:
    """The one file in a zip archive, or the data of RBR's export."""
    with opened_zip(data) as archive:

        def content(name: str) -> bytes:
            check_unpacked_size(archive.getinfo(name).file_size, len(data), limit)
            with archive.open(name) as stream:
                return read_within_limits(stream, lambda: len(data), limit)

        names = [name for name in archive.namelist() if not _is_incidental(name)]
        if len(names) == 1:
            return content(names[0])
        for name in names:
            metadata = name.removesuffix("_data.txt") + "_metadata.txt"
            if metadata in names and sum(other.endswith("_data.txt") for other in names) == 1:
                return _with_ruskin_units(content(name), content(metadata))
    raise TideeofError(
        f"the zip archive holds {listed(names) or 'no file'}; unpack it and give the one record"
    )


def _is_incidental(name: str) -> bool:
    """Whether a member is a folder, or a hidden file that a desktop added."""
    path = PurePosixPath(name)
    return name.endswith("/") or "__MACOSX" in path.parts or path.name.startswith(".")


def _with_ruskin_units(data: bytes, metadata: bytes) -> bytes:
    """Put into the header the units that RBR's export keeps in a file of their own."""
    header, _, rows = plain_text(data).partition(b"\n")
    try:
        channels = json.loads(plain_text(metadata))["dataheader"]
        units = {channel["name"]: channel.get("units") for channel in channels}
    except (ValueError, LookupError, TypeError, RecursionError):
        return data  # and the reader asks for the unit
    names = header.decode().split(",")
    titles = [f"{name} ({units[name]})" if units.get(name) else name for name in names]
    return ",".join(titles).encode() + b"\n" + rows
