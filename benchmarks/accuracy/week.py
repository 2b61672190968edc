"""Forecasts to a week ahead."""

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy import rivals
from benchmarks.accuracy.contest import MM, rms
from benchmarks.accuracy.corpus import DAY, Corpus
from tideeof.core.arrays import DAY_S, to_seconds

ORIGIN_DAYS = range(15, 24, 2)  # the last week ends with the quiet month
# With its own choice UTide fits more lines than three weeks can part, and is decimetres off.
LINES = ("M2", "S2", "N2", "MU2", "K1", "O1", "Q1", "OO1", "M3", "M4")


def week_ahead(corpus: Corpus) -> pd.DataFrame:
    """Forecasts to a week ahead in the quiet months: RMSE by record (mm), for each day of lead."""
    errors = pd.concat(
        week_errors(month, month["time"].iloc[0] + day * DAY).assign(record=name)
        for name, month in corpus.quiet_months.items()
        for day in ORIGIN_DAYS
    )
    by_record = errors.groupby(["day", "record"])[["wiener", "UTide"]].agg(rms)
    rmse = MM * by_record.groupby("day").agg(["median", "max"])
    rmse.columns = [f"{method}, {figure}".replace("max", "worst") for method, figure in rmse]
    inside = errors["wiener"].abs() <= 1.96 * errors["sigma_m"]
    return rmse.assign(**{"% inside the 95% interval": 100 * inside.groupby(errors["day"]).mean()})


def week_errors(month: pd.DataFrame, origin: pd.Timestamp) -> pd.DataFrame:
    """Give one origin's errors; none within a fortnight of a level step, as UTide needs that."""
    past = tideeof.quality_control(month[month["time"] <= origin])
    past = past[past["segment"] == past["segment"].iloc[-1]]
    if origin - past["time"].iloc[0] < 14 * DAY:
        return pd.DataFrame()
    made = tideeof.forecast(past, origin=origin, hours=168)
    at = to_seconds(made["time"])
    flagged = tideeof.quality_control(month).set_index("time")
    sound = (flagged["qc_flag"] == 1) & (flagged["segment"] == flagged["segment"].asof(origin))
    observed = flagged["height_m"][sound].reindex(made["time"]).to_numpy()
    by_utide = rivals.harmonic(rivals.Series.passed(past), at, at[0], DAY_S, LINES)
    return pd.DataFrame(
        {
            "day": np.ceil(made["lead_minutes"] / 1440).astype(int),
            "wiener": made["tide_m"] - observed,
            "UTide": by_utide - observed,
            "sigma_m": made["sigma_m"],
        }
    ).dropna()
