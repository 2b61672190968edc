import tideeof
from tests.seas import at, sea, shifted, without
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
