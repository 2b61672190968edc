"""Damage is counted, ambiguity is refused with its remedy, and limits hold."""

import gzip
import io
import tracemalloc

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.records import HEADER, RECORD, ROWS, TEXT, lines, table
from tideeof.errors import TideeofError
from tideeof.records import DamagedLinesWarning, ReadOptions, limits, parse_record, read_record
from tideeof.records.containers.decoding import unpack

FIRST_DAY = RECORD[:60]
IN_HONOLULU = RECORD.assign(time=RECORD.time.dt.tz_convert("Pacific/Honolulu"))
TWO_STATIONS = table("station,time,type,height", "A1,{t},{k},{h}\nB2,{t},{k},7.000")
AS_SECONDS = RECORD.assign(time=RECORD.time.astype("int64") // 10**6)
AS_DAYS = RECORD.assign(time=AS_SECONDS.time / 86400 + 25569)


@pytest.mark.parametrize(
    ("text", "flag", "option", "expected"),
    [
        (table(row="{t:%d/%m/%Y %T},{i},{h}", record=FIRST_DAY), "--day-first", True, FIRST_DAY),
        (table(row="{t:%m/%d/%Y %T},{i},{h}", record=FIRST_DAY), "--day-first", False, FIRST_DAY),
        (
            table("time,T,height,raw_height", "{t},{k},{h},{mm}"),
            "--height-column",
            "HEIGHT",
            RECORD,
        ),
        (table(None, "{t},{k},{mm},{h}"), "--height-column", "4", RECORD),
        (table("a,b,T,height", "2020-01-01 0:00,{t},{k},{h}"), "--time-column", "b", RECORD),
        (TWO_STATIONS, "--station", "a1", RECORD),
        (lines("station 1", ROWS[0], "station 2", *ROWS), "--station", "2", RECORD),
        (table(row="{t},{i},{mm}"), "--height-unit", "mm", RECORD),
        (TEXT.replace(".", ""), "--height-unit", "mm", RECORD),
        (table(row="{t},{i},{h}", record=AS_SECONDS), "--time-format", "unix", RECORD),
        (table(row="{t},{i},{h}", record=AS_DAYS), "--time-format", "excel", RECORD),
        (table(row="{t:%Y-%j %T},{i},{h}"), "--time-format", "%Y-%j %H:%M:%S", RECORD),
        (
            table("time (local),T,height", "{t:%F %T},{k},{h}", IN_HONOLULU),
            "--time-zone",
            "Pacific/Honolulu",
            RECORD,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_ambiguity_names_the_option_that_settles_it(text, flag, option, expected):
    keyword = flag[2:].replace("-", "_")
    with pytest.raises(TideeofError, match=f"{flag}.*{keyword}="):
        parse_record(text.encode())
    assert_frame_equal(
        parse_record(text.encode(), ReadOptions(**{keyword: option})).record, expected
    )


@pytest.mark.parametrize(
    ("row", "record", "likely"),
    [
        ("{t},{i},{h}", AS_SECONDS, "unix"),
        ("{t}000,{i},{h}", AS_SECONDS, "unix_ms"),
        ("{t},{i},{h}", AS_DAYS, "excel"),
        ("{t:%Y%m%d%H%M%S},{i},{h}", RECORD, "%Y%m%d%H%M%S"),
    ],
)
def test_the_time_format_that_an_error_suggests_is_the_right_one(row, record, likely):
    data = table(row=row, record=record).encode()
    with pytest.raises(TideeofError, match=f"--time-format {likely} "):
        parse_record(data)
    assert_frame_equal(parse_record(data, ReadOptions(time_format=likely)).record, RECORD)


@pytest.mark.parametrize(
    "text",
    [
        TEXT + TEXT.replace(" 5000.", " 4000.").replace(" 4999.", " 3999."),
        table(row="{t:%Y-%m-%d},{i},{h}"),
        table("time,height", "{t:%Y-%m-%d},{h}"),
    ],
    ids=["two stations joined", "dates alone", "dates alone and no type"],
)
def test_rows_are_not_dropped_wholesale_for_sharing_a_time(text, tmp_path):
    (tmp_path / "record").write_text(text)
    with pytest.raises(TideeofError, match="repeat a time with another height"):
        read_record(tmp_path / "record")


@pytest.mark.parametrize(
    ("heights", "unit"),
    [
        (RECORD.height_m / 0.67, "psi"),
        (RECORD.height_m * 100, "cm"),
        ((RECORD.height_m - 5000) * 1000, "mm"),
    ],
)
def test_other_units_are_noticed_and_converted(heights, unit):
    data = RECORD.assign(height_m=heights).to_csv(index=False).encode()
    with pytest.raises(TideeofError, match=f"--height-unit {unit}"):
        parse_record(data)
    record = parse_record(data, ReadOptions(height_unit=unit)).record
    pd.testing.assert_series_equal(record.height_m.diff(), RECORD.height_m.diff(), atol=1e-8)


@pytest.mark.parametrize(
    "line",
    [
        "2011 03 12 00 07 00 1 50",
        "2011 03 12 00 07 00 1 5000.1",
        "2011 03 12 00 07 00 1",
        "2011 03 12 00 07 00 1 5000.12011 03 12 00 08 00 1 5000.123",
        "2011 02 29 00 07 00 1 5000.123",
        "2011 03 12 24 07 00 1 5000.123",
        "0000 03 12 00 07 00 1 5000.123",
        "2011 03 12 00 07 00 4 5000.123",
        "2011 03 12 00 07 00 1 5O00.123",
        "\0\0\0\0",
        "9" * 10_000,
        "2011 03 12 00 07 00 1" + " " * 4000 + "a b",
    ],
    ids=lambda line: ascii(line[:32]),
)
def test_a_damaged_line_is_numbered_and_the_rest_kept(line):
    for at in (0, 20):
        parsed = parse_record(lines(*HEADER, *ROWS[:at], line, *ROWS[at:]).encode())
        assert parsed.damaged_lines == (at + 3,)
        assert_frame_equal(parsed.record, RECORD)


@pytest.mark.parametrize(
    "line",
    [
        "2011-03-12T00:07:00Z,900,50",
        "2011-03-12T00:07:00Z,900",
        "2011-03-12T00:07:00Z,900,5000,123",
        "2011-03-12T00:07:00Z,900,inf",
        "2011-03-12T00:07:00Z,0,5000.123",
        '"2011-03-12T00:07:00Z,900,5000.123',
        "2011-13-12T00:07:00Z,900,5000.123",
        "now,900,5000.123",
        "garbage",
        "#VALUE!,900,5000.123",
    ],
)
def test_a_damaged_line_of_a_table(line):
    header, *rows = table().splitlines()
    for at in (0, 20):
        parsed = parse_record(lines(header, *rows[:at], line, *rows[at:]).encode())
        assert parsed.damaged_lines == (at + 2,)
        assert_frame_equal(parsed.record, RECORD)


@pytest.mark.parametrize("text", [TEXT, table()], ids=["ndbc", "csv"])
def test_a_file_cut_anywhere_in_its_last_row_gives_no_wrong_height(text):
    for lost in range(2, 28):
        record = parse_record(text[:-lost].encode()).record.dropna()
        assert len(record.merge(RECORD)) == len(record) == len(RECORD.dropna()) - 1


def test_damage_gives_one_warning(tmp_path):
    (path := tmp_path / "a.txt").write_text(lines(*HEADER, "x", *ROWS, "y"))
    with pytest.warns(DamagedLinesWarning, match=r"a.txt.* 2 damaged lines \(lines 3, ") as caught:
        record = read_record(path)
    assert len(caught) == 1
    assert record.attrs["damaged_lines"] == [3, len(ROWS) + 4]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (lines(*HEADER).encode(), "no rows"),
        (b"time,height\n", "no rows"),
        (lines(*HEADER, "x").encode(), "1 damaged line"),
        (b"<html><body>Not Found</body></html>", "web page"),
        (b"Unable to access data file", "no rows"),
        (gzip.compress(TEXT.encode())[:-9], "cut off"),
        (b"PAR1 and so on", "Parquet"),
        (b"PK\x03\x04", "workbook"),
        (table("time,tide_m,sigma_m", "{t},{h},0.01").encode(), "--height-column"),
        (table("time,height", "{t},{c}", FIRST_DAY).encode(), "columns of the header"),
        (table("time,height", "{t},{c}").encode(), "no rows could be read"),
        (table("date,height", "{t:%F},{h}").encode(), "repeat a time"),
        (None, "No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_record_gets_one_line(tmp_path, content, cause):
    path = tmp_path / "a\nb.txt"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(TideeofError, match=cause) as caught:
        read_record(path)
    assert "b.txt" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_gzip_bomb_is_refused_in_bounded_memory():
    bomb = gzip.compress(bytes(2**20)) * 2000
    tracemalloc.start()
    with pytest.raises(limits.TooLargeError, match="4 MiB"):
        unpack(bomb, 2**22)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(limits.TooLargeError, match="4096 MiB"):
        read_record(tmp_path / "huge")


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    RECORD.to_parquet(parquet := io.BytesIO())
    for data in (TEXT.encode(), parquet.getvalue()):
        with pytest.raises(limits.TooLargeError, match="limit of 100"):
            parse_record(data)


def test_stray_dates_are_kept_but_a_span_of_centuries_is_not():
    strays = ["1970 01 01 00 00 00 1 5000.000", "2099 01 01 00 00 00 1 5000.000"]
    assert len(parse_record(lines(*strays, *ROWS[:3]).encode()).record) == 5
    with pytest.raises(limits.TooLargeError, match="span"):
        parse_record(lines(*(f"{1900 + n}{row[4:]}" for n, row in enumerate(ROWS[:200]))).encode())
