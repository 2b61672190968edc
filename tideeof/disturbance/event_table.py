"""One event, and the table of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Event:
    """Times are seconds since 1970. The last four belong to waves alone."""

    onset: int
    end: int
    classification: str
    evidence: str
    largest_time: int | None
    largest_m: float
    arrival: int | None = None
    first_crest_time: int | None = None
    first_crest_m: float = np.nan
    period_minutes: float = np.nan


def optional_times(seconds: list[int | None]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.array(seconds, "datetime64[s]").astype("datetime64[us]"), tz="UTC")


def event_table(events: list[Event], final_until_s: int) -> pd.DataFrame:
    """Oldest first. An event is final if it ended by `final_until_s`."""
    events = sorted(events, key=lambda event: event.onset)

    def column(name: str) -> list[Any]:
        return [getattr(event, name) for event in events]

    return pd.DataFrame(
        {
            **{name: optional_times(column(name)) for name in ("onset", "end", "first_crest_time")},
            **{
                name: np.array(column(name), dtype=np.float64)
                for name in ("first_crest_m", "largest_m", "period_minutes")
            },
            **{
                name: pd.array(column(name), dtype="str") for name in ("classification", "evidence")
            },
            "is_final": np.array(column("end"), dtype=np.int64) <= final_until_s,
            **{name: optional_times(column(name)) for name in ("arrival", "largest_time")},
        }
    )
