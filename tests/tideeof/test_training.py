from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.seas import START, at
from tideeof.simulation import SimulatedBuoy
from tideeof.training import challenge, promotion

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


@pytest.mark.parametrize(
    ("excess", "margin"),
    [
        ([0.003, 0.004, 0.003], 0.02),
        ([-0.02, 0.01, 0.04], 2 * 0.03 / 3**0.5),
        ([0.0, 0.2, 0.9], 0.05),
        ([0.01], 0.05),
    ],
)
def test_the_margin_is_two_standard_errors_within_bounds(excess, margin):
    assert promotion.margin_from_scatter(np.array(excess)) == pytest.approx(margin)


def test_small_losses_do_not_add_up_from_week_to_week(monkeypatch):
    """Each week's candidate is 1.5% worse than the last, which alone is within the margin."""
    weekly = [replace(BUILTIN, id=f"week-{week}") for week in (1, 2, 3)]
    error_m = {basis: 0.01 * 1.015**week for week, basis in enumerate([BUILTIN, *weekly])}

    def score(basis, stations):
        return dict.fromkeys(promotion.SCORES, np.full(len(stations), error_m[basis]))

    monkeypatch.setattr(promotion, "score", score)
    monkeypatch.setattr(promotion, "_builtin_on_simulated_sea", lambda: score(BUILTIN, range(3)))
    trials = []
    for current, candidate in zip([BUILTIN, *weekly], weekly, strict=False):
        monkeypatch.setattr(promotion, "fit_basis", lambda _, trained=candidate: trained)
        trials.append(challenge(current, RECORDS))
    assert [trial.promoted for trial in trials] == [True, False, False]
    assert trials[1].reason.startswith("the built-in basis does better")


@pytest.fixture(scope="module")
def quiet_months(corpus):
    """The 30 days before the Maule earthquake, at seven stations."""
    months = {}
    for path in (corpus / "ndbc/data/historical/dart").glob("*t2010.txt.gz"):
        record = tideeof.read_record(path)
        is_quiet = (record["time"] < "2010-02-26") & (record["interval_s"] == 900)
        months[path.name[:5]] = tideeof.quality_control(record[is_quiet])
    assert len(months) == 7
    return months


def spoilt(record, spoil):
    days = (record["time"] - record["time"].iloc[0]) / pd.Timedelta(days=1)
    heights = record["height_m"].where(record["qc_flag"] <= 2).interpolate()
    return record.assign(height_m=spoil(days.to_numpy(), heights.to_numpy()))


SPOILS = {
    "slow clock": lambda days, heights: np.interp(0.9 * days, days, heights),
    "hum": lambda days, heights: heights + 0.05 * np.sin(2 * np.pi * 4.6 * days),
    "no tide": lambda days, _: np.random.default_rng(0).normal(5000, 0.003, len(days)),
}


def test_real_quiet_months_promote_their_candidate(quiet_months):
    trial = challenge(BUILTIN, quiet_months)
    assert trial.promoted, trial.reason
    assert trial.candidate_scores.keys() == trial.current_scores.keys() == promotion.SCORES.keys()
    assert trial.candidate_scores == pytest.approx(trial.current_scores, rel=0.03)


@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("are_held_out_spoilt", [False, True])
def test_real_records_spoilt_on_purpose_do_not(quiet_months, spoil, are_held_out_spoilt):
    sound = () if are_held_out_spoilt else promotion._held_out(sorted(quiet_months), None)
    records = {
        name: record if name in sound else spoilt(record, SPOILS[spoil])
        for name, record in quiet_months.items()
    }
    trial = challenge(BUILTIN, records)
    assert trial.candidate is not None
    assert not trial.promoted
    assert "better than the candidate" in trial.reason
    if spoil == "hum":  # Having learned it, the candidate wins wherever the hum is.
        assert ("simulated tide" in trial.reason) == are_held_out_spoilt


def test_one_station_cannot_both_train_and_test():
    trial = challenge(BUILTIN, {"99001": RECORDS["99001"]})
    assert (trial.candidate, trial.promoted) == (None, False)


def test_short_records_cannot_train():
    with pytest.raises(tideeof.TooFewSamplesError, match="four quiet"):
        tideeof.train_basis({"99001": RECORDS["99001"].head(300)})
