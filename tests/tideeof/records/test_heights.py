"""A unit is understood or refused, and only a height is taken for the height."""

import numpy as np
import pytest

from tests.tideeof.records.samples import (
    HEIGHTS_M,
    PASCALS,
    TIDE_M,
    advice_in,
    assert_is,
    read,
    refusal,
    text,
)
from tideeof.records import parse_record

ROW = "{t:%FT%TZ},{v}"
NDBC_ROW = "{t:%Y %m %d %H %M %S} 1 {v:.3f}"
DBAR, PSI = PASCALS / 1e4, HEIGHTS_M / 0.67
TITLES = [
    (PASCALS, "pressure (Pa)|p [pascals]|PRES_PA|pressure (N/m^2)|P (N m-2)|pressure/Pa"),
    (PASCALS / 100, "p_hPa|Pressure in millibars|pressure (mb)|pressurembar|bp [hectoPascal]"),
    (PASCALS / 1e3, "pressure_kpa|Pressure (kilo-pascal)|PressureKPa|p (kN/m2)|pressure kPa abs"),
    (DBAR, "pres (db)|pressure_dBar|P {deci bars}|pressure (absolute, dbar)|p (1e4 Pa)"),
    (PASCALS / 1e5, "pressure [bar]|Druck (Bars)|bottom_pressure_bar|depth (bar)"),
    (PASCALS / 1e6, "PressureMPa|pressure (megapascals)"),
    (PASCALS / 101_325, "pressure (atm)"),
    (PSI, "pressure (PSIA)|psi|pressure (lbf/in2)|p (pounds per square inch)"),
    (HEIGHTS_M, "height (m above MLLW)|level (MSL)|Water Level, metres|prs(m)|height in m|h_m_2"),
    (HEIGHTS_M * 100, "heightcm|Sea level (centimeters)|level_cm (MLLW)"),
    (HEIGHTS_M * 1e4, "level (0.1 mm)|level_0.1mm"),
    (HEIGHTS_M / 1000, "depth_km"),
    (HEIGHTS_M / 0.3048, "Verified (ft)|level (feet NAVD88)"),
    (HEIGHTS_M / 0.0254, "level_in|level (inches)"),
]


@pytest.mark.parametrize(
    ("title", "values"),
    [
        pytest.param(title, values, id=title)
        for values, titles in TITLES
        for title in titles.split("|")
    ],
)
def test_a_unit_in_the_title_is_understood(title, values):
    assert_is(read(text(f'time,"{title}"', ROW, values)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,pressure\nUTC,dbar", ROW),
        ("Zeit,Messung\n[UTC],[dbar]", ROW),
        ("#time,level\n#-,dbar", ROW),
        ("# Units: decibars\ntime,value", ROW),
        ("Units,dbar\n\ntime,value", ROW),
        ("Bottom pressure in dbar at the site", ROW),
        ("Time (UTC)   Sea floor pressure (dbar)", "{t:%FT%TZ} {v}"),
        ("Time (UTC) Sea floor pressure (dbar)", "{t:%FT%TZ} {v}"),
        ("% time pressure_dbar", "{t:%F %T} {v}"),
        ("Start,2019-05-13 00:00,4\ntime,pressure_dbar,n", ROW + ",{n}"),
        ("time,value,unit", ROW + ",dbar"),
        ("time,parameter,value", "{t},pressure_dbar,{v}\n{t},temperature,2.{n}"),
        ("year month day hour minute second flag pressure_dbar", NDBC_ROW),
        ("#YY  MM DD hh mm ss T   HEIGHT\n#yr  mo dy hr mn  s -   dbar", NDBC_ROW),
        ("# pressure in dbar", NDBC_ROW),
        ('"// time [ISO8601], pressure_raw [dbar], temperature [K]"', '"{t}"\t"{v}"\t"274.8"'),
        ("// time, pressure [dbar]", "{t}\t{v}\t"),
        ("time,pressure \uff08dbar\uff09", ROW),
    ],
)
def test_a_unit_is_found_wherever_it_is_stated(header, row):
    assert_is(read(text(header, row, DBAR.round(3))), DBAR.round(3) * 0.67 / 0.6894757)


@pytest.mark.parametrize(
    "header",
    [
        *(f"time,{title}" for title in ("height (cubits)", "level in spans", "level_counts")),
        *(f"time,{title}" for title in ("p (m H2O)", "p_cmH2O", "h (m/s)", "h (10^-2 m)")),
        *(f"time,{title}" for title in ("pressure", "BottomPressure", "level_mm_x10")),
        "time,height\n-,rods",
        "time,height_m\n-,ft",
        "# units: rods\ntime,height",
    ],
)
def test_any_other_unit_is_refused_until_one_is_given(header):
    data = text(header, ROW)
    assert "height_unit" in advice_in(refusal(data))
    assert_is(read(data, height_unit="m"))


