"""Adding a level or shifting time changes no residual and no flag."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tideeof
from tests.seas import at, sea
from tideeof.simulation import Glitch, Outage, Tsunami

RECORD = sea(3, Glitch(at(1)), Outage(at(1, 6), at(1, 9)), Tsunami(at(2, 0, 4), hours=2))


@pytest.mark.parametrize(
    ("method", "realtime", "examples"),
    [("eof", False, 20), ("guarded", False, 20), ("eof", True, 4), ("guarded", True, 4)],
)
def test_level_and_time_do_not_matter(method, realtime, examples):
    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(st.floats(-5000, 4000), st.integers(-(10**8), 10**8), st.integers(0, 2**16))
    def check(level_m, shift_s, seed):
        record = RECORD[np.random.default_rng(seed).random(len(RECORD)) > 0.05]
        moved = record.assign(
            time=record["time"] + pd.Timedelta(seconds=shift_s),
            height_m=record["height_m"] + level_m,
        )
        original, other = (tideeof.detide(each, method, realtime) for each in (record, moved))
        np.testing.assert_array_equal(other["qc_flag"], original["qc_flag"])
        np.testing.assert_allclose(other["residual_m"], original["residual_m"], 0, 1e-7)

    check()
