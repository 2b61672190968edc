"""Add a known change of level to real quiet records, and see what `find_level` makes of it."""

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.contest import MM, rms
from benchmarks.accuracy.corpus import DAY, Corpus
from tideeof.filters import amplitude_spectrum

TIDAL_BANDS_CPD = ((0.85, 1.15), (1.8, 2.1))


def levels(corpus: Corpus) -> pd.DataFrame:
    """`find_level` on the quiet months: errors by record (mm)."""
    errors = pd.DataFrame(map(level_errors, corpus.quiet_months.values()))
    return MM * errors.agg(["median", "max"]).T


def level_errors(month: pd.DataFrame) -> dict[str, float]:
    start = month["time"].iloc[0]
    flagged = tideeof.quality_control(month)
    level = _level(flagged)

    def ramp(times: pd.Series | pd.Index) -> np.ndarray:
        return np.clip(np.asarray((times - start) / DAY - 10) / 7, 0, 1)

    risen = _level(month.assign(height_m=month["height_m"] + ramp(month["time"])))
    days = (flagged["time"] - start) / DAY
    longest = flagged["segment"] == flagged["segment"].mode()[0]
    middle = days[longest].median()
    with_gap = _level(flagged[~days.between(middle, middle + 0.5)])
    cut_short = _level(flagged[days < middle])
    return {
        "1 m in a week, worst hour": (risen - level - ramp(level.index)).abs().max(),
        "daily and half-daily tide left": _tide_left(_level(flagged[longest])),
        "a 12-hour gap, worst hour": (with_gap - level).abs().max(),
        "the last hour of a record": abs((cut_short - level).dropna().iloc[-1]),
    }


def _level(record: pd.DataFrame) -> pd.Series:
    return tideeof.find_level(record).set_index("time")["level_m"]


def _tide_left(level: pd.Series) -> float:
    """The RMS in the tidal bands. The taper keeps the slow changes from leaking into them."""
    hourly = level.asfreq("h").interpolate()
    taper = np.hanning(len(hourly))
    spectrum = amplitude_spectrum((hourly - hourly.mean()) * taper / rms(taper), 60)
    in_band = np.any([spectrum["cycles_per_day"].between(*band) for band in TIDAL_BANDS_CPD], 0)
    return float(np.sqrt((spectrum["amplitude_m"][in_band] ** 2).sum() / 2))
