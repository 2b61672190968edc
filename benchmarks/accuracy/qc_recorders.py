"""QC's verdicts on transmitted rows, against what the recorders stored on the sea floor."""

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.contest import MM
from benchmarks.accuracy.corpus import TRANSMITTED, Corpus

WRONG_M = 0.02  # a row further than this from the recorder's value is wrong
VERDICTS = {1: "pass", 3: "suspect", 4: "fail"}


def misses(sent: pd.DataFrame, recorder: pd.DataFrame) -> pd.Series:
    """Each transmitted height less the recorder's, after their constant offset; NaN if unknown."""
    stored = recorder.set_index("time")["height_m"]
    # A 1-minute row is the mean of the 15-second value at its time and the three after it.
    values = np.array(
        [stored.reindex(sent["time"] + pd.Timedelta(seconds=lag_s)) for lag_s in (0, 15, 30, 45)]
    )
    truth_m = np.where(sent["interval_s"] == 60, values.mean(axis=0), values[0])
    misses_m = sent["height_m"] - truth_m
    return misses_m - misses_m.median()


def qc_against_recorders(corpus: Corpus) -> pd.DataFrame:
    """QC's verdicts on transmitted rows, by whether the recovered recorder agrees within 2 cm."""
    table = {}
    for station, recorder in corpus.recorders.items():
        checked = tideeof.quality_control(corpus.read(TRANSMITTED[station]))
        # An echo is an earlier value under a later time, so the recorder cannot judge it.
        checked = checked[checked["qc_reason"] != "echo"]
        size_m = misses(checked, recorder).abs()
        truths = {
            "sound": size_m <= WRONG_M,
            "wrong": size_m > WRONG_M,
            "not stored": size_m.isna() & checked["time"].between(*recorder["time"].iloc[[0, -1]]),
        }
        for truth, rows in truths.items():
            flags = checked["qc_flag"][rows]
            table[station, truth] = {
                **{verdict: (flags == flag).sum() for flag, verdict in VERDICTS.items()},
                "largest miss that passed, mm": MM * size_m[rows][flags == 1].max(),
            }
    return pd.DataFrame.from_dict(table, orient="index")
