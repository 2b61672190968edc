"""Zones and epochs are used where they are stated, and never guessed."""

import pandas as pd
import pytest

from tests.tideeof.records.samples import (
    HEIGHTS_M,
    SECONDS,
    TIMES,
    WALL,
    advice_in,
    assert_is,
    read,
    refusal,
    text,
)
from tideeof.records import parse_record

DAYS = SECONDS / 86_400


def east(hours):
    return WALL + pd.Timedelta(hours=hours)


@pytest.mark.parametrize(
    ("header", "row", "hours"),
    [
        ("datetime,tz_cd,level", "{t},PDT,{v}", -7),
        ("date,time,level,Time Zone", "{t:%F},{t:%T},{v},nzst", 12),
        ("time,utc_offset,level", "{t},5.75,{v}", 5.75),
        ("time,offset,level", "{t},-03:30,{v}", -3.5),
        ("time,zone,level", "{t},Asia/Tokyo,{v}", 9),
        ("time,x,level", "{t},UTC+9,{v}", 9),
        (None, "{t} -1000 {v}", -10),
        (None, "{t} +0900 {v}", 9),
        ("date time tz level", "{t} HST {v}", -10),
        ("time,level", "{t} AKDT,{v}", -8),
        ("time,level", "{t:%d %b %Y %I:%M %p} GMT+09:00,{v}", 9),
        ("time,level", "{t:%FT%T}+09,{v}", 9),
        ("time,level", "{t:%Y%m%dT%H%M%S}-0700,{v}", -7),
        ("time (HST),level", "{t},{v}", -10),
        ("time_jst,level", "{t},{v}", 9),
        ('"Date Time, GMT-07:00",level', "{t},{v}", -7),
        ("time (UTC+5:30),level", "{t},{v}", 5.5),
        ("time [Pacific/Auckland],level", "{t},{v}", 12),
        ("time,level\nAEST,m", "{t},{v}", 10),
        ("# Time zone: UTC-3\ntime,level", "{t},{v}", -3),
        ("All times are in PDT\ntime,level", "{t},{v}", -7),
        ("year,month,day,hour (JST),minute,level", "{t:%Y,%m,%d,%H,%M},{v}", 9),
        ("# TIME ZONE HOURS 10", "{t:%Y %m %d %H %M %S} 1 {v:.3f}", 10),
        ("time (local),level", "{t:%FT%T}+02:00,{v}", 2),
        ("time (yyyy-mm-dd hh:mm),level", "{t},{v}", 0),
    ],
)
def test_a_stated_zone_is_used(header, row, hours):
    assert_is(read(text(header, row, times=east(hours))))


def test_a_zone_column_tells_the_two_passes_of_a_repeated_hour_apart():
    times = pd.date_range("2019-11-02", periods=200, freq="15min", tz="UTC")
    for zone, option in (("America/Los_Angeles", None), ("America/Chicago", "America/Chicago")):
        data = text("time,tz,level", "{t:%F %T,%Z},{v}", times=times.tz_convert(zone))
        assert_is(read(data, time_zone=option), times=times)


@pytest.mark.parametrize(
    ("header", "row", "hours", "zone"),
    [
        ("time,tz,level", "{t},CST,{v}", 8, "Asia/Shanghai"),
        ("time,tz,level", "{t},CST,{v}", -6, "America/Chicago"),
        ("time,zone,level", "{t},VLAT,{v}", 10, "UTC+10"),
        ("time,level", "{t} IST,{v}", 5.5, "Asia/Kolkata"),
        ("time (BST),level", "{t},{v}", 1, "Europe/London"),
        ("local_time,level", "{t},{v}", -10, "UTC-10"),
        ("Time (Hawaii),level", "{t},{v}", -10, "Pacific/Honolulu"),
        ("# timezone = AST\ntime,level", "{t},{v}", -4, "-04:00"),
    ],
)
def test_an_ambiguous_zone_is_refused_until_it_is_given(header, row, hours, zone):
    data = text(header, row, times=east(hours))
    assert advice_in(refusal(data)) == {"time_zone": "ZONE"}
    assert_is(read(data, time_zone=zone))


