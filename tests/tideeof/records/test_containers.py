"""Zips, workbooks, netCDF, and the tables of other libraries."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

import tideeof
from tests.tideeof.records.samples import (
    CF_TIME,
    HEIGHTS_M,
    PASCALS,
    SECONDS,
    TIDE_M,
    TIMES,
    WALL,
    advice_in,
    assert_is,
    netcdf,
    read,
    refusal,
    text,
)
from tideeof.records import as_record, limits

CSV = text("time,height_m", "{t},{v}")
FRAME = pd.DataFrame({"time": TIMES, "height_m": HEIGHTS_M})
DBAR = PASCALS / 1e4


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def sheet(header, *columns):
    return [header, *zip(*columns, strict=True)]


PLAIN_SHEET = sheet(["time", "height_m"], WALL, HEIGHTS_M)
PLAIN_VARIABLES = {"time": CF_TIME, "height": ("time", HEIGHTS_M)}


@pytest.mark.parametrize(
    "pack",
    [
        bz2.compress,
        lzma.compress,
        lambda data: zipped(a=data),
        lambda data: zipped(**{"d/": "", "d/a.gz": gzip.compress(data), "__MACOSX/d/._a": "x"}),
        lambda data: zipped(a=workbook(a=PLAIN_SHEET)),
        lambda data: gzip.compress(netcdf(PLAIN_VARIABLES)),
    ],
)
def test_packed_records(pack):
    packed = pack(CSV)
    assert_is(read(packed))
    assert "cut off" in refusal(packed[:-30])


def test_a_zip_of_several_files_is_refused():
    assert "'a', 'b'; unpack it" in refusal(zipped(a=CSV, b=CSV))


@pytest.mark.parametrize(
    "sheets",
    [
        {"notes": [["Saved by hand"]], "data": [["Buoy 1"], [], *PLAIN_SHEET]},
        {
            "a": sheet(
                [None, "Date", "Time", "Pressure (dbar)"], [None] * 200, WALL.date, WALL.time, DBAR
            )
        },
        {"a": sheet(["when", "level_mm"], WALL.astype(str), HEIGHTS_M * 1000)},
        {
            "a": sheet(
                ["year", "month", "day", "hour", "h"],
                WALL.year,
                WALL.month,
                WALL.day,
                WALL.hour + WALL.minute / 60,
                HEIGHTS_M,
            )
        },
    ],
)
def test_workbooks(sheets):
    assert_is(read(workbook(**sheets)))


def test_one_of_several_sheets_is_chosen_as_a_station():
    data = workbook(**{"Buoy A": PLAIN_SHEET, "B": sheet(["time", "level"], WALL, TIDE_M)})
    assert_is(read(data, **advice_in(refusal(data))))
    assert_is(read(data, station="b"), TIDE_M)


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_loaded():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content := io.BytesIO())
    assert "limit" in refusal(content.getvalue())


DATASETS = {
    "ndbc": {
        "time": CF_TIME,
        "height": (
            ("time", "latitude", "longitude"),
            HEIGHTS_M[:, None, None],
            {"units": "meters"},
        ),
        "latitude": [45.0],
    },
    "ooi": {
        "obs": np.arange(200),
        "time": ("obs", SECONDS + 2_208_988_800.0, {"units": "seconds since 1900-01-01 0:0:0"}),
        "botsflu_meanpres": ("obs", HEIGHTS_M / 0.67, {"units": "psi"}),
        "botsflu_meandepth": ("obs", -TIDE_M, {"units": "m"}),
        "press_trans_temp": ("obs", TIDE_M, {"units": "deg_C"}),
    },
    "standard names": {
        "TIME": ("TIME", SECONDS / 86_400 + 7305, {"units": "days since 1950-01-01T00:00:00Z"}),
        "TIME_bnds": (("TIME", "two"), np.ones((200, 2))),
        "X1": (
            ("DEPTH", "TIME"),
            [PASCALS],
            {"units": "Pa", "standard_name": "sea_water_pressure"},
        ),
        "X2": ("TIME", TIDE_M, {"units": "hPa", "standard_name": "air_pressure"}),
        "DEPTH": [2750.0],
    },
}


@pytest.mark.parametrize("name", DATASETS)
def test_netcdf_and_xarray(name):
    assert_is(read(netcdf(DATASETS[name])))
    assert_is(as_record(xr.Dataset(DATASETS[name])))
    assert_is(as_record(xr.decode_cf(xr.Dataset(DATASETS[name]))))


def test_netcdf_fills_packing_and_valid_ranges():
    heights = np.where(np.arange(200) % 9, HEIGHTS_M, np.nan)
    packing = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 2750.0, "_FillValue": -5000}
    variables = {"time": CF_TIME, "h": ("time", heights)}
    assert_is(read(netcdf(variables, "NETCDF3_CLASSIC", {"h": packing})), heights)
    variables["h"] = ("time", np.nan_to_num(heights), {"valid_range": [1000.0, 6000.0]})
    assert_is(read(netcdf(variables)), heights)


@pytest.mark.parametrize(
    "variables",
    [
        {"time": CF_TIME, "zeta": (("time", "n"), np.c_[TIDE_M, HEIGHTS_M])},
        {"time": CF_TIME, "zeta": (("n", "time"), [TIDE_M, HEIGHTS_M])},
        {
            "time": ("obs", np.r_[SECONDS - 10**6, SECONDS], CF_TIME[2]),
            "zeta": ("obs", np.r_[TIDE_M, HEIGHTS_M]),
            "row_size": ("n", [200, 200], {"sample_dimension": "obs"}),
        },
        {
            "time": ("obs", np.r_[SECONDS, SECONDS], CF_TIME[2]),
            "zeta": ("obs", np.r_[HEIGHTS_M, TIDE_M]),
            "owner": ("obs", [1] * 200 + [0] * 200, {"instance_dimension": "n"}),
        },
    ],
)
def test_netcdf_of_several_stations(variables):
    data = netcdf(variables | {"id": ("n", [b"a", b"b"], {"cf_role": "timeseries_id"})})
    assert advice_in(refusal(data)) == {"station": "A"}
    assert_is(read(data, station="B"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"height": ("time", HEIGHTS_M, {"units": "counts"})},
            "'counts' of column 'height' is not",
        ),
        ({"time": ("time", SECONDS)}, "--time-format unix"),
        ({"time": ("time", SECONDS, CF_TIME[2] | {"calendar": "noleap"})}, "calendar"),
        ({"height": (("time", "y", "x"), np.ones((200, 2, 2)))}, "grid"),
    ],
)
def test_netcdf_that_is_refused(change, cause):
    assert cause in refusal(netcdf(PLAIN_VARIABLES | change))


def test_netcdf_that_is_cut_off():
    for form in ("NETCDF3_CLASSIC", "NETCDF4"):
        assert "cut off" in refusal(netcdf(PLAIN_VARIABLES, form)[:2000])


def test_netcdf_too_long_is_refused_before_it_is_loaded(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 10**10)
        file.createVariable("time", "f8", "time", zlib=True)
    with pytest.raises(limits.TooLargeError):
        tideeof.read_record(tmp_path / "a.nc")


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda data: zipped(a=data), lambda data: zipped(**{"xl/workbook.xml": data})],
)
def test_what_unpacks_as_no_record_does_is_refused(pack, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 2**20)
    assert "200 times its size" in refusal(pack(bytes(2**22)))


@pytest.mark.parametrize(
    ("module", "data"),
    [("netCDF4", b"CDF\x01"), ("xarray", b"\x89HDF"), ("python_calamine", b"\xd0\xcf\x11\xe0")],
)
def test_a_missing_library_names_the_extra(module, data, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert "pip install 'tideeof[files]'" in refusal(data)


IN_DBAR = pa.table(
    [WALL, DBAR],
    pa.schema([("t", pa.timestamp("us")), pa.field("x", pa.float64(), metadata={"units": "dbar"})]),
)


@pytest.mark.parametrize(
    "data",
    [
        pl.from_pandas(FRAME).with_columns(pl.col("time").dt.convert_time_zone("Asia/Tokyo")),
        pl.DataFrame({"when": list(WALL.astype(str)), "station": "A", "level": HEIGHTS_M}).lazy(),
        pa.RecordBatch.from_pandas(FRAME),
        IN_DBAR,
        xr.DataArray(DBAR, {"time": WALL}, attrs={"units": "dbar"}),
        xr.DataArray(HEIGHTS_M, {"time": WALL}, name="anything"),
    ],
    ids=lambda data: type(data).__name__,
)
def test_the_library_takes_other_tables(data):
    assert_is(tideeof.detide(data))


def test_units_in_attributes():
    pq.write_table(IN_DBAR, content := io.BytesIO())
    assert_is(read(content.getvalue()))
    series = pd.Series(DBAR, TIMES)
    series.attrs["units"] = "dbar"
    assert_is(as_record(series))


@pytest.mark.parametrize(
    ("data", "blanks"),
    [
        (pd.Series(HEIGHTS_M * 1000, TIMES), {}),
        (pd.Series(HEIGHTS_M, SECONDS), {}),
        (pl.DataFrame({"time": SECONDS / 86_400 + 7305, "p": PASCALS}), {}),
        (pd.concat([FRAME.assign(station="a"), FRAME.assign(station="b", height_m=TIDE_M)]), {}),
        (FRAME.set_axis(["time", "depth"], axis=1).assign(level=TIDE_M), {"NAME": "depth"}),
        (FRAME.set_axis(["a", "h"], axis=1).assign(b=TIMES[::-1]), {"NAME": "a"}),
        (FRAME.assign(time=WALL + pd.Timedelta(hours=8), tz="CST"), {"ZONE": "Asia/Shanghai"}),
        (xr.DataArray(DBAR, {"time": WALL}, name="pressure"), {"UNIT": "dbar"}),
    ],
)
def test_the_remedy_for_a_frame_works_as_written(data, blanks):
    options = {}
    with pytest.raises(tideeof.TideeofError) as caught:
        tideeof.detide(data)
    message = str(caught.value)
    for _ in range(2):
        assert "--" not in message
        ((keyword, value),) = re.findall(r"read_record\(data, (\w+)='(.*?)'\)", message)
        options[keyword] = blanks.get(value, value)
        try:
            record = tideeof.read_record(data, **options)
            break
        except tideeof.TideeofError as error:
            message = str(error)
    assert_is(record)


def test_the_order_of_day_and_month_in_a_frame():
    times = TIMES - pd.Timedelta(days=10)
    data = FRAME.assign(time=times.strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(tideeof.TideeofError, match=r"read_record\(data, day_first=True\)"):
        tideeof.detide(data)
    assert_is(tideeof.read_record(data, day_first=True), times=times)
