"""Forecasts of the next lunar day, beside those of UTide and of the day before."""

import pandas as pd

import tideeof
from benchmarks.accuracy import rivals
from benchmarks.accuracy.contest import MM, rms
from benchmarks.accuracy.corpus import DAY, HOUR, Corpus
from benchmarks.accuracy.quiet import bases_trained_elsewhere
from tideeof.core.arrays import DAY_S, to_seconds

FORECAST_DAYS = range(15, 29)  # each runs into the next, so the last ends in day 30


def forecasts(corpus: Corpus) -> pd.DataFrame:
    """Next-lunar-day forecasts, days 15 to 30 of the quiet months: RMSE by record (mm)."""
    flagged = {name: tideeof.quality_control(month) for name, month in corpus.quiet_months.items()}
    trained = bases_trained_elsewhere(flagged)
    parts = []
    for name, month in flagged.items():
        for day in FORECAST_DAYS:
            origin = month["time"].iloc[0] + day * DAY
            parts.append(_forecast_errors(month, origin, trained[name]).assign(record=name))
    errors = pd.concat(parts)
    rmse = errors.groupby(["method", "record"], sort=False)["error"].agg(rms).unstack(sort=False)
    ratio = rmse / rmse.loc["eof"]
    stated = errors.dropna(subset="sigma")
    covered = (stated["error"].abs() <= 1.96 * stated["sigma"]).groupby(stated["method"]).mean()
    return pd.DataFrame(
        {
            "median": MM * rmse.median(axis=1),
            "worst": MM * rmse.max(axis=1),
            "% of eof, median": 100 * ratio.median(axis=1),
            "% of eof, worst": 100 * ratio.max(axis=1),
            "% inside the 95% interval": 100 * covered,
        },
        index=rmse.index,
    )


def _forecast_errors(
    flagged: pd.DataFrame, origin: pd.Timestamp, trained: tideeof.Basis
) -> pd.DataFrame:
    """Give each method's errors from one origin.

    There are none if any method has too little history, so that all are scored on the same days.
    """
    past = tideeof.quality_control(flagged.loc[flagged["time"] <= origin, ["time", "height_m"]])
    past = past[past["segment"] == past["segment"].iloc[-1]]
    last_two_days = past[past["time"] > origin - 49.5 * HOUR]
    try:
        made = {
            "wiener": tideeof.forecast(past, "wiener", origin),
            "wiener, trained on other stations": tideeof.forecast(past, "wiener", origin, trained),
            "wiener, 49.5 hours alone": tideeof.forecast(last_two_days, "wiener", origin),
            "eof": tideeof.forecast(past, "eof", origin),
            "eof, trained on other stations": tideeof.forecast(past, "eof", origin, trained),
        }
    except tideeof.TooFewSamplesError:
        return pd.DataFrame()
    if origin - past["time"].iloc[0] < 14 * DAY:  # after a step; too short for UTide
        return pd.DataFrame()
    times = made["eof"]["time"]
    series = rivals.Series.passed(past)
    at = to_seconds(times)
    made["UTide"] = pd.DataFrame({"tide_m": rivals.harmonic(series, at, at[0], DAY_S)})
    made["last lunar day"] = pd.DataFrame({"tide_m": rivals.last_lunar_day(series, at)})
    segment = flagged.loc[flagged["time"] <= origin, "segment"].iloc[-1]
    later = flagged[(flagged["qc_flag"] == 1) & (flagged["segment"] == segment)]
    observed = later.set_index("time")["height_m"].reindex(times).to_numpy()
    return pd.concat(
        pd.DataFrame({"method": name, "error": f["tide_m"] - observed, "sigma": f.get("sigma_m")})
        for name, f in made.items()
    ).dropna(subset="error")
