"""A plain tide, and ways to save it and to read it back as a user would."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tideeof.errors import TideeofError
from tideeof.records import ReadOptions, parse_record

TIMES = pd.date_range("2019-05-13", periods=200, freq="15min", tz="UTC", unit="us")
HOURS = np.arange(len(TIMES)) / 4
TIDE_M = np.round(0.7 * np.sin(HOURS / 1.9768) + 0.3 * np.cos(HOURS / 3.8093), 3)
HEIGHTS_M = np.round(2750 + TIDE_M, 3)
PASCALS = HEIGHTS_M / 0.67 * 6894.757
SECONDS = TIMES.as_unit("s").asi8
WALL = TIMES.tz_localize(None)
CF_TIME = ("time", SECONDS, {"units": "seconds since 1970-01-01 00:00:00 UTC"})


def text(header, row, values=HEIGHTS_M, times=TIMES):
    """Fields: n the row's number, t its time, v its value."""
    pairs = enumerate(zip(times, values, strict=True), 1)
    rows = [row.format(n=n, t=t, v=v) for n, (t, v) in pairs]
    return "\n".join([*filter(None, [header]), *rows, ""]).encode()


def netcdf(variables, form="NETCDF4", encoding=None):
    return bytes(xr.Dataset(variables).to_netcdf(engine="netcdf4", format=form, encoding=encoding))


def remarks(data, **options):
    return " ".join(parse_record(data, ReadOptions(**options)).remarks())


def read(data, **options):
    parsed = parse_record(data, ReadOptions(**options))
    assert (parsed.damaged_lines, parsed.conflicts) == ((), 0)
    return parsed.record


def assert_is(record, heights=HEIGHTS_M, times=TIMES, step_s=900):
    assert record.time.tolist() == list(times)
    assert set(record.interval_s) == {step_s}
    np.testing.assert_allclose(record.height_m, heights, rtol=0, atol=2e-4)


def refusal(data, **options):
    with pytest.raises(TideeofError) as caught:
        parse_record(data, ReadOptions(**options))
    return str(caught.value)


def advice_in(message):
    """The one option that a message offers, which its flag and its keyword must agree on."""
    ((flag, typed, keyword, value),) = re.findall(r"--(\S+) (.+?) \((\w+)='(.*?)' in Py", message)
    assert (flag.replace("-", "_"), shlex.split(typed)) == (keyword, [value])
    return {keyword: value}
