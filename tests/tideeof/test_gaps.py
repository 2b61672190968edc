import numpy as np
import pytest

import tideeof
from tests.seas import at, recorder, sea, shifted, without
from tideeof.simulation import Trigger


def test_each_run_of_empty_slots_is_listed_with_its_cause():
    record = shifted(without(sea(4), at(1), at(1, 1)), at(3), at(3, 0, 15), 30)
    record.loc[record["time"] == at(2), "height_m"] = None
    assert tideeof.find_gaps(record).to_numpy().tolist() == [
        [at(1), at(1, 1), 5, "missing"],
        [at(2), at(2), 1, "missing"],
        [at(3), at(3, 0, 15), 2, "failed_qc"],
    ]


def test_event_mode_is_no_gap():
    assert tideeof.find_gaps(sea(3, Trigger(at(1, 0, 7)))).empty


def test_a_buoy_off_the_quarter_hour_keeps_its_own_rhythm():
    record = without(sea(3), at(1), at(1))
    gaps = tideeof.find_gaps(record.assign(time=record["time"] + (at(0, 0, 7) - at())))
    assert gaps["start"].tolist() == [at(1, 0, 7)]


def in_bursts(record, period_s=1800, length_s=120):
    seconds = (record["time"] - at()).dt.total_seconds()
    return record[seconds % period_s < length_s].assign(qc_flag=1, segment=0)


@pytest.mark.parametrize(("period_s", "length_s"), [(1800, 120), (1200, 1025), (3600, 20)])
def test_the_pauses_between_bursts_are_no_gaps(period_s, length_s):
    record = in_bursts(recorder(2, 5), period_s, length_s)
    assert tideeof.find_gaps(record).empty
    assert len(tideeof.detide(record)) == len(record)


def test_an_absent_burst_and_holes_within_one_are_gaps():
    whole = in_bursts(recorder(2, 5)).reset_index(drop=True)
    absent = [*range(240, 264), 485, 486]
    record = whole.drop(absent)
    record.loc[720, "qc_flag"] = 4
    time = whole["time"]
    assert tideeof.find_gaps(record).to_numpy().tolist() == [
        [time[240], time[263], 24, "missing"],
        [time[485], time[486], 2, "missing"],
        [time[720], time[720], 1, "failed_qc"],
    ]
    detided = tideeof.detide(record)
    assert detided["time"].equals(time)
    assert detided.index[detided["is_gap"]].tolist() == absent
    assert detided["residual_m"].abs().max() < 0.01


@pytest.mark.parametrize(("period_s", "length_s"), [(86400, 43200), (3600, 3480)])
def test_a_daily_outage_and_a_short_hourly_dropout_are_gaps(period_s, length_s):
    record = in_bursts(recorder(5, 60), period_s, length_s)
    assert len(tideeof.find_gaps(record)) == 5 * 86400 // period_s - 1


def test_holes_at_random_are_no_bursts():
    whole = recorder(1, 60).assign(qc_flag=1, segment=0)
    lost = np.random.default_rng(0).choice(np.arange(1, 1439), 400, replace=False)
    assert tideeof.find_gaps(whole.drop(lost))["missing_samples"].sum() == 400
