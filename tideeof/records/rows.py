"""What every format's reader hands on: rows in the order of the file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

INTERVAL_OF_TYPE = {1: 900, 2: 60, 3: 15}  # NDBC's column T, and seconds
DART_INTERVALS_S = tuple(INTERVAL_OF_TYPE.values())
LONGEST_INTERVAL_S = 3600  # slower samples cannot follow a tide
MISSING_HEIGHT = 9999.0
COMMENT_MARKS = ("#", "%", "//", '"#', "```")


@dataclass(frozen=True)
class Rows:
    seconds: NDArray[np.int64]  # since 1970, UTC
    intervals: NDArray[np.int16] | None  # None if the file does not say
    heights: NDArray[np.float64]  # in the file's unit
    damaged_lines: tuple[int, ...] = ()
    station: str | None = None
    unit: str | None = None  # as the header states it


def is_blank_or_comment(line: str) -> bool:
    """True also of the empty rows and ruled lines that spreadsheets and reports leave."""
    return not line.strip(' \t,;|"-=+\x0c') or line.lstrip().startswith(COMMENT_MARKS)
