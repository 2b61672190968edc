"""What CF's attributes declare of one variable: its valid range, and the flags that judge it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tideeof.core.arrays import Bools
from tideeof.records.columns.titles import words_of

# A value that is only suspect is kept, for our own quality control to judge.
_REJECTING_WORDS = {
    *("fail", "failed", "failure", "bad", "wrong", "invalid", "erroneous", "error", "rejected"),
    *("missing", "interpolated", "filled", "spike", "unusable", "malfunction"),
}
_ACCEPTING_WORDS = {"good", "pass", "passed", "valid", "usable", "ok"}
_NEGATIONS = {"no", "not", "non"}
_FLAG_SUFFIX = re.compile(r"[_ ]?(qc|flags?|quality\w*|qartod\w*)(_?flags?|_agg)?", re.IGNORECASE)


def attribute(variable: Any, *names: str) -> str:
    """The first of these attributes that the variable has, as text; empty if it has none."""
    attributes = {str(name).lower(): value for name, value in variable.attrs.items()}
    return next((str(attributes[name]).strip() for name in names if name in attributes), "")


def valid_values(variable: Any) -> Any:
    """The variable's values in one row, with NaN for those outside its valid range."""
    values = variable.to_numpy().ravel()
    if values.dtype.kind == "S":
        return np.char.decode(values, errors="replace")
    attributes = variable.attrs
    limits = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    low, high = attributes.get("valid_range", limits)
    is_packed = {"scale_factor", "add_offset"} & set(variable.encoding)  # its limits are too
    if values.dtype.kind == "f" and not is_packed and not isinstance(low, str):
        return np.where((values < low) | (values > high), np.nan, values)
    return values


def is_flag(variable: Any) -> bool:
    return bool(attribute(variable, "flag_meanings"))


def rejected_rows(name: str, variables: Mapping[str, Any]) -> Bools:
    """Where the flags of a variable reject it. All the variables have one shape.

    Its flags are its `ancillary_variables`, and those named after it, such as `height_qc`.
    """
    listed = re.split(r"[\s,]+", attribute(variables[name], "ancillary_variables"))
    ancillary = [path.rpartition("/")[2] for path in listed]
    rejected = np.zeros(variables[name].size, bool)
    for other, flag in variables.items():
        is_namesake = other.startswith(name) and _FLAG_SUFFIX.fullmatch(other.removeprefix(name))
        if is_flag(flag) and (other in ancillary or is_namesake):
            rejected |= _rejects(flag)
    return rejected


def _rejects(flag: Any) -> Bools:
    """Where a flag has a meaning such as "fail", whether as a value, as bits, or as both."""
    meanings = re.split(r"[\s,]+", attribute(flag, "flag_meanings"))
    values = _codes(flag.attrs.get("flag_values", ()))
    masks = _codes(flag.attrs.get("flag_masks", ()))
    numbers = np.asarray(pd.to_numeric(valid_values(flag), errors="coerce"), np.float64)
    is_set = np.isfinite(numbers)
    codes = np.where(is_set, numbers, 0).astype(np.int64)

    rejected = np.zeros(len(codes), bool)
    for index, meaning in enumerate(meanings):
        if not _means_bad(meaning):
            continue
        bits = codes & masks[index] if index < len(masks) else codes
        if index < len(values):
            rejected |= bits == values[index]
        elif index < len(masks):
            rejected |= bits != 0
    return rejected & is_set


def _means_bad(meaning: str) -> bool:
    """True of "bad_data" and "not_good"; false of "no_error" and "spike_test_passed"."""
    words = set(words_of(meaning))
    is_negated = bool(words & _NEGATIONS)
    if words & _ACCEPTING_WORDS:
        return is_negated
    return bool(words & _REJECTING_WORDS) and not is_negated


def _codes(declared: Any) -> list[int]:
    """The numbers of an attribute, which some writers give as text, such as "1b, 2b"."""
    text = " ".join(map(str, np.atleast_1d(declared).tolist()))
    return [int(number) for number in re.findall(r"(-?\d{1,18})(?:\.\d*)?", text)]
