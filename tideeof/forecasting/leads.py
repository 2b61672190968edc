"""The times that a forecast is made for, and how far ahead they may lie."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tideeof.core.arrays import HOUR_S, LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints, to_times
from tideeof.errors import TideeofError

LUNAR_DAY_HOURS = LUNAR_DAY_SLOTS * SLOT_S / HOUR_S
# `eof`'s modes end with the third lunar day. `wiener`'s errors have been measured for a week.
LONGEST_LEAD_HOURS = {"eof": LUNAR_DAY_HOURS, "wiener": 168.0}


def quarter_hours(count: int) -> Ints:
    """The first leads on the grid that the methods work on, in seconds."""
    return SLOT_S * np.arange(1, count + 1)


def chosen_leads(
    method: str, origin_s: int, times: Iterable[object] | None, hours: float | None
) -> Floats:
    """Check the times or the hours that a caller asks for, and give their leads in seconds."""
    if times is None:
        return _leads_until(LUNAR_DAY_HOURS if hours is None else hours, method)
    if hours is not None:
        raise TideeofError("both times and hours are given; give one of them")
    return _leads_of(times, origin_s, method)


def _leads_until(hours: float, method: str) -> Floats:
    is_number = isinstance(hours, Real) and not isinstance(hours, bool)
    if not (is_number and hours >= SLOT_S / HOUR_S):
        raise TideeofError(f"hours is {hours!r}; give a number, 0.25 or more")
    _check_lead(method, hours)
    return quarter_hours(int(hours * HOUR_S // SLOT_S)).astype(np.float64)


def _leads_of(times: Iterable[object], origin_s: int, method: str) -> Floats:
    origin = to_times(np.array([origin_s]))[0]
    leads = np.sort(np.asarray((_utc_times(times) - origin) / pd.Timedelta(seconds=1)))
    if leads[0] <= 0:
        raise TideeofError(
            f"some of the times are not after the origin, {origin:%Y-%m-%dT%H:%M:%S}; "
            "give an earlier origin, or use detide for the tide within the record"
        )
    _check_lead(method, leads[-1] / HOUR_S)
    return leads


def _check_lead(method: str, hours: float) -> None:
    if hours > (longest := LONGEST_LEAD_HOURS[method]):
        remedy = "" if method == "wiener" else ", or use wiener, which reaches a week"
        raise TideeofError(
            f"a lead of {hours:g} hours is past the {longest:g} for which {method}'s error is "
            f"known; ask for less{remedy}"
        )


def _utc_times(times: Iterable[object]) -> pd.DatetimeIndex:
    try:
        listed: Any = [times] if pd.api.types.is_scalar(times) else times
        given = pd.Index(listed)
        # Pandas would take numbers for nanoseconds.
        if len(given) and not pd.api.types.is_numeric_dtype(given):
            parsed = pd.DatetimeIndex(pd.to_datetime(given, utc=True, format="mixed"))
            if not parsed.hasnans:
                return parsed.as_unit("us")
    except (ValueError, TypeError):
        pass
    raise TideeofError("times must be one or more times, none missing, like ['2011-03-11T06:00']")
