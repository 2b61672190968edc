"""Offset blocks and rows of another day, in the 1-minute rows of a simulated tsunami."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.seas import at, sea, shifted, without
from tideeof import quality_control
from tideeof.qc.explanations import Run
from tideeof.qc.offsets import _probabilities
from tideeof.simulation import Tsunami

WAVY = sea(6, Tsunami(at(3), height_m=0.3, period_minutes=40))


def minute(number):
    return at(3, 2, number)


def assert_flags_exactly(record, *spans):
    checked = quality_control(record).dropna()
    is_faulty = np.any([checked["time"].between(*span) for span in spans], axis=0)
    assert checked["time"][checked["qc_flag"] > 1].tolist() == checked["time"][is_faulty].tolist()
    assert checked["segment"].max() == 0
    return set(checked["qc_reason"][is_faulty])


@pytest.mark.parametrize(("hole_minutes", "is_before"), list(product([4, 20], [True, False])))
def test_a_block_whose_edge_lies_in_a_hole_is_flagged(hole_minutes, is_before):
    block = minute(31), minute(44)
    hole = (31 - hole_minutes, 30) if is_before else (45, 44 + hole_minutes)
    record = without(shifted(WAVY, *block, -0.1), *map(minute, hole))
    # Across a short hole the edge is still sharp.
    reason = "offset_run" if hole_minutes < 10 else "possible_offset"
    assert assert_flags_exactly(record, block) == {reason}


def test_the_sea_between_two_blocks_is_not_taken_for_one():
    first, second = (minute(16), minute(29)), (minute(151), minute(164))
    record = shifted(shifted(WAVY, *first, 0.1), *second, 0.1)
    record = without(without(record, minute(1), minute(15)), minute(165), minute(179))
    assert_flags_exactly(record, first, second)


def test_a_step_near_a_short_hole_in_a_calm_sea_is_still_a_step():
    record = without(shifted(sea(6), at(3), at(6), 0.3), at(3, 0, 45), at(3, 0, 45))
    checked = quality_control(record)
    assert set(checked["qc_flag"]) == {1}
    assert checked["segment"].tolist() == (record["time"] >= at(3)).astype(int).tolist()


@pytest.mark.parametrize("days", [-1, 1])
def test_rows_of_another_day_inside_a_wave_fail(days):
    span = minute(1), minute(89)
    record = WAVY.dropna().reset_index(drop=True)
    rows = record["time"].between(*span)
    seconds = (record["time"] - at()) / pd.Timedelta(seconds=1)
    other_day = np.interp(seconds[rows] + 86400 * days, seconds, record["height_m"])
    noise = np.random.default_rng(0).normal(0, 0.001, rows.sum())
    record.loc[rows, "height_m"] = (other_day + noise).round(3)
    assert assert_flags_exactly(record, span) == {"wrong_day"}


def test_of_two_equal_runs_the_one_that_breaks_the_sea_fails():
    record = sea(6)
    record.loc[200:215, "height_m"] = record["height_m"][296:312].to_numpy()
    assert assert_flags_exactly(record, record["time"][[200, 215]]) == {"repeated_day"}


def test_a_run_is_as_probable_as_the_accounts_that_use_it():
    # Three jumps: all open, the first two paired, or the last two paired.
    open_jumps = [Run(range(k, k + 1), range(0), cost=1) for k in range(3)]
    pairs = [Run(range(0, 2), range(5), cost=0.5), Run(range(1, 3), range(5, 9), cost=1.5)]
    weights = np.exp([-3, -1.5, -2.5])
    none, early, late = weights / weights.sum()
    expected = [none + late, none, none + early, early, late]
    np.testing.assert_allclose(_probabilities(open_jumps + pairs, 3), expected)
