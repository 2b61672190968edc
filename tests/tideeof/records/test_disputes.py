"""Rows that disagree at one time."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.seas import at, sea, shifted
from tideeof.records import as_record, merge_records
from tideeof.simulation import Tsunami

RECORD = sea(2, Tsunami(at(1), height_m=0.1)).dropna().reset_index(drop=True)


def rows(record, first, last):
    return record[record["time"].between(at(1, 3, first), at(1, 3, last))].reset_index(drop=True)


def in_one_file(*pieces):
    with pytest.warns(UserWarning, match="repeating a time with another height"):
        return as_record(pd.concat(pieces))


@pytest.mark.parametrize("join", [in_one_file, merge_records])
@pytest.mark.parametrize("metres", [0.05, -0.15])
@pytest.mark.parametrize(
    "true_minutes", [(0, 30), (0, 12), (18, 30)], ids=["whole", "start", "end"]
)
def test_the_true_rows_under_an_offset_block_are_kept_in_any_order(join, metres, true_minutes):
    blocked, true = shifted(RECORD, at(1, 3), at(1, 3, 30), metres), rows(RECORD, *true_minutes)
    for pieces in ((blocked, true), (true, blocked)):
        assert_frame_equal(rows(join(*pieces), *true_minutes), true)


@pytest.mark.parametrize("minutes", [0, 30])
def test_a_small_correction_wins_though_it_fits_less_well(minutes):
    corrected = shifted(RECORD, at(1, 3), at(1, 3, minutes), 0.008)
    assert_frame_equal(merge_records(RECORD, corrected), corrected)


def test_a_reissue_of_many_days_wins_at_any_level():
    record = sea(5)
    reissue = shifted(record, at(1), at(4), 0.5)
    assert_frame_equal(merge_records(record, reissue), reissue)
