"""Run every detiding method over the three hours of one wave."""

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy import rivals
from tideeof.core.arrays import HOUR_S, to_seconds

OURS = ("guarded", "eof")
MM = 1000  # in a metre
SCORED = pd.Timedelta(hours=3)  # from a wave's arrival
LIVE_HISTORY = pd.Timedelta(days=7)


def live_tides(record: pd.DataFrame, times: pd.Series, calm_until: pd.Timestamp) -> pd.DataFrame:
    """The tide at each time, known then. Only UTide is told when the sea was last calm."""
    known = record[record["time"] <= times.iloc[-1]]
    recent = known[known["time"] >= times.iloc[0] - LIVE_HISTORY]
    series = rivals.Series.passed(tideeof.quality_control(known))
    at = to_seconds(times)
    return pd.DataFrame(
        {
            **{name: _tide(tideeof.detide(recent, name, realtime=True), times) for name in OURS},
            "UTide": rivals.harmonic(series, at, int(calm_until.timestamp()), HOUR_S),
            "polynomial": rivals.live_polynomial(series, at),
            "buoy's cubic": rivals.buoy_cubic(series, at),
        }
    )


def archived_tides(record: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    """The tide at each time, with the days after it in hand."""
    flagged = tideeof.quality_control(record)
    series = rivals.Series.passed(flagged)
    at = to_seconds(times)
    return pd.DataFrame(
        {
            **{name: _tide(tideeof.detide(flagged, name), times) for name in OURS},
            "UTide": rivals.harmonic(series, at, at[0] + 12 * HOUR_S, 24 * HOUR_S),
            "polynomial": rivals.polynomial(series, at),
            "low-pass": rivals.low_pass(series, at),
        }
    )


def rms(errors: np.ndarray | pd.Series) -> float:
    """The RMS, which is NaN if any error is: a method may not skip a value."""
    return float(np.sqrt(np.mean(np.square(np.asarray(errors)))))


def _tide(detided: pd.DataFrame, times: pd.Series) -> np.ndarray:
    measured = detided.dropna(subset="height_m").drop_duplicates("time", keep="last")
    return measured.set_index("time")["tide_m"].reindex(times).to_numpy()
