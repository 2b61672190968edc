"""JSON as a frame: GeoNet's list of series, or a plain list of rows."""

import json
import re
from typing import Any

import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.limits import MAX_OBJECT_BYTES, check_size

_START = re.compile(rb'\s*(?:\[\s*)?\{\s*"')


def is_json(text: bytes) -> bool:
    return bool(_START.match(text))


def read_json(text: bytes) -> pd.DataFrame:
    check_size(len(text), MAX_OBJECT_BYTES)
    try:
        content = json.loads(text)
        items = content if isinstance(content, list) else [content]
        frame = pd.concat(map(_series, items)) if "data" in items[0] else pd.DataFrame(items)
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        message = "the JSON is cut off, or is no list of series or rows; save the record as CSV"
        raise TideeofError(message) from error
    if frame.empty:
        raise TideeofError("the JSON has no rows; check the span it was saved for")
    return frame.reset_index(drop=True)


def _series(series: dict[str, Any]) -> pd.DataFrame:
    facts = series | series.get("series", {})
    shared = {name: facts[name] for name in ("station", "name", "valueUnit") if name in facts}
    return pd.DataFrame(series["data"] or []).assign(**shared)
