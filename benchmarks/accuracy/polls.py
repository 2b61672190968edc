"""What a poll would have found at a given time, and what the buoy's own trigger would have done."""

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy import rivals
from tideeof.core.arrays import to_seconds, to_times

POLL_INTERVAL = pd.Timedelta(minutes=5)
HISTORY = pd.Timedelta(days=2)  # as much as the live tide and the sea's noise draw on
TRIGGER_M = 0.03
TRIGGER_HISTORY_S = 4 * 3600  # the cubic needs over three hours of samples


def detided_at(record: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """Check and detide the record as it stood at a time."""
    return tideeof.detide(record[record["time"].between(time - HISTORY, time)])


def waves_in(detided: pd.DataFrame) -> pd.DataFrame:
    events = tideeof.find_events(detided)
    return events[events["classification"] == "wave"]


def buoy_triggers(
    record: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp
) -> pd.DatetimeIndex:
    """The times in a span at which a sample misses the buoy's cubic by more than its limit.

    The buoy has no QC. It also has no outages, so the hours after one are passed over.
    """
    rows = record.dropna(subset="height_m").drop_duplicates("time")
    series = rivals.Series(to_seconds(rows["time"]), rows["height_m"].to_numpy())
    follows_outage = np.diff(series.seconds, prepend=0) > 3600
    resumed_s = np.maximum.accumulate(series.seconds * follows_outage)
    is_judged = rows["time"].between(first, last).to_numpy()
    is_judged = is_judged & (series.seconds - resumed_s > TRIGGER_HISTORY_S)
    seconds = series.seconds[is_judged]
    misses_m = series.heights[is_judged] - rivals.buoy_cubic(series, seconds)
    return to_times(seconds[np.abs(misses_m) > TRIGGER_M])
