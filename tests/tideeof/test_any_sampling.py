"""The methods on records with a steady step of their own."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.seas import BUOY, at, recorder, rms, sea, shifted, without
from tideeof.core import gaps
from tideeof.qc import flagged_samples

STEPS_S = [1, 5, 20, 30, 56, 120, 360, 600, 1200, 3600]


@pytest.mark.parametrize("method", ["guarded", "eof"])
@pytest.mark.parametrize("step_s", STEPS_S)
def test_each_sample_gets_one_row_and_a_crest_is_kept(step_s, method):
    record = recorder(3, step_s)
    quiet = tideeof.detide(record, method)
    assert quiet[["time", "interval_s"]].equals(
        record[["time", "interval_s"]].astype(quiet.dtypes[:2])
    )
    assert set(quiet["qc_flag"]) == {1}
    assert rms(quiet["residual_m"]) < 0.004
    if step_s <= 600:
        minutes = ((record["time"] - at(1, 12)).dt.total_seconds() / 60).clip(lower=0)
        wave = 0.2 * np.sin(2 * np.pi * minutes / 75) * np.exp((75 / 4 - minutes) / 120)
        detided = tideeof.detide(record.assign(height_m=record["height_m"] + wave), method)
        assert detided["qc_flag"].max() < 4
        assert (detided["qc_flag"] > 1).mean() < 0.01
        assert detided["residual_m"][wave.argmax()] == pytest.approx(wave.max(), abs=0.015)


@pytest.mark.parametrize("step_s", STEPS_S)
def test_a_spike_and_a_level_step_are_found(step_s):
    record = shifted(recorder(4, step_s), at(2), at(4), 0.8)
    record.loc[spike := len(record) // 4, "height_m"] -= 0.5
    checked = tideeof.quality_control(record)
    assert checked.query("qc_flag > 1")["qc_reason"].to_dict() == {spike: "spike"}
    assert checked["segment"].tolist() == (record["time"] >= at(2)).tolist()


@pytest.mark.parametrize("method", ["guarded", "eof"])
@pytest.mark.parametrize("step_s", [20, 360, 3600])
def test_real_time_values_are_close_and_use_nothing_later(step_s, method):
    record = recorder(2, step_s)
    whole, cut = (tideeof.detide(r, method, True) for r in (record, record[: len(record) * 5 // 7]))
    assert rms(whole["residual_m"][len(record) // 2 :]) < 0.005
    np.testing.assert_allclose(cut["tide_m"], whole["tide_m"][: len(cut)], 0, 1e-8)


@pytest.mark.parametrize("method", ["wiener", "eof"])
@pytest.mark.parametrize("step_s", STEPS_S[2:])
@pytest.mark.parametrize("origin", [None, at(6, 0, 20)])
def test_a_forecast_is_as_good_as_from_a_buoy(step_s, method, origin):
    made = tideeof.forecast(recorder(6, step_s), method, origin)
    buoys = tideeof.forecast(sea(6), method, origin)
    errors = [
        rms(f["tide_m"] - BUOY.truth(f["time"]).eval("tide_m + background_m"))
        for f in (made, buoys)
    ]
    assert errors[0] < errors[1] + 0.005


@pytest.mark.parametrize("step_s", [1, 15, 60, 360, 3600])
def test_gaps_follow_the_records_own_step(step_s):
    whole = recorder(1, step_s).assign(qc_flag=1)
    record = whole.drop([5, 10, 11, 12])
    record.loc[[20, 21], "qc_flag"] = 4
    time = whole["time"]
    assert tideeof.find_gaps(record).to_numpy().tolist() == [
        [time[5], time[5], 1, "missing"],
        [time[10], time[12], 3, "missing"],
        [time[20], time[21], 2, "failed_qc"],
    ]
    detided = tideeof.detide(record)
    assert detided["time"].equals(time)
    assert set(detided["interval_s"]) == {step_s}
    assert np.flatnonzero(detided["is_gap"]).tolist() == [5, 10, 11, 12]


def test_a_change_of_step_and_a_wavering_clock_are_no_gaps():
    slow, fast = recorder(1, 600), recorder(2, 60)[1440:]
    fast["time"] += pd.to_timedelta(np.arange(1440) % 3, unit="s")
    assert tideeof.find_gaps(pd.concat([slow, fast])).empty


def test_a_slice_of_event_mode_keeps_the_buoys_quarter_hours():
    samples = flagged_samples(without(recorder(1, 60), at(0, 3, 1), at(0, 3, 4)))
    assert gaps.gap_table(samples, is_dart=True).empty


def test_the_longest_holes_get_no_rows_when_they_would_dwarf_the_record(monkeypatch):
    monkeypatch.setattr(gaps, "MOST_GAP_ROWS", 100)
    record = recorder(1, 1).iloc[[0, 1, 2, 10, 11, 12, -2, -1]]
    assert tideeof.detide(record)["is_gap"].sum() == 7


@pytest.mark.parametrize("call", [tideeof.detide, tideeof.forecast])
@pytest.mark.parametrize("step_s", [360, 3600])
def test_a_coasts_overtides_earn_a_warning(call, step_s):
    record = recorder(5, step_s)
    record["height_m"] += 0.05 * np.cos(2 * np.pi * np.arange(len(record)) * step_s / 22357)
    with pytest.warns(UserWarning, match="does not look like the deep ocean") as caught:
        call(record)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_no_real_buoy_is_taken_for_a_coast(flagged):
    for record in flagged.values():
        tideeof.detide(
            record[record["time"] > record["time"].iloc[-1] - pd.Timedelta(days=7)], "eof"
        )
