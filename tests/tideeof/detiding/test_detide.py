"""What both methods promise, on simulated records."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.seas import BUOY, at, rms, sea, shifted, without
from tideeof.core.reach import DETIDE_REACH, QC_REACH
from tideeof.simulation import Glitch, LevelStep, Outage, Tsunami

QUIET = sea(5)

pytestmark = pytest.mark.parametrize("method", ["eof", "guarded"])
both_ways = pytest.mark.parametrize("realtime", [False, True])


@both_ways
def test_the_table_adds_up(method, realtime):
    detided = tideeof.detide(QUIET, method, realtime)
    assert list(detided) == [
        *("time", "interval_s", "height_m", "tide_m", "residual_m", "tide_sigma_m"),
        *("qc_flag", "is_gap", "is_final", "method", "basis_id", "tide_reason"),
        *("segment", "is_regular"),
    ]
    np.testing.assert_array_equal(detided["residual_m"], detided["height_m"] - detided["tide_m"])
    assert rms(detided["residual_m"][96:]) < 0.005
    assert set(detided["method"]) == {method}
    assert detided["is_final"].sum() == (0 if realtime else 3 * 96)


def test_there_are_no_seams(method):
    tide = tideeof.detide(without(sea(8), at(4), at(4, 3)), method)["tide_m"]
    assert np.abs(np.diff(tide, 4)).max() < 0.006


def test_a_gap_gets_a_tide_but_no_height(method):
    detided = tideeof.detide(without(QUIET, at(2), at(2, 4)), method)
    gap = detided[detided["is_gap"]]
    assert gap["time"].tolist() == list(pd.date_range(at(2), at(2, 4), freq="15min"))
    assert gap[["height_m", "residual_m"]].isna().all(axis=None)
    assert set(gap["qc_flag"]) == {9}
    assert np.abs(gap["tide_m"] - QUIET["height_m"][gap.index]).to_numpy().max() < 0.02


def test_the_middle_of_a_long_outage_is_null_with_a_reason(method):
    detided = tideeof.detide(without(sea(7), at(2), at(5)), method).set_index("time")
    assert np.isnan(detided.loc[at(3, 12), "tide_m"])
    assert detided.loc[at(3, 12), "tide_reason"] == "too_few_samples"
    assert ((detided["tide_reason"] != "") == detided["tide_m"].isna()).all()


@pytest.mark.parametrize("seed", range(5))
def test_holes_never_give_a_wild_tide(method, seed):
    whole = sea(12)
    lengths = np.random.default_rng(seed).geometric(1 / 25, 200)
    kept = np.repeat(np.arange(200) % 2 == 0, lengths)[: len(whole)]
    tide = tideeof.detide(whole[kept], method).set_index("time")["tide_m"]
    errors = (tide - whole.set_index("time")["height_m"]).dropna()
    assert len(errors) > 300
    assert errors.abs().max() < 0.1


def test_a_failed_sample_keeps_its_height_and_bends_nothing(method):
    detided = tideeof.detide(shifted(QUIET, at(2), at(2), 3), method).set_index("time")
    assert detided.loc[at(2), "qc_flag"] == 4
    assert detided.loc[at(2), "height_m"] - detided.loc[at(2), "tide_m"] == pytest.approx(3, 0.01)
    assert detided["residual_m"].isna().sum() == 1
    assert detided["residual_m"].abs().max() < 0.012


def test_no_fit_spans_a_step(method):
    assert rms(tideeof.detide(shifted(QUIET, at(2, 9), at(9), 0.3), method)["residual_m"]) < 0.004


def test_a_record_of_one_day_is_enough(method):
    assert rms(tideeof.detide(sea(1), method)["residual_m"]) < 0.004


@both_ways
@pytest.mark.parametrize("rows", [0, 1, 2, 5, 11])
def test_a_few_samples_give_nulls(method, realtime, rows):
    detided = tideeof.detide(QUIET.head(rows), method, realtime)
    assert detided["tide_reason"].tolist() == ["too_few_samples"] * rows
    assert detided["tide_m"].isna().all()


@both_ways
def test_a_record_with_no_height_gives_nulls(method, realtime):
    detided = tideeof.detide(QUIET.assign(height_m=np.nan), method, realtime)
    assert detided["tide_m"].isna().sum() == len(QUIET)


@both_ways
@pytest.mark.parametrize("year", [1970, 1995, 2099])
def test_a_stray_date_changes_nothing_and_fills_no_grid(method, realtime, year):
    stray = QUIET.head(1).assign(time=pd.Timestamp(year, 1, 1, tz="UTC"))
    detided = tideeof.detide(pd.concat([QUIET, stray]), method, realtime)
    assert len(detided) <= len(QUIET) + 1
    clean = tideeof.detide(QUIET, method, realtime)
    np.testing.assert_allclose(detided["tide_m"].tail(len(QUIET)), clean["tide_m"], 0, 1e-9)


def test_event_mode_samples_are_fitted_at_their_own_times(method):
    wave = Tsunami(at(2, 0, 7), height_m=0.05, period_minutes=15)
    detided = tideeof.detide(sea(5, wave), method).dropna(subset="height_m")
    truth = BUOY.suffering(wave).truth(detided["time"])
    errors = detided["tide_m"].to_numpy() - (truth["tide_m"] + truth["background_m"])
    assert set(detided["interval_s"]) == {15, 60, 900}
    assert rms(errors) < 0.004


def test_a_slice_with_its_context_gives_the_values_of_the_whole(method):
    incidents = Tsunami(at(8), hours=35, height_m=1), Glitch(at(11)), LevelStep(at(13), 1)
    record = sea(24, *incidents, Outage(at(12), at(13)), Tsunami(at(13, 20)))
    whole = tideeof.detide(record, method).set_index("time")["tide_m"]
    reach = QC_REACH + DETIDE_REACH
    for day in (9, 11, 14):
        part = record[record["time"].between(at(day) - reach, at(day + 1) + reach)]
        tide = tideeof.detide(part, method).set_index("time")["tide_m"]
        np.testing.assert_allclose(
            tide[at(day) : at(day + 1)], whole[at(day) : at(day + 1)], 0, 1e-8
        )


def test_wrong_arguments_are_named(method):
    with pytest.raises(tideeof.TideeofError, match="choose guarded or eof"):
        tideeof.detide(QUIET, method.upper())
    with pytest.raises(tideeof.TideeofError, match="basis is a str"):
        tideeof.detide(QUIET, method, basis="builtin")


def test_times_and_heights_apart_are_told_how_to_become_a_record(method):
    times, heights = QUIET["time"], QUIET["height_m"]
    for verb in (tideeof.detide, tideeof.forecast):
        for arguments in ((times, heights), (list(times), list(heights)), (times, heights.array)):
            with pytest.raises(tideeof.TideeofError, match=r"one argument.*pandas\.Series"):
                verb(*arguments)
    advised = pd.Series(np.asarray(heights), index=times)
    assert tideeof.detide(advised, method).equals(tideeof.detide(QUIET, method))
