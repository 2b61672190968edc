"""Parse cells as they are typed, a whole column at a time.

Among parsed numbers, NaN stands for a cell that is marked missing, and infinity for one that cannot
be read.
"""

import math
import re
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pandas.api.types import (
    is_bool_dtype,
    is_float_dtype,
    is_numeric_dtype,
)

Cells: TypeAlias = "pd.Series[Any]"

_ARROW_TEXT = pd.ArrowDtype(pa.large_string())
_LONGEST_CELL = 100  # characters of a repeated text; no time, number or name is longer
_PROBED_CELLS = 16
_MISSING_WORDS = frozenset(
    ["", "mm", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "\\n"]
)
_NINES = (99.9, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99)
_MARKERS = (99, *_NINES, 9999.999, 99_999, 999_999, 9_999_999, 32_767, 32_768)
_SMALLEST_FILL = 1e19  # netCDF's and the models' fill values are 1e20 and more
_PLAIN = re.compile(r"[+-]?(?:\d++[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# Captures the grouped digits, as in 1,234.5 or 1 234,5; the mark between them; and the decimals.
_GROUPED = re.compile(r"([+-]?\d{1,3}([ ,.'\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


def parse_number(cell: str) -> float:
    """The number in a cell; NaN if it is marked missing, infinity if it is unreadable."""
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if cell.endswith("m") and _PLAIN.fullmatch(number := cell[:-1].rstrip()):
        return float(number.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return math.nan if cell.lower() in _MISSING_WORDS else math.inf


def parse_numbers(text: pa.Array) -> NDArray[np.float64]:
    """`parse_number` of each cell. Arrow does the plain ones, and Python each distinct other."""
    if (clean := cast_or_none(text, pa.float64())) is not None:
        return np.array(clean)
    pointed = pc.replace_substring(pc.ascii_trim_whitespace(text), ",", ".")
    plain = pc.match_substring_regex(pointed, r"^-?\d+\.?\d*$")
    numbers = np.array(pc.if_else(plain, pointed, None).cast(pa.float64()), np.float64)
    others, codes = distinct(text.filter(pc.invert(plain)))
    numbers[~np.asarray(plain)] = np.array([parse_number(cell) for cell in others])[codes]
    return numbers


def as_numbers(cells: Cells) -> NDArray[np.float64]:
    if is_numeric_dtype(cells) and not is_bool_dtype(cells):
        return cells.to_numpy(np.float64, na_value=np.nan)
    return np.concatenate([np.empty(0), *map(parse_numbers, as_text(cells).chunks)])


def as_text(cells: Cells) -> pa.ChunkedArray:
    """The cells as Arrow's strings, empty where they are null."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        names = as_text(cells.cat.categories.to_series())
        codes = cells.cat.codes.to_numpy()
        short_names = pc.utf8_slice_codeunits(names, 0, _LONGEST_CELL)
        text = short_names.take(pa.array(codes, mask=codes < 0))
    elif (moments := as_moments(cells)) is not None:
        stamps = np.datetime_as_string(moments.to_numpy(), "s")
        zone = "Z" if moments.type.tz else ""
        text = pa.array(np.char.add(stamps, zone), pa.string(), mask=stamps == "NaT")
    elif is_float_dtype(cells) and _are_whole(cells.dropna().to_numpy(np.float64)):
        text = pa.array(cells.astype("Int64")).cast(pa.string())  # 21418, never 21418.0
    else:
        text = pa.array(cells if cells.dtype == _ARROW_TEXT else cells.astype("str"))
    text = _chunked(text)
    return text.fill_null("") if text.null_count else text


def from_arrow(values: pa.ChunkedArray) -> Cells:
    return pd.Series(pd.arrays.ArrowExtensionArray(values))


def distinct(text: pa.Array | pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]]:
    """The different cells, trimmed, and which of them each row holds."""
    values = pc.unique(text)
    codes = pc.index_in(text, values).to_numpy()
    return [value.strip() for value in values.to_pylist()], codes


def cast_or_none(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """The cells as another type, or None if any of them is not of it."""
    with suppress(pa.ArrowInvalid):
        text[:_PROBED_CELLS].cast(kind)  # Arrow is slow to fail on many cells
        return text.cast(kind)
    return None


def as_moments(cells: Cells) -> pa.ChunkedArray | None:
    """Arrow's timestamps, if the cells are of a type of time and not text or numbers."""
    if cells.dtype.kind != "M":
        return None
    moments = _chunked(pa.array(cells))
    return moments if pa.types.is_timestamp(moments.type) else moments.cast(pa.timestamp("s"))


def is_marker(numbers: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The numbers that writers put for a missing value, such as -999 or 32767."""
    sizes = np.abs(numbers)
    return np.isin(sizes, _MARKERS) | ((sizes > _SMALLEST_FILL) & (sizes < np.inf))


def without_markers(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """NaN for each marker, unless the record passes through it, as one in mm may through -999."""
    least = np.fmin.reduce(numbers, initial=np.inf)
    greatest = np.fmax.reduce(numbers, initial=-np.inf)
    may_have_marker = any(least <= sign * each <= greatest for each in _MARKERS for sign in (1, -1))
    if not may_have_marker and max(-least, greatest) <= _SMALLEST_FILL:
        return numbers
    marked = is_marker(numbers)
    others = numbers[~marked & np.isfinite(numbers)].clip(-_SMALLEST_FILL, _SMALLEST_FILL)
    if len(others):
        low, high = np.quantile(others, [0.01, 0.99])
        margin = (high - low) / 2
        marked &= (numbers < low - margin) | (numbers > high + margin)
    return np.where(marked, np.nan, numbers)


def _chunked(values: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def _are_whole(numbers: NDArray[np.float64]) -> bool:
    return bool(((np.abs(numbers) < 2**53) & (numbers == numbers.round())).all())
