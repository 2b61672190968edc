import numpy as np
import pytest

import tideeof
from benchmarks.accuracy.shaken import shaken_crests
from tests.residuals import classes, detided, train
from tests.seas import at


@pytest.mark.parametrize("period_minutes", [6, 10, 20])
def test_a_crest_under_shaking_has_no_bias(period_minutes):
    table = detided(lambda hours: train(hours, 12, 0.25, period_minutes / 60), days=1)
    table = table[table["time"] < at(0, 12, 30)]
    is_shaken = table["time"] > at(0, 11)
    rng = np.random.default_rng(0)
    errors = []
    for _ in range(20):
        # Shaking in 1-minute means is strongest at the shortest periods.
        shaking_m = 0.008 * np.diff(rng.normal(size=len(table) + 1)) * is_shaken
        events = tideeof.find_events(table.assign(height_m=table["height_m"] + shaking_m))
        errors.append(events["first_crest_m"].max() / 0.25 - 1)
    assert abs(np.median(errors)) < 0.02
    assert np.median(np.abs(errors)) < 0.03


def test_a_crest_in_a_smooth_sea_is_its_highest_sample():
    table = detided(lambda hours: train(hours, 30, 0.3))
    (wave,) = tideeof.find_events(table).itertuples()
    assert wave.first_crest_m == pytest.approx(table["residual_m"].max(), abs=1e-9)


def test_a_five_minute_wave_is_no_shaking():
    assert classes(detided(lambda hours: train(hours, 30, 0.1, 5 / 60, decay_h=1))) == ["wave"]


@pytest.mark.exhaustive
def test_crests_added_to_real_shaking_are_right_to_three_percent(real):
    figures = shaken_crests(real).loc["all"]
    assert figures["median size"] < 3
    assert abs(figures["bias"]) < 1
