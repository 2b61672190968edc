"""How large a record may be. Two years at 15 s are 4.2 million rows, in 130 MB of text."""

import numpy as np
from numpy.typing import NDArray

from tideeof.errors import TideeofError

MEBIBYTE = 2**20
MAX_ROWS = 64_000_000  # two years at 1 s
MAX_BYTES = 4096 * MEBIBYTE  # on disk and unpacked: the most rows, at 64 bytes each
SMALL_BYTES = 128 * MEBIBYTE  # harmless to hold, however tightly it was packed
MAX_PACKING = 200  # a record's text packs about 8 to 1; only repeats pack this tightly
MAX_OBJECT_BYTES = 512 * MEBIBYTE  # of JSON or a workbook, whose every cell becomes an object
MAX_LINE_LENGTH = 4096  # characters; a longer line is damaged, and no pattern is tried on it
MAX_SPAN_YEARS = 50  # of the bulk of the rows; more is a fault of the clock
# Beyond these years a date is a damaged one, not a wrong clock.
FIRST_YEAR = 1900
LAST_YEAR = 2199

_SECONDS_PER_YEAR = 31_557_600
_BYTES_PER_CELL = 8
_STRAY_SHARE = 0.02  # of the rows at each end; quality control flags such rows


class TooLargeError(TideeofError):
    """The input is past a stated limit, so reading it again cannot help."""


def check_size(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise TooLargeError(
            f"the data is larger than the limit of {limit / MEBIBYTE:g} MiB", "split it by year"
        )


def check_unpacked_size(size: int, packed_size: int, limit: int = MAX_BYTES) -> None:
    check_size(size, limit)
    if size > max(SMALL_BYTES, MAX_PACKING * packed_size):
        raise TooLargeError(
            f"the data unpacks past the limit of {MAX_PACKING} times its size, as no record does",
            "check the file",
        )


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise TooLargeError(f"the rows are past the limit of {MAX_ROWS:,}", "split it by year")


def check_table_size(rows: int, columns: int, packed_size: int) -> None:
    """Refuse a table by its shape, before it is loaded. Its file may be small, if values repeat."""
    check_row_count(rows)
    check_unpacked_size(rows * columns * _BYTES_PER_CELL, packed_size)


def check_span(sorted_seconds: NDArray[np.int64]) -> None:
    """Refuse a record whose bulk is too long. A few stray dates do not count."""
    strays = max(2, int(_STRAY_SHARE * len(sorted_seconds)))
    bulk = sorted_seconds[strays:-strays]
    years = (bulk[-1] - bulk[0]) / _SECONDS_PER_YEAR if len(bulk) else 0
    if years > MAX_SPAN_YEARS:
        raise TooLargeError(
            f"the times span {years:.0f} years, past the limit of {MAX_SPAN_YEARS}",
            "check the dates or split the record",
        )
