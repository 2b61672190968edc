"""Detided tables with a known residual, for the tests of events."""

import numpy as np
import pandas as pd

import tideeof
from tests.seas import at

MINUTE = pd.Timedelta(minutes=1)


def events_in(record):
    return tideeof.find_events(tideeof.detide(record))


def detided(residual, step_s=60, days=4, level=np.zeros_like, noise_m=0.0015):
    """A table of `detide`'s form. The residual and the level are functions of the hour."""
    seconds = np.arange(0, days * 86400, step_s)
    hours = seconds / 3600
    tide = 4000 + level(hours) + 0.8 * np.cos(hours / 1.977) + 0.4 * np.cos(hours / 4.109)
    residual = residual(hours) + np.random.default_rng(1).normal(0, noise_m, len(hours))
    columns = {"height_m": tide + residual, "tide_m": tide, "residual_m": residual}
    times = at() + pd.to_timedelta(seconds, unit="s")
    fixed = {"interval_s": step_s, "qc_flag": 1, "is_final": True}
    return pd.DataFrame({"time": times, **columns, **fixed})


def train(hours, start, height_m, period_h=0.5, decay_h=6):
    """A wave whose first crest has this height, a quarter of a period after the start."""
    elapsed = np.maximum(hours - start, 0)
    fading = np.exp(-(elapsed - period_h / 4) / decay_h)
    return height_m * np.sin(2 * np.pi * elapsed / period_h) * fading


def shaking(hours, start, size_m, decay_h):
    fading = (hours >= start) * np.exp(-np.abs(hours - start) / decay_h)
    return size_m * fading * np.random.default_rng(2).normal(size=len(hours))


def classes(table):
    return tideeof.find_events(table)["classification"].tolist()
