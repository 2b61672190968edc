"""How the first bytes of a file tell its format. No reader needs to be imported for that."""

import re

from tideeof.errors import TideeofError

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
PARQUET_MAGIC = b"PAR1"
NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

_HEAD_BYTES = 4096
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*"')
_SEABIRD = re.compile(rb"^# *name +0 *= *[^:\n]+:", re.MULTILINE)
_SEABIRD_HEADER_BYTES = 65_536
_CONTROL_CHARACTERS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_SHARE = 0.05  # of the bytes; a tenth of random ones are control characters
_FOREIGN_FORMATS = {
    rb"\x28\xb5\x2f\xfd": "zstd data; unpack it first",
    rb"PK\x03\x04": "a zip archive in a zip archive; unpack it first",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"MATLAB ": "a MATLAB file; save time and height as CSV",
    rb"SQLite ": "a database; export time and height as CSV",
    # Version 2 begins with a sequence number, a quality code, the channel's name and the year.
    rb"(?s)[\d \0]{6}[DRQM][ \0].{12,13}[\x07\x08]|MS\x03": (
        "a miniSEED file, whose counts need the instrument's response; "
        "convert it to pressure, with ObsPy for one, and save time and pressure as CSV"
    ),
}


def is_json(text: bytes) -> bool:
    return bool(_JSON.match(text))


def is_seabird(text: bytes) -> bool:
    is_header = text[:_HEAD_BYTES].lstrip().startswith((b"*", b"#"))
    return is_header and bool(_SEABIRD.search(text, 0, _SEABIRD_HEADER_BYTES))


def is_web_page(text: bytes) -> bool:
    return text[:_HEAD_BYTES].lstrip().startswith(b"<")


def is_binary(text: bytes) -> bool:
    head = text[:_HEAD_BYTES]
    return len(_CONTROL_CHARACTERS.findall(head)) > _BINARY_SHARE * len(head)


def refuse_foreign_format(data: bytes) -> None:
    """Name a format that people bring and we do not read."""
    for signature, description in _FOREIGN_FORMATS.items():
        if re.match(signature, data):
            raise TideeofError(f"this is {description}")
