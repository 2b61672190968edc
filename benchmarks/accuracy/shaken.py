"""Waves of known height, added to real shaking."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.corpus import MINUTE, Corpus
from benchmarks.accuracy.waves import damped_sine

PERIODS_MINUTES = (5, 7, 10, 15, 20)
TIMES_THE_SHAKING = (10, 20, 40)  # a crest's height over the RMS of the ten minutes around it
LOWEST_M = 0.05
LIGHTEST_SHAKING_M = 0.004  # RMS
AFTERWARDS = 15 * MINUTE  # of record after a crest, which must end before the real wave comes
EVERY = 20 * MINUTE


def shaken_crests(corpus: Corpus) -> pd.DataFrame:
    """Known first crests on real shaking: error in % of the height, by period in minutes."""
    rng = np.random.default_rng(0)
    trials = []
    for detided, time, shaking_m in _shaken_moments(corpus):
        for period in PERIODS_MINUTES:
            height_m = max(rng.choice(TIMES_THE_SHAKING) * shaking_m, LOWEST_M)
            crest_time = time + rng.uniform(-0.5, 0.5) * MINUTE
            found_m = _first_crest(detided, crest_time, height_m, period)
            trials.append({"period": str(period), "error": 100 * (found_m / height_m - 1)})
    errors = pd.DataFrame(trials)
    by_period = {name: rows["error"] for name, rows in errors.groupby("period", sort=False)}
    by_period["all"] = errors["error"]
    return pd.DataFrame.from_dict(
        {name: _summary(error) for name, error in by_period.items()}, orient="index"
    )


def _summary(errors: pd.Series) -> dict[str, float]:
    return {
        "waves": len(errors),
        "% found": 100 * errors.notna().mean(),
        "bias": errors.median(),
        "median size": errors.abs().median(),
        "90th percentile": errors.abs().quantile(0.9),
    }


def _shaken_moments(corpus: Corpus) -> Iterator[tuple[pd.DataFrame, pd.Timestamp, float]]:
    """Give times of shaking in event mode, each with the detided rows around it and its RMS."""
    for name, wave in corpus.tsunami_waves.items():
        detided = corpus.detided(name)
        usable = detided[detided["qc_flag"] == 1].set_index("time")["residual_m"]
        last = wave["arrival"] - AFTERWARDS - 5 * MINUTE
        for time in pd.date_range(end=last, periods=36, freq=EVERY):
            around = usable[time - 5 * MINUTE : time + 5 * MINUTE]
            is_dense = len(usable[time - AFTERWARDS : time + AFTERWARDS]) >= 30
            if is_dense and around.std() > LIGHTEST_SHAKING_M:
                span = detided["time"].between(time - pd.Timedelta(days=1), time + AFTERWARDS)
                yield detided[span].assign(is_final=True), time, around.std()


def _first_crest(
    detided: pd.DataFrame, crest_time: pd.Timestamp, height_m: float, period_minutes: float
) -> float:
    """Add a wave to detided rows, and give the first crest as listed; NaN if it is not found."""
    arrival = crest_time - period_minutes / 4 * MINUTE
    wave_m = damped_sine(detided["time"], arrival, height_m, period_minutes)
    events = tideeof.find_events(detided.assign(height_m=detided["height_m"] + wave_m))
    is_found = (events["first_crest_time"] - crest_time).abs() <= period_minutes / 4 * MINUTE
    return events["first_crest_m"][is_found].max()