def test_a_row_without_its_zone_is_damaged():
    data = text("time,tz,level", "{t},PDT,{v}", times=east(-7)).replace(b"PDT", b"", 1)
    assert parse_record(data).damaged_lines == (2,)


@pytest.mark.parametrize(
    ("title", "counts"),
    [
        ("days since 1950-01-01", DAYS + 7305),
        ("time [hours since 1900-1-1 0:0:0]", (DAYS + 25_567) * 24),
        ("days_since_1950", DAYS + 7305),
        ("t (seconds since 2019-05-13T00:00:00Z)", SECONDS - SECONDS[0]),
        ("time (minutes since 2019-05-13 00:00 -06:00)", (SECONDS - SECONDS[0]) / 60 - 360),
        ("time (s since 1970-01-01 00:00:00.0 UTC)", SECONDS),
        ("matlab_time", DAYS + 719_529),
        ("Time (datenum)", DAYS + 719_529),
        ("unix_time", SECONDS * 1000),
        ("MJD", DAYS + 40_587),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_stated_epoch_is_used(title, counts):
    assert_is(read(text(f"{title},level", "{t},{v}", times=counts)))


@pytest.mark.parametrize("counts", [DAYS + 7305, DAYS + 719_529, SECONDS + 2_208_988_800])
def test_the_one_likely_epoch_is_offered_with_its_date(counts):
    data = text("time,level", "{t},{v}", times=counts)
    message = refusal(data)
    assert "2019-05-13T00:00" in message
    assert_is(read(data, **advice_in(message)))


@pytest.mark.parametrize(
    ("title", "counts"),
    [
        ("time", DAYS),
        ("time", DAYS - 17_897),
        ("t", SECONDS - SECONDS[0]),
        ("days since 1-1-1", DAYS),
    ],
)
def test_no_epoch_is_offered_where_none_or_several_fit(title, counts):
    message = refusal(text(f"{title},level", "{t},{v}", times=counts))
    assert advice_in(message) == {"time_format": "FORMAT"}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,month,day,hour,level", "{t.year},{t.month},{t.day},{t.hour},{v}"),
        ("Y M D H level", "{t:%Y %m %d %H} {v}"),
        ("level,hour,day,month,year", "{v},{t:%H,%d,%m,%Y}"),
        ("date,hour,level", "{t:%F,%H},{v}"),
        ("year,month,day,time,level", "{t:%Y,%m,%d,%H:%M},{v}"),
        ("year,day_of_year,hour,level", "{t:%Y,%j,%H},{v}"),
        (None, "{t.year},{t.month},{t.day},{t.hour},{v}"),
        (None, "{t:%Y %m %d %H %M} {v}"),
        (None, "{t:%F %T} {v} 1"),
    ],
)
def test_hourly_times_in_several_columns(header, row):
    times = pd.date_range(TIMES[0], periods=50, freq="h")
    assert_is(read(text(header, row, HEIGHTS_M[::4], times)), HEIGHTS_M[::4], times, 3600)


def test_forms_may_change_along_a_file():
    rows = text(None, "{t:%FT%TZ},{v}").splitlines()
    rows[100:] = text(None, "{t:%d %b %Y %H:%M},{v}").splitlines()[100:]
    assert_is(read(b"\n".join(rows)))


@pytest.mark.parametrize("year", [1901, 1969, 1979])
def test_old_records_keep_every_row(year):
    times = TIMES + (pd.Timestamp(f"{year}-12-31", tz="UTC") - TIMES[0])
    assert_is(read(text("time,level", "{t},{v}", times=times)), times=times)


def test_a_pattern_with_a_zone():
    data = text("time,level", "{t:%Y-%j %H%M} +0900,{v}", times=east(9))
    assert_is(read(data, time_format="%Y-%j %H%M %z"))
