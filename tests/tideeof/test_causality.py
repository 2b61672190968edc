"""Nothing after an origin reaches a forecast, and nothing after a sample its real-time value."""

import random

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.seas import at, sea, shifted
from tideeof.simulation import Glitch, LevelStep, Outage, Tsunami

EVENTFUL = sea(
    5,
    *(Glitch(at(2, 3)), Glitch(at(2, 9), 0.5, samples=6), Outage(at(2, 14), at(2, 20))),
    *(Tsunami(at(3), hours=3), Glitch(at(3, 1, 30)), LevelStep(at(4), 0.5)),
)
MOMENTS = [
    *(at(2, 3), at(2, 3, 15), at(2, 9, 30), at(2, 20), at(3, 0, 1.25), at(3, 0, 52)),
    *(at(3, 1, 30), at(3, 1, 32), at(4), at(4, 2), at(4, 5)),
]


def other_futures(record, moment):
    later = record["time"] > moment
    garbage = np.random.default_rng(0).normal(0, 3, len(record))
    yield record[~later]
    yield record.assign(height_m=record["height_m"] + later * garbage)


def until(table, moment):
    """A missing slot becomes a row only once something follows it."""
    return table[table["time"] <= moment].dropna(subset="height_m").reset_index(drop=True)


def sample_and_all(moments, count):
    """Parametrise a test with a seeded sample of some moments, and exhaustively with all."""
    sample = pytest.param(random.Random(0).sample(moments, count), id="sample")
    everything = pytest.param(moments, id="all", marks=pytest.mark.exhaustive)
    return pytest.mark.parametrize("moments", [sample, everything])


@sample_and_all(MOMENTS, 1)
@pytest.mark.parametrize("method", ["eof", "guarded"])
def test_real_time_values_and_flags_ignore_what_follows(method, moments):
    whole = EVENTFUL[EVENTFUL["time"] <= max(moments) + pd.Timedelta(hours=19)]
    replayed = tideeof.detide(whole, method, realtime=True)
    assert {1, 3} <= set(replayed["qc_flag"])
    for moment in moments:
        a_little_longer = EVENTFUL[EVENTFUL["time"] <= moment + pd.Timedelta(hours=4)]
        for record in other_futures(a_little_longer, moment):
            other = tideeof.detide(record, method, realtime=True)
            pd.testing.assert_frame_equal(
                until(other, moment), until(replayed, moment), rtol=0, atol=1e-8
            )


@sample_and_all(["05:49", "06:19", "07:33", "08:05"], 1)
def test_a_real_tsunami_with_glitches_replays_the_same_when_cut(real, moments):
    record = real.records["21418t2011"].set_index("time")["2011-03-10":"2011-03-11 09:30"]
    replayed = tideeof.detide(record, realtime=True)
    for clock in moments:
        moment = pd.Timestamp(f"2011-03-11 {clock}", tz="UTC")
        cut = tideeof.detide(record[:moment], realtime=True)
        pd.testing.assert_frame_equal(
            until(cut, moment), until(replayed, moment), rtol=0, atol=1e-8
        )


@pytest.mark.parametrize("method", ["eof", "wiener"])
@pytest.mark.parametrize("origin", MOMENTS[:-1])
def test_a_forecast_ignores_what_follows_its_origin(method, origin):
    issued = tideeof.forecast(EVENTFUL, method, origin).drop(columns="is_hindcast")
    stepped = shifted(EVENTFUL, origin + pd.Timedelta(seconds=1), at(9), -0.8)
    for record in (*other_futures(EVENTFUL, origin), stepped):
        other = tideeof.forecast(record, method, origin).drop(columns="is_hindcast")
        pd.testing.assert_frame_equal(other, issued, check_exact=True)
