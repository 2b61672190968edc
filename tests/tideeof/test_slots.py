"""`is_regular`, `is_gap` and `segment` of the detided table."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.seas import at, recorder, sea, shifted, without
from tideeof.simulation import Tsunami

SLOT = pd.Timedelta(minutes=15)
EVENTFUL = sea(3, Tsunami(at(1, 0, 7), height_m=0.4))


def record_of(*rows):
    """Rows of minutes after midnight, interval, flag."""
    minutes, interval_s, flags = map(np.array, zip(*rows, strict=True))
    return pd.DataFrame(
        {
            "time": at() + pd.to_timedelta(minutes, unit="min"),
            "interval_s": interval_s,
            "height_m": np.where(flags == 9, np.nan, 4000 + minutes / 1000),
            "qc_flag": flags,
            "segment": 0,
        }
    )


@pytest.mark.parametrize(
    ("middle", "regular", "is_gap"),
    [
        ([(30, 60, 1), (30, 900, 9), (31, 60, 1)], (30, 60), False),
        ([(30, 60, 1), (30, 900, 1)], (30, 900), False),
        ([(27, 60, 1), (30, 900, 4), (31, 60, 3), (32, 60, 1)], (32, 60), False),
        ([(30, 900, 4), (33, 60, 3)], (33, 60), False),
        ([(30, 900, 9), (33, 60, 4)], (33, 60), False),
        ([(29, 60, 9), (30, 60, 9), (30, 900, 9)], (30, 900), True),
        ([(22.5, 15, 1)], (22.5, 15), False),
        ([(37.5, 15, 1)], (30, 900), True),
        ([(30, 900, 1), (38, 900, 1)], (30, 900), False),
    ],
)
def test_the_row_that_stands_for_a_slot(middle, regular, is_gap):
    record = record_of((0, 900, 1), (15, 900, 1), *middle, (45, 900, 1), (60, 900, 1))
    detided = tideeof.detide(record)
    detided["minutes"] = (detided["time"] - at()) / pd.Timedelta(minutes=1)
    chosen = detided.query("is_regular")[["minutes", "interval_s"]].to_numpy().tolist()
    assert chosen == [[0, 900], [15, 900], list(regular), [45, 900], [60, 900]]
    assert detided.query("is_gap")["minutes"].tolist() == [30] * is_gap


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("minutes_late", [0, 7])
def test_regular_rows_keep_the_buoys_rhythm_through_a_wave(minutes_late, realtime):
    record = EVENTFUL.assign(time=EVENTFUL["time"] + pd.Timedelta(minutes=minutes_late))
    detided = tideeof.detide(record, realtime=realtime)
    regular = detided[detided["is_regular"]]
    due = pd.date_range(record["time"].iloc[0], periods=3 * 96, freq=SLOT)
    assert regular["time"].tolist() == due.tolist()
    assert regular["residual_m"].max() > 0.25
    assert detided["height_m"].isna().any()
    assert not detided["is_gap"].any()


@pytest.mark.parametrize("seed", range(8))
def test_every_slot_has_one_regular_row_and_gaps_agree_with_their_table(seed):
    lengths = np.random.default_rng(seed).geometric(1 / 8, len(EVENTFUL))
    is_kept = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)[: len(EVENTFUL)]
    record = EVENTFUL[is_kept].assign(qc_flag=1, segment=0)
    detided = tideeof.detide(record, "eof")
    slots = (detided["time"] + SLOT / 2).dt.floor(SLOT)
    every_slot = pd.date_range(slots.min(), slots.max(), freq=SLOT)
    assert slots[detided["is_regular"]].tolist() == every_slot.tolist()
    gaps = tideeof.find_gaps(record)
    listed = [t for gap in gaps.itertuples() for t in pd.date_range(gap.start, gap.end, freq=SLOT)]
    assert slots[detided["is_gap"]].tolist() == listed
    assert set(listed) == set(every_slot) - set(slots[detided["height_m"].notna()])


def test_a_new_deployment_changes_the_rhythm():
    record = sea(2)
    record.loc[96:, "time"] -= pd.Timedelta(minutes=5)
    assert tideeof.detide(record)["is_regular"].all()


@pytest.mark.parametrize(("step_s", "regular_step_s"), [(15, 900), (60, 900), (3600, 3600)])
def test_a_recorder_gets_quarter_hours_too(step_s, regular_step_s):
    times = tideeof.detide(recorder(1, step_s)).query("is_regular")["time"]
    assert set(times.diff().dt.total_seconds()[1:96]) == {regular_step_s}


@pytest.mark.parametrize("method", ["guarded", "eof"])
def test_our_own_output_is_detided_alike_with_its_level_steps(method):
    record = without(shifted(sea(5), at(2, 9), at(9), 0.9), at(1), at(1, 2))
    once = tideeof.detide(record, method)
    assert once["segment"].tolist() == (once["time"] >= at(2, 9)).tolist()
    pd.testing.assert_frame_equal(tideeof.detide(once, method), once, rtol=0, atol=1e-9)
