"""Simulated waves, whose true height is known."""

import numpy as np
import pytest

import tideeof
from tests.seas import BUOY, at, rms, sea, shifted, without
from tideeof.simulation import Tsunami


def tide_errors(detided, first, last):
    rows = detided[detided["time"].between(first, last)]
    truth = BUOY.truth(rows["time"])
    return rows["tide_m"].to_numpy() - (truth["tide_m"] + truth["background_m"]).to_numpy()


@pytest.mark.parametrize("realtime", [True, False])
@pytest.mark.parametrize("height_m", [0.1, -1.0])
def test_a_first_crest_at_the_live_edge_is_kept_whole(realtime, height_m):
    record = sea(4, Tsunami(at(3), height_m=height_m, period_minutes=40, shaking_m=0.05))
    known = record[record["time"] <= at(3, 0, 56)]
    guarded, plain = (
        tide_errors(tideeof.detide(known, method, realtime), at(3, 0, 56), at(4))[0]
        for method in ("guarded", "eof")
    )
    assert abs(guarded) < 0.006
    assert abs(plain) > 0.06 * abs(height_m)


@pytest.mark.parametrize("realtime", [True, False])
def test_a_35_hour_event_does_not_bend_the_tide(realtime):
    record = sea(9, Tsunami(at(5), hours=35, height_m=1.5, period_minutes=60))
    errors = tide_errors(tideeof.detide(record, realtime=realtime), at(5), at(7))
    assert rms(errors) < 0.015
    assert rms(errors[-48:]) < 0.004


def test_a_wave_seen_only_every_15_minutes_is_not_absorbed_when_qc_stops_doubting_it():
    record = sea(4)
    hours = np.maximum((record["time"] - at(3)).dt.total_seconds() / 3600, 0)
    record["height_m"] += np.sin(2 * np.pi * hours / 0.75) * np.exp(-hours / 2)
    assert rms(tide_errors(tideeof.detide(record, realtime=True), at(3), at(3, 3))) < 0.012


def test_a_slow_ripple_is_fitted_alike_whether_or_not_a_distant_wave_is_in_the_record():
    record = shifted(sea(14, Tsunami(at(12))), at(3), at(3, 1), 0.013).assign(qc_flag=1)
    whole, part = (tideeof.detide(record[record["time"] < at(day)])["tide_m"] for day in (14, 9))
    np.testing.assert_allclose(part[:500], whole[:500], 0, 1e-9)


@pytest.mark.parametrize("factor", [2, 3])
def test_a_livelier_sea_with_a_larger_tide_is_not_taken_for_waves(factor):
    record = sea(12)
    record["height_m"] += (factor - 1) * (record["height_m"] - record["height_m"].mean())
    live = tideeof.detide(record, realtime=True)["residual_m"]
    assert live[3 * 96 :].abs().max() < 0.007 * factor


def test_a_glitch_does_not_blind_the_live_tide():
    detided = tideeof.detide(shifted(sea(4), at(3), at(3), 2), realtime=True)
    assert rms(tide_errors(detided, at(3), at(3, 12))) < 0.004


def test_the_live_tide_starts_afresh_after_a_step():
    detided = tideeof.detide(shifted(sea(4), at(2), at(9), 1), realtime=True).set_index("time")
    assert set(detided["qc_flag"][at(2) : at(2, 2)]) == {3}
    assert rms(detided["residual_m"][at(2, 8) :]) < 0.003


def test_the_live_tide_recovers_from_a_step_too_small_for_a_segment():
    record = shifted(sea(5), at(3), at(9), 0.045).assign(qc_flag=1)
    assert (
        rms(tideeof.detide(record, realtime=True).set_index("time").residual_m[at(3, 6) :]) < 0.004
    )


@pytest.mark.parametrize("minutes", [0, 51, 120])
def test_a_record_that_begins_inside_a_wave_does_not_mislead_the_live_tide(minutes):
    record = sea(4, Tsunami(at(1), height_m=1))
    detided = tideeof.detide(record[record["time"] >= at(1, 0, minutes)], realtime=True)
    assert rms(tide_errors(detided, at(1, 12), at(4))) < 0.008


@pytest.mark.parametrize("realtime", [True, False])
def test_sigma_grows_in_gaps_and_during_events(realtime):
    record = without(sea(9, Tsunami(at(6), height_m=1)), at(3), at(3, 6))
    sigma = tideeof.detide(record, realtime=realtime).groupby("time")["tide_sigma_m"].max()
    assert sigma[at(3, 3)] > 2 * sigma[at(2)]
    assert sigma[at(6, 2)] > 2 * sigma[at(2)]
