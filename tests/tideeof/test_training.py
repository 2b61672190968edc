from dataclasses import replace

import numpy as np
import pytest

import tideeof
from tests.seas import START, at
from tideeof.bases.training import challenge
from tideeof.simulation import SimulatedBuoy

BUILTIN = tideeof.builtin_basis()
RECORDS = {
    name: SimulatedBuoy(name, noise_m=0.003).record(START, at(30))
    for name in ("99001", "99002", "99003", "99004")
}


def test_training_is_reproducible_and_learns_the_noise():
    basis = tideeof.train_basis(RECORDS)
    assert basis == tideeof.train_basis(dict(reversed(RECORDS.items())))
    assert basis.id != tideeof.train_basis(RECORDS, seed=1).id
    assert basis.spectrum.noise_m == pytest.approx(0.003, rel=0.2)
    vectors = basis.three_day.vectors
    np.testing.assert_allclose(np.abs((vectors * vectors[::-1]).sum(axis=0)), np.ones(10))


def test_a_poor_basis_is_replaced_after_a_trial_on_other_stations():
    poor = replace(BUILTIN, one_day=BUILTIN.one_day.first(3), three_day=BUILTIN.three_day.first(3))
    trial = challenge(replace(poor, spectrum=replace(BUILTIN.spectrum, noise_m=0.2)), RECORDS)
    assert trial.promoted
    assert sorted(trial.trained_on + trial.tested_on) == sorted(RECORDS)
    assert all(trial.candidate_scores[k] < score for k, score in trial.current_scores.items())


def test_a_candidate_from_a_station_without_a_tide_is_refused():
    noise = np.random.default_rng(0).normal(5000, 0.002, len(RECORDS["99001"]))
    records = RECORDS | {"99001": RECORDS["99001"].assign(height_m=noise)}
    trial = challenge(BUILTIN, records, train_on="99001")
    assert trial.trained_on == ("99001",)
    assert not trial.promoted
    assert "one-day fit" in trial.reason


def test_one_station_cannot_both_train_and_test():
    trial = challenge(BUILTIN, {"99001": RECORDS["99001"]})
    assert (trial.candidate, trial.promoted) == (None, False)


def test_short_records_cannot_train():
    with pytest.raises(tideeof.TooFewSamplesError, match="four quiet"):
        tideeof.train_basis({"99001": RECORDS["99001"].head(300)})
