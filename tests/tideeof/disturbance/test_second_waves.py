"""Waves that are expected, and waves in the coda of another."""

import numpy as np
import pytest

import tideeof
from tests.residuals import MINUTE, classes, detided, shaking, train
from tests.seas import at
from tideeof.disturbance.expected import measure_new_wave, measure_window


def test_a_window_shows_a_wave_too_small_to_be_an_event():
    table = detided(lambda hours: train(hours, 48, 0.011))
    assert classes(table) == []
    found = measure_window(table, at(0, 47), at(0, 51))
    assert found.seen
    assert abs(found.first_crest_time - at(0, 48, 7.5)) <= 3 * MINUTE
    calm = measure_window(table, at(0, 30), at(0, 38))
    assert not calm.seen
    assert calm.noise_m == pytest.approx(0.0015 / np.sqrt(3), rel=0.3)
    assert measure_window(table, at(9), at(10)) is None


def coda(hours):
    """A day after its crest of 25 cm, this still has an RMS of 6.6 mm."""
    return train(hours, 24, 0.25, decay_h=2) + train(hours, 24, 0.018, period_h=0.7, decay_h=30)


@pytest.mark.parametrize(
    ("height_m", "shaking_m", "waves"), [(0.07, 0, 2), (0.04, 0, 1), (0.04, 0.1, 2), (0, 0.1, 1)]
)
def test_a_second_wave_needs_less_height_after_shaking(height_m, shaking_m, waves):
    def residual(hours):
        aftershock = shaking(hours, 47.3, shaking_m, 0.1) + train(hours, 48, height_m, decay_h=1)
        return coda(hours) + aftershock

    events = tideeof.find_events(detided(residual))
    assert events["classification"].tolist() == ["wave"] * waves
    if waves == 2:
        assert abs(events["arrival"][1] - at(2)) <= 10 * MINUTE
        assert events["first_crest_m"][1] == pytest.approx(height_m, abs=0.012)
        assert events["end"][0] < events["onset"][1]


@pytest.mark.parametrize("step_s", [15, 60, 900])
def test_an_expected_wave_shows_at_four_times_the_coda(step_s):
    window = at(2, 0, -30), at(2, 1, 30)
    alone = measure_new_wave(detided(coda, step_s), *window)
    assert not alone.seen
    assert alone.noise_m == pytest.approx(0.0066, rel=0.15)

    table = detided(lambda hours: coda(hours) + train(hours, 48, 0.025, period_h=0.4), step_s)
    found = measure_new_wave(table, *window)
    assert found.seen
    assert abs(found.arrival - at(2)) <= 16 * MINUTE


def test_a_swell_that_begins_too_late_is_not_the_expected_wave():
    table = detided(lambda hours: coda(hours) + train(hours, 48, 0.04, period_h=0.4))
    assert measure_new_wave(table, at(0, 46), at(0, 49, 15)).seen
    assert not measure_new_wave(table, at(0, 46), at(0, 48, 30)).seen


def test_shaking_in_the_window_is_no_new_wave_and_shaking_before_it_is_no_noise():
    table = detided(lambda hours: coda(hours) + shaking(hours, 47.3, 0.2, 0.15))
    assert not measure_new_wave(table, at(0, 47), at(0, 49)).seen
    assert measure_new_wave(table, at(0, 48), at(0, 50)).noise_m < 0.008


def test_a_new_wave_cannot_be_judged_without_rows_before_the_window():
    assert measure_new_wave(detided(coda), at(-1), at(1)) is None
