"""Array types and the time arithmetic that the science shares."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tideeof.errors import TideeofError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

SLOT_S = 900  # a quiet buoy's sampling interval
MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400
SLOTS_A_DAY = DAY_S // SLOT_S
LUNAR_DAY_SLOTS = 99  # 24 h 50 min, to the nearest slot


def to_seconds(times: "pd.Series | pd.DatetimeIndex") -> Ints:
    """Seconds since 1970 of UTC times."""
    return np.asarray(times.to_numpy(dtype="datetime64[us]")).view(np.int64) // 1_000_000


def to_times(seconds: Ints) -> pd.DatetimeIndex:
    """UTC times from seconds since 1970."""
    return pd.DatetimeIndex((seconds * 1_000_000).view("datetime64[us]"), tz="UTC")


def instant_seconds(time: object, name: str) -> int:
    """Seconds since 1970 of one time given by a caller. A time without a zone is UTC."""
    try:
        stamp = pd.NaT if isinstance(time, int | float) else pd.Timestamp(time)  # type: ignore[call-overload]
    except (ValueError, TypeError):
        stamp = pd.NaT
    if not isinstance(stamp, pd.Timestamp):
        raise TideeofError(f"{name} {time!r} is not a time; write it like 2011-03-11T06:00")
    return int(stamp.as_unit("us").asm8.view(np.int64)) // 1_000_000


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """The start and the stop (one past the end) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def ranges(starts: Ints, stops: Ints) -> Ints:
    """Every index of the ranges ``start:stop``, one range after another."""
    lengths = np.maximum(stops - starts, 0)
    places_in_result = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - places_in_result, lengths) + np.arange(lengths.sum()))


def within(times: Ints, moments: Ints, reach: int) -> Bools:
    """Which of the sorted times lie within `reach` of one of the moments."""
    # Count the spans that open and close at each time. A time is inside while any is open.
    starts = np.bincount(np.searchsorted(times, moments - reach), minlength=len(times) + 1)
    stops = np.bincount(np.searchsorted(times, moments + reach, "right"), minlength=len(times) + 1)
    return np.cumsum(starts - stops)[:-1] > 0


def distinct(values: Ints) -> Ints:
    """The distinct values in order: `numpy.unique`, but faster for values nearly in order."""
    ordered = np.sort(values, kind="stable")
    is_new = np.ones(len(ordered), dtype=bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]


def rms(values: Floats) -> float:
    """The root mean square of all the values."""
    return float(np.sqrt(np.mean(np.square(values))))


def totals(groups: Ints, values: Floats, size: int) -> Floats:
    """The sum of the values in each of `size` groups."""
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def range_extremes(extreme: np.ufunc, values: Floats, starts: Ints, stops: Ints) -> Floats:
    """`numpy.minimum` or `maximum` of each range ``start:stop``; meaningless for an empty one."""
    # The extra value lets a range end at the last sample.
    edges = np.column_stack([starts, stops]).ravel()
    return np.asarray(extreme.reduceat(np.r_[values, 0], edges)[::2])


def neighbourhoods(values: Floats, before: int, after: int, fill: float = 0.0) -> Floats:
    """A view whose row i is ``values[i - before : i + after + 1]``, filled beyond the ends."""
    padded = np.concatenate([np.full(before, fill), values, np.full(after, fill)])
    return sliding_window_view(padded, before + after + 1)


def row_quantile(rows: Floats, share: float) -> Floats:
    """A quantile of each row, ignoring NaN: many times faster than `numpy.nanquantile`."""
    ordered = np.sort(rows, axis=1)
    count = rows.shape[1] - np.count_nonzero(np.isnan(ordered), axis=1)
    rank = np.rint(share * np.maximum(count - 1, 0)).astype(np.int64)
    return np.asarray(ordered[np.arange(len(rows)), rank])
