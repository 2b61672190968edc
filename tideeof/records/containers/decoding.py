"""From the bytes of a file to plain UTF-8 lines, judged by content and never by name."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import IO
from unicodedata import normalize

import numpy as np

from tideeof.errors import TideeofError
from tideeof.records.containers.signatures import refuse_foreign_format
from tideeof.records.limits import (
    MAX_BYTES,
    MEBIBYTE,
    check_row_count,
    check_size,
    check_unpacked_size,
)

GZIP_MAGIC = b"\x1f\x8b"
UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], io.BufferedIOBase]]] = {
    "gzip": (GZIP_MAGIC, gzip.open),
    "bzip2": (b"BZh", bz2.open),
    "xz": (b"\xfd7zXZ", lzma.open),
}
_MAX_LAYERS = 3  # a server may compress a .gz file once more
_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")  # ASCII, as East Asian keyboards type it
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-"}


def count_lines(data: bytes | memoryview) -> int:
    """Count the newlines, several times faster than `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    blocks = (codes[start : start + MEBIBYTE] for start in range(0, len(codes), MEBIBYTE))
    return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def read_within_limits(
    stream: IO[bytes] | io.BufferedIOBase,
    packed_size: Callable[[], int] = lambda: MAX_BYTES,
    limit: int = MAX_BYTES,
) -> bytes:
    """All of a stream, unless it passes a limit: then the rest is never read.

    `packed_size` gives the packed bytes read so far, or all of them where that is unknown.
    """
    content = io.BytesIO()
    lines = 0
    while block := stream.read(MEBIBYTE):
        content.write(block)
        lines += count_lines(block)
        check_unpacked_size(content.tell(), packed_size(), limit)
        check_row_count(lines)
    return content.getvalue()


def unpack(data: bytes, limit: int = MAX_BYTES) -> bytes:
    """Undo gzip, bzip2 or xz, if the bytes are any of them."""
    check_size(len(data), limit)
    outermost = source = io.BytesIO(data)
    for _ in range(_MAX_LAYERS):
        for name, (magic, opened) in _COMPRESSIONS.items():
            if not data.startswith(magic):
                continue
            try:
                with opened(source) as stream:
                    data = read_within_limits(stream, outermost.tell, limit)
                source = io.BytesIO(data)
            except UNPACKING_ERRORS as error:
                cause = f"the {name} data is damaged or cut off"
                raise TideeofError(cause, "fetch it again") from error
    return data


def plain_text(data: bytes) -> bytes:
    """The text as UTF-8 with no byte-order mark, its lines ended by a newline alone."""
    refuse_foreign_format(data)
    wide = _wide_encoding(data)
    if wide or not data.isascii():
        text = data.decode(wide, errors="replace") if wide else _decode_narrow(data)
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
        data = _FULL_WIDTH.sub(lambda wide: normalize("NFKC", wide[0]), text).encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    check_row_count(count_lines(data))
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    even = data[0:400:2]
    odd = data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _decode_narrow(data: bytes) -> str:
    data = data.replace(codecs.BOM_UTF8, b"")
    try:
        return data.decode()
    except UnicodeDecodeError:  # times and heights are ASCII in every code page
        return data.decode("cp1252", errors="replace")
