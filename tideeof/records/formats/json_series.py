"""JSON as a frame.

The rows may be a list of objects (the IOC's), such a list under a key (NOAA CO-OPS's), one under
each of several series (GeoNet's), lists beside their titles (ERDDAP's), a list for each column, or
one object on each line.
"""

import json
from typing import Any

import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.limits import MAX_OBJECT_BYTES, check_size

_FACTS_OF_A_SERIES = ("station", "name", "sensor", "channel", "parameter", "valueUnit", "units")
_TITLES_AND_ROWS = (("columnNames", "rows"), ("columns", "data"))  # ERDDAP's, and pandas's


def read_json(text: bytes) -> pd.DataFrame:
    check_size(len(text), MAX_OBJECT_BYTES)
    try:
        frame = _frame_of(_parse(text))
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        message = "the JSON is cut off, or is no list of series or rows; save the record as CSV"
        raise TideeofError(message) from error
    if frame.empty:
        raise TideeofError("the JSON has no rows; check the span it was saved for")
    return frame.reset_index(drop=True)


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return [json.loads(line) for line in text.splitlines() if line.strip()]


def _frame_of(content: Any) -> pd.DataFrame:
    """Make a frame of parsed JSON, in whichever of the layouts above it is."""
    if isinstance(content, list):
        is_series = "data" in content[0]
        return pd.concat(map(_with_facts, content)) if is_series else pd.DataFrame(content)
    content = content.get("table", content)
    for titles, rows in _TITLES_AND_ROWS:
        if titles in content and rows in content:
            frame = pd.DataFrame(content[rows], columns=content[titles])
            frame.attrs["units"] = dict(zip(frame, content.get("columnUnits", ()), strict=False))
            return frame
    if "data" in content:
        return _with_facts(content)

    lists = {key: value for key, value in content.items() if isinstance(value, list)}
    if len(lists) == 1:
        return _with_facts(content | {"data": next(iter(lists.values()))})
    return _with_facts(content | {"data": lists})


def _with_facts(series: dict[str, Any]) -> pd.DataFrame:
    """The rows of one series, with what is said of the whole series repeated in each."""
    nested = series.get("series")
    facts = series | nested if isinstance(nested, dict) else series
    frame = pd.DataFrame(series["data"] or [])
    for name in _FACTS_OF_A_SERIES:
        if isinstance(facts.get(name), str | int) and name not in frame:
            frame[name] = facts[name]
    if {"t", "v", "s"} <= set(frame):  # NOAA CO-OPS: the time, the value and its sigma
        frame.attrs["standard_name"] = {"s": "sigma"}
    return frame
