"""One event, and the table of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Event:
    """One row of the events table. Times are seconds since 1970; the last four are a wave's."""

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

    @property
    def is_wave(self) -> bool:
        return self.classification == "wave"


def optional_times(seconds: list[int | None]) -> pd.DatetimeIndex:
    """UTC times of seconds since 1970, with NaT for None."""
    return pd.DatetimeIndex(np.array(seconds, "datetime64[s]").astype("datetime64[us]"), tz="UTC")


def event_table(events: list[Event], final_until_s: int) -> pd.DataFrame:
    """Lay events out as a table, oldest first. One is final if it ended by `final_until_s`."""
    events = sorted(events, key=lambda event: event.onset)
    return pd.DataFrame(
        {
            "onset": optional_times([event.onset for event in events]),
            "end": optional_times([event.end for event in events]),
            "first_crest_time": optional_times([event.first_crest_time for event in events]),
            "first_crest_m": np.array([event.first_crest_m for event in events], np.float64),
            "largest_m": np.array([event.largest_m for event in events], np.float64),
            "period_minutes": np.array([event.period_minutes for event in events], np.float64),
            "classification": pd.array([event.classification for event in events], dtype="str"),
            "evidence": pd.array([event.evidence for event in events], dtype="str"),
            "is_final": np.array([event.end <= final_until_s for event in events], bool),
            "arrival": optional_times([event.arrival for event in events]),
            "largest_time": optional_times([event.largest_time for event in events]),
        },
        copy=False,
    )