def test_a_fact_of_the_site_is_not_the_unit():
    assert_is(read(text("# Sensor height (cm): 50\n# Air pressure in hPa\ntime,height", ROW)))


def test_rows_in_two_units_are_refused():
    data = text("time,value,units", ROW + ",m").replace(b",m\n", b",ft\n", 50)
    assert "keep those of one unit" in refusal(data)


def test_files_in_two_units_joined_end_to_end_are_refused():
    second = text("time,height_ft", ROW, TIDE_M / 0.3048).replace(b"2019", b"2020")
    assert "line 202 is another header" in refusal(text("time,height_m", ROW, TIDE_M) + second)


@pytest.mark.parametrize(
    ("title", "values", "heights"),
    [
        ("level", TIDE_M * 1000, TIDE_M),
        ("level", (TIDE_M + 3) * 1000, TIDE_M + 3),
        ("level", (TIDE_M + 3) * 100, TIDE_M + 3),
        ("height", HEIGHTS_M * 100, HEIGHTS_M),
        ("height", HEIGHTS_M * 1000, HEIGHTS_M),
        ("value", PASCALS, HEIGHTS_M),
        ("value", PASCALS / 1e3, HEIGHTS_M),
        ("value", PASCALS / 1e6, HEIGHTS_M),
        ("pressure", PASCALS / 100, HEIGHTS_M),
        ("pressure", PASCALS / 1e5, HEIGHTS_M),
        ("pressure (dbar)", PASCALS, HEIGHTS_M),
    ],
)
def test_values_that_no_sea_gives_are_refused_with_the_right_unit(title, values, heights):
    data = text(f"time,{title}", ROW, values)
    assert_is(read(data, **advice_in(refusal(data))), heights)


def test_psi_and_dbar_are_not_guessed_between():
    for values in (PSI, DBAR):
        assert advice_in(refusal(text("time,pressure", ROW, values))) == {"height_unit": "UNIT"}


def test_a_step_and_glitches_are_no_reason_to_refuse():
    heights = HEIGHTS_M + 40 * (np.arange(200) > 90) - 45 * (np.arange(200) % 9 == 0)
    assert_is(read(text("time,height", ROW, heights)), heights)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,depth,zzz", "{t},12.5,{v}"),
        ("time,depth_m,height", "{t},12.{t.day},{v}"),
        ("time,id,obs", "{t},{n},{v}"),
        ("time,air_pressure (hPa),sea", "{t},10{n},{v}"),
        ("time,predicted level,observed level,level error", "{t},1.{n},{v},0.{n}"),
        ("time,tide,height", "{t},1.{n},{v}"),
        ("time,prs(m),rad(m),bat(V)", "{t},,{v},12.{n}"),
        (None, "{t},2750.0,{v}"),
    ],
)
def test_the_height_among_other_columns(header, row):
    assert_is(read(text(header, row)))


def test_a_constant_column_is_never_the_height():
    data = text("time,depth,temperature", "{t},12.5,{v}")
    assert "depth, constant" in refusal(data)


@pytest.mark.parametrize("marker", [-999, -99.99, 99999, -32767, 9.96921e36, -9999.9])
def test_a_marker_is_a_missing_height(marker):
    marked = np.arange(200) % 7 == 3
    record = read(text("time,level", ROW, np.where(marked, marker, TIDE_M)))
    assert_is(record, np.where(marked, np.nan, TIDE_M))


def test_a_record_may_pass_through_a_marker():
    millimetres = np.round(TIDE_M * 1000) - 999 - np.round(TIDE_M[5] * 1000)
    assert_is(read(text("time,level_mm", "{t:%F %T},{v:.0f}", millimetres)), millimetres / 1000)


def test_negative_millimetres_after_a_clock_are_no_offset():
    millimetres = np.round(TIDE_M * 1000) - 2000
    data = text("date time level_mm n", "{t:%F %T} {v:.0f} {n}", millimetres)
    assert_is(read(data), millimetres / 1000)


def test_first_rows_without_a_height_are_kept_where_there_is_no_header():
    heights = np.r_[np.nan, np.nan, HEIGHTS_M[2:]]
    assert_is(parse_record(text(None, ROW, heights)).record, heights)
