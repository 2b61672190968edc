import numpy as np
import pandas as pd
import pytest

import tideeof
from benchmarks.accuracy.levels import level_errors
from tests.seas import BUOY, at, recorder, rms, sea, shifted, without
from tideeof.simulation import Glitch, Tsunami

QUIET = sea(20)
LEVEL = tideeof.find_level(QUIET).set_index("time")["level_m"]


def difference(record):
    return (tideeof.find_level(record).set_index("time")["level_m"] - LEVEL).dropna()


def test_the_level_is_hourly_and_follows_the_weather():
    level = tideeof.find_level(QUIET)
    assert list(level) == ["time", "level_m", "segment"]
    assert level["time"].tolist() == list(pd.date_range(at(), at(19, 23), freq="h"))
    weather = BUOY.depth_m + BUOY.truth(level["time"])["background_m"]
    assert rms(level["level_m"] - weather) < 0.01  # the long-period tides are left in


@pytest.mark.parametrize(
    "record",
    [
        without(QUIET, at(9), at(9, 12)),
        sea(20, Glitch(at(4), 3), Tsunami(at(12), height_m=0.5)),
        recorder(20, 3600),
        recorder(20, 120),
    ],
    ids=["short gap", "glitch and tsunami", "hourly", "two minutes"],
)
def test_gaps_waves_and_the_sampling_hardly_move_it(record):
    assert len(difference(record)) == len(LEVEL)
    assert difference(record).abs().max() < 0.008


def test_a_long_gap_has_no_rows():
    found = difference(without(QUIET, at(9), at(12)))
    assert found[at(9) : at(12)].empty
    assert found.abs().max() < 0.02


def test_no_value_draws_on_two_segments():
    stepped = shifted(QUIET, at(10), at(30), 2)
    level = tideeof.find_level(stepped)
    assert level["segment"].tolist() == (level["time"] >= at(10)).astype(int).tolist()
    assert np.abs(difference(stepped).to_numpy() - 2 * level["segment"]).max() < 0.02


@pytest.mark.parametrize("rows", [0, 1, 80])
def test_less_than_a_day_is_refused(rows):
    with pytest.raises(tideeof.TooFewSamplesError, match="needs a day"):
        tideeof.find_level(QUIET.head(rows))


def test_a_metre_in_a_week_is_followed_in_real_months(real):
    for name in sorted(real.quiet_months)[::4]:
        errors = level_errors(real.quiet_months[name])
        assert errors["1 m in a week, worst hour"] < 0.03, name
        assert errors["daily and half-daily tide left"] < 0.003, name


def test_the_seamount_sinks(corpus):
    record = tideeof.read_record(corpus / "hard/seamount_2011_15s.csv.gz")
    level = tideeof.find_level(record).set_index("time")["level_m"]
    assert level["2011-04-12 00:00"] - level["2011-04-04 00:00"] == pytest.approx(2.3, abs=0.1)
