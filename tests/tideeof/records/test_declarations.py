"""What a file declares is honoured: in netCDF, in JSON, and in a Sea-Bird header."""

import json
import struct

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.tideeof.records.samples import (
    CF_TIME,
    HEIGHTS_M,
    HOURS,
    PASCALS,
    SECONDS,
    TIDE_M,
    TIMES,
    advice_in,
    assert_is,
    netcdf,
    read,
    refusal,
    remarks,
    text,
)
from tideeof.records import as_record, parse_record

DBAR = PASCALS / 1e4
IS_BAD = np.arange(len(TIMES)) % 10 == 4
STAMPS = list(TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"))


@pytest.mark.parametrize(
    ("name", "positive", "values", "heights"),
    [
        ("z", "up", -HEIGHTS_M, HEIGHTS_M),
        ("z", "up", -TIDE_M - 20, TIDE_M + 20),
        ("depth", "up", -TIDE_M, TIDE_M),
        ("depth", "down", HEIGHTS_M, HEIGHTS_M),
        ("zeta", "up", TIDE_M - 20, TIDE_M - 20),
        ("zeta", "DOWN", -TIDE_M, TIDE_M),
    ],
)
def test_positive(name, positive, values, heights):
    data = netcdf({"time": CF_TIME, name: ("time", values, {"units": "m", "positive": positive})})
    assert_is(read(data), heights)


@pytest.mark.parametrize(
    ("good", "bad", "attributes"),
    [
        (3, 4, {"flag_values": [1, 3, 4], "flag_meanings": "PASS SUSPECT FAIL"}),
        (4, 0, {"flag_values": "0b, 4b", "flag_meanings": "bad_data no_error"}),
        (1, 3, {"flag_masks": [1, 2], "flag_meanings": "low_battery range_test_failed"}),
        (b"1", b"2", {"flag_values": "1 2", "flag_meanings": "good not_good"}),
    ],
)
def test_ancillary_flags_are_read_by_their_meanings(good, bad, attributes):
    variables = {
        "time": CF_TIME,
        "height": ("time", HEIGHTS_M, {"ancillary_variables": "absent verdict"}),
        "verdict": ("time", np.where(IS_BAD, bad, good), attributes),
        "of_another": ("time", np.full(len(TIMES), bad), attributes),
    }
    assert_is(read(netcdf(variables)), np.where(IS_BAD, np.nan, HEIGHTS_M))


@pytest.mark.parametrize("long_name", ["pressure, less the air's", "sea and air pressure"])
def test_a_long_name_does_not_outrank_the_tide(long_name):
    variables = {
        "time": CF_TIME,
        "level": ("time", 0.1 * np.sin(HOURS / 20), {"long_name": "bottom pressure, low-passed"}),
        "pressure": ("time", DBAR, {"units": "dbar", "long_name": long_name}),
    }
    assert_is(read(netcdf(variables)))


def test_groups(tmp_path):
    groups = {
        "/": xr.Dataset({"time": CF_TIME, "battery": ("time", HOURS)}),
        "/sea/a": xr.Dataset({"height": ("time", HEIGHTS_M)}),
    }

    def saved():
        xr.DataTree.from_dict(groups).to_netcdf(tmp_path / "a.nc", engine="netcdf4")
        return (tmp_path / "a.nc").read_bytes()

    assert_is(read(saved()))
    assert_is(as_record(xr.DataTree.from_dict(groups)))
    groups["/b"] = xr.Dataset({"level": ("time", TIDE_M)})
    data = saved()
    assert "several groups" in refusal(data)
    assert_is(read(data, station="b"), TIDE_M)
    assert_is(read(data, station="sea/a"))


BURSTS = np.repeat(DBAR[:, None], 12, axis=1)
PRESSURE = (("time", "sample"), BURSTS, {"units": "dbar"})


@pytest.mark.parametrize(
    "variables",
    [
        {"time": CF_TIME, "p": PRESSURE, "sample": ("sample", 5 * np.arange(12), {"units": "s"})},
        {"time": CF_TIME, "p": (("sample", "time"), BURSTS.T, {"units": "db", "sample_rate": 0.2})},
        {
            "time": (("burst", "n"), SECONDS[:, None] + 5 * np.arange(12), CF_TIME[2]),
            "p": (("burst", "n"), *PRESSURE[1:]),
        },
    ],
)
def test_a_matrix_of_bursts_gives_a_row_for_each_sample(variables):
    times = pd.to_datetime((SECONDS[:, None] + 5 * np.arange(12)).ravel(), unit="s", utc=True)
    assert_is(read(netcdf(variables)), np.repeat(HEIGHTS_M, 12), times, step_s=5)


def test_bursts_without_a_step_are_averaged_aloud():
    swell = ("time", "sample"), BURSTS + np.resize([0.3, -0.3], 12), {"units": "dbar"}
    data = netcdf({"time": CF_TIME, "pressure": swell, "temperature": ("time", TIDE_M)})
    assert_is(read(data))
    assert "12 samples was averaged" in remarks(data)


ROWS = [[stamp, value] for stamp, value in zip(STAMPS, HEIGHTS_M.tolist(), strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        {
            "table": {
                "columnNames": ["time", "WL"],
                "columnUnits": ["UTC", "cm"],
                "rows": [[stamp, 100 * value] for stamp, value in ROWS],
            }
        },
        {"metadata": {}, "data": [{"t": t, "v": str(v), "s": f"0.0{t[12]}"} for t, v in ROWS]},
        {"units": "mm", "readings": [{"at": t, "level": 1000 * v} for t, v in ROWS]},
        {"time": STAMPS, "height": HEIGHTS_M.tolist()},
    ],
    ids=["ERDDAP", "CO-OPS", "under a key", "by column"],
)
def test_json(content):
    data = json.dumps(content).encode()
    assert_is(read(data))
    assert not remarks(data)


def test_json_with_an_object_on_each_line():
    assert_is(read(text(None, '{{"time": "{t}", "level": {v}}}')))


NEW_YEAR = TIMES + (pd.Timestamp("2019-12-31", tz="UTC") - TIMES[0])


def seabird(time_title, counts, pressures=DBAR):
    header = (
        "* Sea-Bird SBE 37 Data File:\n* time depth\n# name 0 = depSM: Depth [salt water, m]\n"
        f"# name 1 = prdM: Pressure, Strain Gauge [db]\n# name 2 = {time_title}\n"
        "# name 3 = flag:  0.000e+00\n# interval = seconds: 900\n"
        "# start_time = Dec 31 2019 00:00:00 [first data scan]\n# bad_flag = -9.990e-29\n*END*"
    )
    return text(header, " {v:11.8g} {v:11.8g} {t:11.6f}  0.000e+00", pressures, counts)


@pytest.mark.parametrize(
    ("title", "counts"),
    [
        ("timeS: Time, Elapsed [seconds]", HOURS * 3600),
        ("timeH: Time, Elapsed [hours]", HOURS),
        ("timeJ: Julian Days", 365 + HOURS / 24),
        ("timeJV2: Time, Instrument [julian days]", (364 + HOURS / 24) % 365 + 1),
        ("timeK: Time, Instrument [seconds]", 7304 * 86_400 + HOURS * 3600),
        ("scan: Scan Count", HOURS * 4 + 1),
    ],
)
def test_seabird_times(title, counts):
    assert_is(read(seabird(title, counts)), times=NEW_YEAR)


def test_seabird_bad_values_and_a_cut_line():
    data = seabird("timeH: Time", HOURS, np.where(IS_BAD, -9.99e-29, DBAR))
    parsed = parse_record(data[:-16])
    assert parsed.damaged_lines == (210,)
    assert_is(parsed.record, np.where(IS_BAD, np.nan, HEIGHTS_M)[:-1], NEW_YEAR[:-1])
    assert "no start time" in refusal(data.replace(b"start_time", b"other"))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"000001D NZE  40LTZNZ" + struct.pack(">HH", 2019, 134) + bytes(488), "miniSEED"),
        (b"000001M NZE  40LTZNZ" + struct.pack("<HH", 2019, 134) + bytes(488), "miniSEED"),
        (b"MS\x03" + bytes(100), "miniSEED"),
        (np.random.default_rng(0).bytes(5000), "binary file"),
    ],
    ids=["big-endian", "little-endian", "version 3", "unknown"],
)
def test_a_binary_format_that_is_not_read_is_named(data, cause):
    assert cause in refusal(data)


def test_stations_along_a_dimension_without_names_are_not_bursts():
    data = netcdf({"time": CF_TIME, "zeta": (("time", "n"), np.c_[HEIGHTS_M, TIDE_M])})
    assert_is(read(data, **advice_in(refusal(data))))
