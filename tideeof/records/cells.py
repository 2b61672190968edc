"""Cells as they are typed: text and numbers, a whole column at a time."""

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
    is_datetime64_any_dtype,
    is_float_dtype,
    is_numeric_dtype,
)

Cells: TypeAlias = "pd.Series[Any]"

_LONGEST_CELL = 100  # characters of a repeated text; no time, number or name is longer
_PROBED_CELLS = 16
_SHARE_CUT_SHORT = 0.05  # more short numbers than this are a habit of the writer
_MISSING_WORDS = frozenset(
    ["", "mm", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "\\n"]
)
_NINES = (99.9, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99)
_MARKERS = (99, *_NINES, 9999.999, 99_999, 999_999, 9_999_999, 32_767, 32_768)
_SMALLEST_FILL = 1e19  # netCDF's and the models' fill values are 1e20 and more
_PLAIN = re.compile(r"[+-]?(?:\d++[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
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


def as_numbers(cells: Cells) -> NDArray[np.float64]:
    """`parse_number` of each cell."""
    if is_numeric_dtype(cells) and not is_bool_dtype(cells):
        return cells.to_numpy(np.float64, na_value=np.nan)
    return np.concatenate([np.empty(0), *map(_parse_numbers, as_text(cells).chunks)])


def as_text(cells: Cells) -> pa.ChunkedArray:
    """The cells as Arrow's strings, empty where they are null."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        names = as_text(cells.cat.categories.to_series())
        codes = cells.cat.codes.to_numpy()
        text = pc.utf8_slice_codeunits(names, 0, _LONGEST_CELL).take(
            pa.array(codes, mask=codes < 0)
        )
    elif (moments := as_moments(cells)) is not None:
        stamps = np.datetime_as_string(moments.to_numpy(), "s")
        zone = "Z" if moments.type.tz else ""
        text = pa.array(np.char.add(stamps, zone), pa.string(), mask=stamps == "NaT")
    elif is_float_dtype(cells) and _are_whole(cells.dropna().to_numpy(np.float64)):
        text = pa.array(cells.astype("Int64")).cast(pa.string())  # 21418, never 21418.0
    else:
        text = pa.array(cells.astype("str"))
    text = _chunked(text)
    return text.fill_null("") if text.null_count else text


def from_text(chunks: list[pa.Array]) -> Cells:
    return pd.Series(pa.chunked_array(chunks, pa.large_string()), dtype="str")


def distinct(text: pa.Array | pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]]:
    """The different cells, trimmed, and which of them each row holds."""
    values = pc.unique(text)
    codes = pc.index_in(text, values).to_numpy()
    return [value.strip() for value in values.to_pylist()], codes


def cast_or_none(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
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
    low, high = np.fmin.reduce(numbers, initial=np.inf), np.fmax.reduce(numbers, initial=-np.inf)
    within = (low <= sign * marker <= high for marker in _MARKERS for sign in (1, -1))
    if not any(within) and max(-low, high) <= _SMALLEST_FILL:
        return numbers
    marked = is_marker(numbers)
    others = numbers[~marked & np.isfinite(numbers)].clip(-_SMALLEST_FILL, _SMALLEST_FILL)
    if len(others):
        low, high = np.quantile(others, [0.01, 0.99])
        margin = (high - low) / 2
        marked &= (numbers < low - margin) | (numbers > high + margin)
    return np.where(marked, np.nan, numbers)


def cut_short(
    text: pa.ChunkedArray, numbers: NDArray[np.float64], last_is_unended: bool, padded: int = 0
) -> NDArray[np.bool_]:
    """Heights that lost their last digits, such as `58` for `5806.902`.

    They can be told only where the writer pads to three decimals, or at the very end of a file.
    `padded` counts the file's other heights that are known to be padded.
    """
    fourth_last, last = np.concatenate([_bytes_from_end(chunk, 4, 1) for chunk in text.chunks], 1)
    whole = (fourth_last == ord(".")) | (fourth_last == ord(","))
    cut = np.zeros(len(numbers), bool)
    if padded or (whole & (last == ord("0"))).any():
        rows = np.flatnonzero(~whole & np.isfinite(numbers))
        has_more_decimals = pc.match_substring_regex(text.take(rows), r"[.,].{3}").to_numpy()
        rows = rows[~has_more_decimals & ~is_marker(numbers[rows])]
        cut[rows] = len(rows) <= max(1, _SHARE_CUT_SHORT * (padded + whole.sum()))
    if last_is_unended and len(text) > 1:
        # Where zeros are dropped, only a loss of digits before the point shows.
        before, final = text[-2:].to_pylist()
        digits, point, _ = before.replace(",", ".").lstrip("+-").partition(".")
        cut[-1] |= bool(point) and final.isdigit() and len(final) < len(digits)
    return cut


def _chunked(values: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def _bytes_from_end(text: pa.Array, *places: int) -> NDArray[np.uint8]:
    """For each place, counted from 1, that byte of every cell; zero where a cell is shorter."""
    _, offsets, content = text.cast(pa.large_string()).buffers()
    ends = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    codes, lengths = np.frombuffer(content or b"\0", np.uint8), np.diff(ends)
    return np.array([codes.take(ends[1:] - at, mode="clip") * (lengths >= at) for at in places])


def _are_whole(numbers: NDArray[np.float64]) -> bool:
    return bool(((np.abs(numbers) < 2**53) & (numbers == numbers.round())).all())


def _parse_numbers(text: pa.Array) -> NDArray[np.float64]:
    if (clean := cast_or_none(text, pa.float64())) is not None:
        return np.asarray(clean)
    pointed = pc.replace_substring(pc.ascii_trim_whitespace(text), ",", ".")
    plain = pc.match_substring_regex(pointed, r"^-?\d+\.?\d*$")
    numbers = np.array(pc.if_else(plain, pointed, None).cast(pa.float64()), np.float64)
    others, codes = distinct(text.filter(pc.invert(plain)))
    numbers[~np.asarray(plain)] = np.array([parse_number(cell) for cell in others])[codes]
    return numbers
