import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.records import RECORD
from tideeof.errors import TideeofError
from tideeof.records import as_record, empty_record

QUIET = RECORD[:60]
SERIES = QUIET.set_index("time").height_m


@pytest.mark.parametrize(
    "data",
    [
        SERIES,
        SERIES.rename(None).rename_axis(None),
        SERIES.rename("anything").tz_convert("America/Anchorage")[::-1],
        SERIES.tz_localize(None).to_frame("Sea Level"),
        SERIES.to_frame().assign(temperature=1.5, id=range(60)),
        QUIET.set_index("time", drop=False),
        QUIET.assign(station="99001").set_index(["station", "time"]),
        QUIET.assign(time=QUIET.time.astype(str)),
        QUIET.assign(time=QUIET.time.dt.as_unit("ns") - pd.Timedelta("1ms")),
        QUIET.assign(time=QUIET.time.dt.as_unit("s")).astype({"interval_s": float}),
        QUIET.assign(date=QUIET.time.dt.normalize(), time=QUIET.time.dt.time),
        QUIET.convert_dtypes(),
        QUIET.convert_dtypes(dtype_backend="pyarrow"),
        QUIET.set_axis(range(100, 160)),
        pd.concat([QUIET, QUIET]),
    ],
)
def test_frames_and_series_of_any_shape(data):
    before = data.copy()
    assert_frame_equal(as_record(data), QUIET)
    assert data.equals(before)


@pytest.mark.parametrize("kind", ["float64", "Float64", "float64[pyarrow]", "int64"])
def test_a_record_can_be_changed_without_changing_the_frame_it_came_from(kind):
    data = QUIET[["time"]].assign(height_m=np.arange(60)).astype({"height_m": kind})
    record = as_record(data)
    record.loc[0, "height_m"] = -1.0
    assert data.height_m[0] == 0


def test_flags_follow_their_rows():
    flagged = RECORD.assign(qc_flag=np.arange(len(RECORD)), qc_reason="", segment=0)
    assert_frame_equal(as_record(flagged.sample(frac=1, random_state=0)), flagged)


def test_markers_of_missing_heights_become_nan():
    record = as_record(QUIET[:3].assign(height_m=[9999.0, np.inf, 1.0]))
    assert record.height_m.isna().tolist() == [True, True, False]


def test_a_row_without_a_time_is_left_out_aloud():
    with pytest.warns(UserWarning, match="left out 1 row"):
        assert len(as_record(QUIET.assign(time=QUIET.time.shift(1)))) == 59


def test_a_time_beyond_the_calendar_is_left_out():
    times = QUIET.time.to_numpy("datetime64[us]").copy()
    times[0] = np.datetime64("267777-01-01")
    with pytest.warns(UserWarning, match="left out 1 row"):
        assert (
            len(as_record(QUIET[["height_m"]].set_index(pd.DatetimeIndex(times, tz="UTC")))) == 59
        )


def test_no_rows_is_an_empty_record():
    assert_frame_equal(as_record(pd.DataFrame()), empty_record())


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("a.txt", "read_record"),
        (QUIET.height_m, "dates and times"),
        (QUIET[["time"]], "heights"),
        (QUIET.assign(interval_s=7200), "1 to 3600"),
        (QUIET.assign(station=["1", "2"] * 30), "several stations"),
    ],
)
def test_what_is_no_record_is_refused(data, cause):
    with pytest.raises(TideeofError, match=cause):
        as_record(data)
