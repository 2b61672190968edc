"""Heights that lost their last digits, such as `58` for `5806.902`.

They can be told only where the writer pads to three decimals, or at the very end of a file.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tideeof.records.columns.cells import is_marker, parse_number, parse_numbers

_SHARE_CUT_SHORT = 0.05  # more short numbers than this are a habit of the writer
_THREE_DECIMALS = re.compile(r"[.,]\d{3}$")


def is_padded(sample: Sequence[str], known: int = 0) -> bool:
    """Whether the writer keeps three decimals, even zeros. `known` more heights have three."""
    whole = [cell for cell in sample if _THREE_DECIMALS.search(cell)]
    others = np.array([parse_number(cell) for cell in sample if not _THREE_DECIMALS.search(cell)])
    unpadded = (np.isfinite(others) & ~is_marker(others)).sum()
    keeps_zeros = bool(known) or any(cell.endswith("0") for cell in whole)
    return keeps_zeros and bool(unpadded <= max(1, _SHARE_CUT_SHORT * (known + len(whole))))


def parse_heights(text: pa.Array, padded: bool) -> NDArray[np.float64]:
    """Parse as `parse_numbers` does. If the heights are `padded`, a short one is unreadable."""
    heights = parse_numbers(text)
    if padded:
        rows = _without_point_before_three_digits(text)
        if rows.size:
            has_decimals = np.array(pc.match_substring_regex(text.take(rows), "[.,].{3}"))
            short = rows[~has_decimals]
            is_height = np.isfinite(heights[short]) & ~is_marker(heights[short])
            heights[short[is_height]] = np.inf
    return heights


def _without_point_before_three_digits(text: pa.Array) -> NDArray[np.intp]:
    """The cells whose fourth byte from the end is no point: a quick sieve before any pattern."""
    _, offsets, content = text.cast(pa.large_string()).buffers()
    edges = np.frombuffer(offsets, np.int64)[text.offset :][: len(text) + 1]
    fourth_last = np.frombuffer(content or b" ", np.uint8).take(edges[1:] - 4, mode="clip")
    return np.flatnonzero((fourth_last != ord(".")) | (np.diff(edges) < 4))


def ends_early(last: str, before: str) -> bool:
    """Whether the last height looks cut off: shorter than the whole part of the one before."""
    digits, point, _ = before.replace(",", ".").lstrip("+-").partition(".")
    return bool(point) and last.isdigit() and len(last) < len(digits)
