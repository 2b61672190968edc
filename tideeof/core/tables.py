"""Between the DataFrames that callers hold and the arrays that the science uses."""

from collections.abc import Sequence, Sized

import numpy as np
import pandas as pd
import pyarrow as pa

from tideeof.core.arrays import Floats, Ints, to_seconds
from tideeof.core.samples import Samples
from tideeof.errors import TideeofError


def record_arrays(record: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    """The seconds, intervals and heights of a record that `as_record` has put in order."""
    return (
        to_seconds(record["time"]),
        record["interval_s"].to_numpy(dtype=np.int64),
        record["height_m"].to_numpy(dtype=np.float64),
    )


def as_samples(flagged: pd.DataFrame) -> Samples:
    """The rows of a table of our own, which is in order and has `qc_flag` and `segment`."""
    return Samples(
        *record_arrays(flagged),
        flag=flagged["qc_flag"].to_numpy(dtype=np.int8),
        segment=flagged["segment"].to_numpy(dtype=np.int64),
    )


def text_column(texts: Sequence[str], choices: Ints) -> pd.api.extensions.ExtensionArray:
    """``texts[choice]`` for each choice, without making a Python string for every row."""
    return pd.array(list(texts), dtype="str").take(choices)


def arrow_reader(data: bytes | memoryview) -> pa.BufferReader:
    """An Arrow reader over a copy of the bytes.

    Without the copy, an Arrow thread may let go of them while Python exits, and so abort it.
    """
    copy = pa.allocate_buffer(len(data))
    memoryview(copy).cast("B")[:] = data
    return pa.BufferReader(copy)


def refuse_heights_as_argument(argument: object) -> None:
    """Refuse an array as a verb's second argument, as in ``detide(times, heights)``."""
    if isinstance(argument, Sized) and not isinstance(argument, str):
        raise TideeofError(
            "a record is one argument, not times and heights apart; "
            "pass pandas.Series(numpy.asarray(heights), index=times)"
        )


def check_method(method: str, known: Sequence[str]) -> None:
    """Refuse a verb's second argument unless it names one of the `known` methods."""
    refuse_heights_as_argument(method)
    if method not in known:
        raise TideeofError(f"unknown method {method!r}; choose {' or '.join(known)}")
