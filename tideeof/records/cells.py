"""Numbers as they are typed, and heights in units other than metres."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tideeof.errors import TideeofError
from tideeof.records.options import option, quoted
from tideeof.records.rows import MISSING_HEIGHT

METRES_PER_UNIT = {
    "m": 1.0,
    "cm": 0.01,
    "mm": 0.001,
    "ft": 0.3048,
    "psi": 0.67,  # the constant with which a DART buoy itself turns pressure into height
    "dbar": 0.67 / 0.6894757,  # the same constant
}
DEEPEST_BUOY_M = 6500.0  # the instrument is rated to 6000 m
_DEEPEST_SEA_PSI = 22_000.0  # also above the deepest buoy in feet
_LARGEST_TYPICAL_CHANGE_M = 1.0  # between samples; the deep-ocean tide moves under 0.2 m
_ROWS_TO_JUDGE_CHANGE = 50
_SHARE_CUT_SHORT = 0.05  # more short numbers than this are a habit of the writer

_MISSING_WORDS = frozenset(
    ["", "mm", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "\\n"]
)
_PLAIN = re.compile(r"[+-]?(?:\d++[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?\d{1,3}([ ,.'\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_THREE_DECIMALS = re.compile(r"[.,]\d{3}$")


def parse_height(cell: str) -> float:
    """The number in a cell; NaN if it is marked missing, infinity if it is unreadable."""
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if cell.endswith("m") and _PLAIN.fullmatch(number := cell[:-1].rstrip()):
        return float(number.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return math.nan if cell.lower() in _MISSING_WORDS else math.inf


def cut_short(cells: Sequence[str], last_is_unended: bool, padded: int = 0) -> NDArray[np.bool_]:
    """Heights that lost their last digits, such as `58` for `5806.902`.

    They can be told only where the writer pads to three decimals, or at the very end of a file.
    `padded` counts the file's other heights that are known to be padded.
    """
    whole = np.array([bool(_THREE_DECIMALS.search(cell)) for cell in cells], bool)
    short = np.zeros(len(cells), bool)
    for index in np.flatnonzero(~whole).tolist():
        cell = cells[index]
        decimals = len(cell.replace(",", ".").partition(".")[2])
        is_number = bool(_PLAIN.fullmatch(cell)) and abs(parse_height(cell)) != MISSING_HEIGHT
        short[index] = is_number and decimals < 3
    if not short.any() or not (padded or whole.any()):
        return np.zeros_like(short)
    pads = padded or any(cells[index].endswith("0") for index in np.flatnonzero(whole).tolist())
    if pads and short.sum() <= max(1, _SHARE_CUT_SHORT * (padded + whole.sum())):
        return short
    cut = np.zeros_like(short)
    if last_is_unended and short[-1] and len(cells) > 1:
        # Where zeros are dropped, only a loss of digits before the point shows.
        before, last = (len(re.split("[.,]", cell.lstrip("+-"))[0]) for cell in cells[-2:])
        cut[-1] = last < before and cells[-1].isdigit()
    return cut


def without_sentinels(heights: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where((np.abs(heights) == MISSING_HEIGHT) | np.isinf(heights), np.nan, heights)


def heights_in_metres(
    heights: NDArray[np.float64], given: str | None, stated: str | None
) -> NDArray[np.float64]:
    """Convert from the unit the user gave, or else the header's. Never guess one."""
    unit = (given or stated or "m").lower()
    if unit not in METRES_PER_UNIT:
        units = ", ".join(METRES_PER_UNIT)
        raise TideeofError(f"unknown height unit {quoted(unit)}; use one of {units}")
    heights = without_sentinels(heights)
    if unit != "m":
        # To a nanometre, so that 5806902 mm is the same float as 5806.902 m.
        with np.errstate(over="ignore"):
            heights = without_sentinels(np.round(heights * METRES_PER_UNIT[unit], 9))
    if not given:
        _check_looks_like_metres(heights[~np.isnan(heights)])
    return heights


def _check_looks_like_metres(heights: NDArray[np.float64]) -> None:
    if not len(heights):
        return
    heights = heights.clip(-1e30, 1e30)
    level = float(np.median(heights))
    if abs(level) > DEEPEST_BUOY_M:
        finding = f"heights near {level:.7g} are too deep for metres"
        likely = "psi" if level < _DEEPEST_SEA_PSI else "cm" if level < 1e6 else "mm"
    elif len(heights) >= _ROWS_TO_JUDGE_CHANGE and _is_restless(heights):
        finding, likely = "heights change too fast for metres", "mm"
    else:
        return
    name = {"mm": "millimetres", "cm": "centimetres", "psi": "psi"}[likely]
    raise TideeofError(
        f"{finding} and look like {name}; say which of {', '.join(METRES_PER_UNIT)} they are "
        f"with {option('height_unit', likely)}"
    )


def _is_restless(heights: NDArray[np.float64]) -> bool:
    """Whether heights about zero, which no depth betrays, move like a tide in a small unit."""
    spread = float(heights.std())
    about_zero = abs(float(np.median(heights))) < 3 * spread
    return about_zero and float(np.median(np.abs(np.diff(heights)))) >= _LARGEST_TYPICAL_CHANGE_M
