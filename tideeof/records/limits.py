"""How large a record may be. An event-rich year has about 100,000 rows in 3 MB of text."""

import numpy as np
from numpy.typing import NDArray

from tideeof.errors import TideeofError

MEBIBYTE = 2**20
MAX_BYTES = 128 * MEBIBYTE  # on disk and unpacked: twenty years of this product's own CSV
MAX_ROWS = 3_000_000  # a whole year of 15-second values is 2.1 million
MAX_LINE_LENGTH = 4096  # characters; a longer line is damaged, and no pattern is tried on it
MAX_SPAN_YEARS = 50  # DART began in 2000
FIRST_YEAR, LAST_YEAR = 1900, 2199  # beyond these a date is a damaged one, not a wrong clock

_SECONDS_PER_YEAR = 31_557_600
_STRAY_SHARE = 0.02  # of the rows at each end; quality control flags such rows


class TooLargeError(TideeofError):
    """The input is past a stated limit, so reading it again cannot help."""


def check_size(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise TooLargeError(
            f"the data is larger than the limit of {limit / MEBIBYTE:g} MiB; split it by year"
        )


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise TooLargeError(f"{count:,} rows are past the limit of {MAX_ROWS:,}; split it by year")


def check_span(sorted_seconds: NDArray[np.int64]) -> None:
    """Refuse a record whose bulk is too long. A few stray dates do not count."""
    strays = max(2, int(_STRAY_SHARE * len(sorted_seconds)))
    bulk = sorted_seconds[strays:-strays]
    years = (bulk[-1] - bulk[0]) / _SECONDS_PER_YEAR if len(bulk) else 0
    if years > MAX_SPAN_YEARS:
        raise TooLargeError(
            f"the times span {years:.0f} years, past the limit of {MAX_SPAN_YEARS}; "
            "check the dates or split the record"
        )
