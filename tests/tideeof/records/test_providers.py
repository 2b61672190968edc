"""Each provider's files, made up here from its description of them."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.tideeof.records.samples import (
    HEIGHTS_M,
    PASCALS,
    TIDE_M,
    TIMES,
    WALL,
    advice_in,
    assert_is,
    read,
    refusal,
    text,
)
from tideeof.records import parse_record

DBAR = (PASCALS / 1e4).round(4)
EVERY_TENTH = np.arange(len(TIMES)) % 10 == 4
GEONET = "domain,station,name,sensorCode,method,aspect,timestamp,value,error,qualityControl"


def geonet_row(name, value="{v}"):
    return f"dart,NZE,{name},40,15m,nil,{{t:%FT%TZ}},{value},0,"


def test_ncei_raw():
    header = (
        "// Station 99001\n// datetime [ISO8601], seafloor_pressure_abs_raw [dbar], temperature [K]"
    )
    assert_is(read(text(header, "{t:%FT%TZ}\t{v}\t274.{n}", DBAR)))


@pytest.mark.parametrize("tail", ["2750.{n} 0.{n} 0.000", "2750.{n} 9999"])
def test_ncei_event(tail):
    row = "{t.day_of_year}.{n:06} {t.year} {t.month} {t.day} {t.hour} {t.minute} 0 {v:.5f} "
    assert_is(read(text(None, row + tail)))


def test_geonet_takes_the_height_among_its_quantities():
    names = ("water-height-detided", "water-temperature", "water-pressure")
    rows = [geonet_row("water-height"), *(geonet_row(name, "0.{n}") for name in names)]
    assert_is(read(text(GEONET, "\n".join(rows))))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("water-pressure", "no unit"),
        ("water-temperature", "keep"),
        ("water-height-detided", "keep"),
    ],
)
def test_geonet_without_heights(name, cause):
    assert cause in refusal(text(GEONET, geonet_row(name)))


def test_geonet_json():
    def series(station, values):
        data = [
            {"ts": f"{t:%FT%TZ}", "val": v, "err": 0, "qc": ""}
            for t, v in zip(TIMES, values, strict=True)
        ]
        return {
            "series": {"station": station, "name": "water-height"},
            "valueUnit": "mm",
            "data": data,
        }

    data = json.dumps([series("NZE", HEIGHTS_M * 1000), series("NZF", TIDE_M * 1000)]).encode()
    assert_is(read(data, **advice_in(refusal(data))))
    assert "cut off" in refusal(data[:-20])


def test_onc_and_its_flags():
    header = (
        "## BEGIN HEADER\n#DEPTH: 2750.0 / Depth (m)\n"
        '#"Time UTC (yyyy-mm-ddThh:mm:ss.fffZ)", "Seafloor Pressure (decibar)", '
        '"Seafloor Pressure QC Flag", "Temperature (C)", "Temperature QC Flag"\n## END HEADER'
    )
    values = [f"{v}, {4 if bad else 1}" for v, bad in zip(DBAR, EVERY_TENTH, strict=True)]
    parsed = parse_record(text(header, "{t:%FT%T}.000Z, {v}, 2.{n}, 4", values))
    assert_is(parsed.record, np.where(EVERY_TENTH, np.nan, HEIGHTS_M))
    assert parsed.remarks() == ["heights made missing because the file's own flags reject them: 20"]


@pytest.mark.parametrize("bad", ["-99.9999 5 0", "0.5000 4 0", "0.5000 3 0", "0.5000 2 1"])
def test_gesla(bad):
    header = (
        "# FORMAT VERSION 5.0\n# SITE NAME Nowhere\n# START DATE/TIME 2019/05/13 00:00:00\n"
        "# TIME ZONE HOURS 9\n# NULL VALUE -99.9999\n#\n# COLUMN 3 Observed sea level (m)\n"
        "# Quality-control (QC) flags for column 4\n# 1 - correct value\n#"
    )
    values = np.where(EVERY_TENTH, bad, [f"{v:9.4f} 1 1" for v in TIDE_M])
    data = text(header, "{t:%Y/%m/%d %T} {v}", values, WALL + pd.Timedelta(hours=9))
    assert_is(read(data), np.where(EVERY_TENTH, np.nan, TIDE_M))


def test_ioc_text_and_page():
    header = "Tide gauge at Nowhere\nTime (UTC)\tbat(V)\tprs(m)\trad(m)\tsw1(min)"
    assert_is(read(text(header, "{t:%F %T}\t12.{n}\t{v}\t1.{n}\t60", TIDE_M)), TIDE_M)
    header = (
        "<div><table><tr><th colspan=3>Tide gauge at Nowhere</th></tr>"
        "<tr><td class=field>Time (UTC)</td><td>bat(V)</td><td>rad(m)</td></tr>"
    )
    page = text(header, "<tr><td>{t:%F %T}</td><td>&nbsp;</td><td>{v}</td></tr>", TIDE_M)
    assert_is(read(page + b"</table></div>"), TIDE_M)


@pytest.mark.parametrize("says_unit", [True, False])
def test_psmsl(says_unit):
    header = "Station: Nowhere\nLatitude: -58.4\n" + "Pressures are in millibars\n" * says_unit
    header += " Recno Fl Year Day  Time    Total    Tide   Drift  Residual"
    times = pd.date_range("2019-05-13T00:30", periods=50, freq="h", tz="UTC")
    millibars = TIDE_M[::4] / 0.67 * 68.94757
    millibars[7] = -999.999
    row = "{n:6} 0 {t.year}{t.day_of_year:4}{t.hour:3}.500{v:9.3f}{n:9.3f}    0.100{v:9.3f}"
    data = text(header, row, millibars, times)
    record = read(data, **({} if says_unit else advice_in(refusal(data))))
    assert_is(record, np.where(millibars == -999.999, np.nan, TIDE_M[::4]), times, 3600)


def test_psmsl_daily_means():
    data = text("Recno Fl Year Day Res Drift N", "{n:6} 0 2019{n:4}{v:9.3f}    0.100 24", TIDE_M)
    assert "_hrp.txt" in refusal(data)


def test_sea_bird_dates_have_the_month_first():
    times = TIMES - pd.Timedelta(days=10)
    data = text(None, "{n:6} {t:%m/%d/%Y %T} {v:9.4f}  2.{n:03}", HEIGHTS_M / 0.67, times)
    assert_is(read(data, **advice_in(refusal(data))), times=times)


def test_ruskin_export():
    names = {"Temperature": "°C", "Pressure": "dbar", "Sea pressure": "dbar", "Depth": "m"}
    channels = [{"name": "Time"}, *({"name": name, "units": unit} for name, unit in names.items())]
    rows = text(",".join(["Time", *names]), "{t:%F %T}.000,2.{n},{v},2820.{n},2790.{n}", DBAR)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a/a_data.txt", rows)
        archive.writestr("a/a_events.txt", "Time,Type\n")
        archive.writestr("a/a_metadata.txt", json.dumps({"dataheader": channels}))
    assert_is(read(content.getvalue()))
    assert "no unit" in refusal(rows)
