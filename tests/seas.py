"""Simulated records for the tests of the science."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from tideeof.simulation import SimulatedBuoy

START = datetime(2015, 6, 1, tzinfo=UTC)
BUOY = SimulatedBuoy("99001", noise_m=0.0012)


def at(days=0, hours=0, minutes=0):
    return pd.Timestamp(START) + pd.Timedelta(days=days, hours=hours, minutes=minutes)


def sea(days, *incidents):
    return BUOY.suffering(*incidents).record(START, at(days))


def shifted(record, first, last, metres):
    """With the heights from one time to another, both included, moved up."""
    return record.assign(height_m=record["height_m"] + metres * record["time"].between(first, last))


def without(record, first, last):
    return record[~record["time"].between(first, last)].reset_index(drop=True)


def rms(values):
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def recorder(days, step_s):
    """The same sea, from an instrument with one steady step."""
    times = pd.date_range(at(), at(days), freq=f"{step_s}s", inclusive="left", unit="us")
    truth = BUOY.truth(times)
    noise = np.random.default_rng(step_s).normal(0, BUOY.noise_m, len(times))
    heights = truth["tide_m"] + truth["background_m"] + noise
    return pd.DataFrame({"time": times, "interval_s": step_s, "height_m": heights})
