"""What every format's reader hands on: rows in the order of the file."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

INTERVAL_OF_TYPE = {1: 900, 2: 60, 3: 15}  # NDBC's column T, and seconds
DART_INTERVALS_S = tuple(INTERVAL_OF_TYPE.values())
LONGEST_INTERVAL_S = 3600  # slower samples cannot follow a tide
MISSING_HEIGHT = 9999.0
UTC_ASSUMED = "UTC assumed"  # the zone of times that state none
EXPECTED_FORMATS = "expected NDBC's DART text, a table, a workbook, JSON, netCDF or Parquet"
NOT_A_RECORD = f"found no rows with a time and a height; {EXPECTED_FORMATS}"
COMMENT_MARKS = ("#", "%", "//", '"#', "```")
RULING = ' \t,;|"-=+\x0c'  # all that the empty rows and ruled lines of reports are made of
_SPREADSHEET_ERROR = re.compile(r'"?#(?:N/A|[A-Z/0]+[!?]|#{3,}"?[,;\t])')  # in a row's first cell


@dataclass(frozen=True, kw_only=True)
class Labels:
    """Where the rows came from, and what the file says of them."""

    time: str
    zone: str
    height: str
    meaning: str = ""  # the words that name the height; empty if its sign needs no judging
    positive: str = ""  # "up" or "down", if the file says which way it counts
    unit: str | None = None
    is_pressure: bool = False
    station: str | None = None


@dataclass(frozen=True, kw_only=True)
class Rows:
    """One series as its file has it: in any order, in any unit, and perhaps with repeats."""

    seconds: NDArray[Any]  # since 1970 in UTC: integers, or floats if the format has fractions
    intervals: NDArray[np.int16] | None  # None if the file does not say
    heights: NDArray[np.float64]  # in the file's unit, NaN if missing
    labels: Labels
    damaged_lines: tuple[int, ...] = ()
    rejected: int = 0  # heights made NaN because the provider's own flag rejects them
    remarks: tuple[str, ...] = ()  # choices that the user must hear of
    # Which rows of their table these are.
    taken: NDArray[np.bool_] | slice = field(default_factory=lambda: slice(None))


def is_blank_or_comment(line: str) -> bool:
    text = line.lstrip()
    is_comment = text.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)
    return is_comment or not text.strip(RULING)
