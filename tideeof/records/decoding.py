"""From the bytes of a file to plain UTF-8 lines, judged by content and never by name."""

import codecs
import gzip
import io
import zlib

from tideeof.errors import TideeofError
from tideeof.records.limits import MAX_BYTES, check_row_count, check_size

GZIP_MAGIC = b"\x1f\x8b"
_MAX_GZIP_LAYERS = 3  # a server may compress a .gz file once more
_FOREIGN_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"BZh9": "bzip2 data; unpack it first",
    b"\xfd7zXZ": "xz data; unpack it first",
    b"\x28\xb5\x2f\xfd": "zstd data; unpack it first",
    b"\x89HDF": "an HDF5 or netCDF file; save time and height as CSV",
    b"CDF\x01": "a netCDF file; save time and height as CSV",
    b"CDF\x02": "a netCDF file; save time and height as CSV",
}
_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-"}


def unpack(data: bytes, limit: int = MAX_BYTES) -> bytes:
    """Undo gzip if the bytes are gzip, never holding more than `limit` bytes of the result."""
    check_size(len(data), limit)
    for _ in range(_MAX_GZIP_LAYERS):
        if not data.startswith(GZIP_MAGIC):
            break
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                data = stream.read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise TideeofError("the gzip data is damaged or cut off; fetch it again") from error
        check_size(len(data), limit)
    return data


def plain_text(data: bytes) -> bytes:
    """The text as UTF-8 with no byte-order mark, its lines ended by a newline alone."""
    for magic, description in _FOREIGN_FORMATS.items():
        if data.startswith(magic):
            raise TideeofError(f"this is {description}")
    wide = _wide_encoding(data)
    if wide or not data.isascii():
        text = data.decode(wide, errors="replace") if wide else _decode_narrow(data)
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
        data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    check_row_count(data.count(b"\n"))
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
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
