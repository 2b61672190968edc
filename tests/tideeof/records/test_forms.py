"""However a record was saved, it reads back the same."""

import gzip
import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.records import HEADER, RECORD, ROWS, TEXT, lines, table
from tideeof.records import parse_record, read_record
from tideeof.simulation import ndbc_text

PREAMBLE = ["station 99001", "startyear 2011", "startmonth 3", "startday 12"]
PREAMBLE += ["endyear 2011", "endmonth 3", "endday 13", ""]
CSV = table()

TEXTS = {
    "ndbc": TEXT,
    "no header": lines(*ROWS),
    "header before 2007": lines("YYYY MM DD hh mm ss T   HEIGHT", *ROWS),
    "range reply": lines(*PREAMBLE, *HEADER, *ROWS[::-1]),
    "title": lines("2011 Tōhoku, buoy 99001 at 38.7°N", "saved 2024-01-05 10:00", *HEADER, *ROWS),
    "comments": lines(*HEADER, *ROWS[:9], "", "# é", "  ", *HEADER, *ROWS[9:], "", "% end"),
    "no final newline": TEXT.rstrip(),
    "padded": lines(*(f"  {row.replace(' ', '   ')} " for row in ROWS)),
    "tabs": TEXT.replace(" ", "\t"),
    "ndbc with commas": lines("yy,mm,dd,hh,mm,ss,t,height", *ROWS).replace(" ", ","),
    "ndbc with decimal commas": lines(*ROWS).replace(" ", ";").replace(".", ","),
    "zeros dropped": lines(*(",".join(f"{float(c):.10g}" for c in r.split()) for r in ROWS)),
    "columns reversed": lines(*(",".join(r.split()[::-1]) for r in [HEADER[0][1:], *ROWS])),
    "ndbc and a note": lines("YY,MM,DD,hh,mm,ss,T,HEIGHT,n", *(f"{r} 1" for r in ROWS)).replace(
        " ", ","
    ),
    "MM for missing": TEXT.replace("9999.000", "MM"),
    "rows joined": lines(ROWS[0] + ROWS[1], f"{ROWS[2]} {ROWS[3]}", *ROWS[4:]),
    "a day twice": lines(*ROWS[:96], *ROWS),
    "csv": CSV,
    "csv twice": CSV + CSV,
    "csv title": "Buoy 99001, saved 2024-01-05 10:00\nDepth:,5000\n,,\n" + CSV,
    "csv comments": "# a\n" + CSV.replace("\n", "\n\n# b, 1, 2\n", 3),
    "csv header in a comment": "# " + CSV,
    "csv no header": table(header=None),
    "csv units row": table("time,interval_s,height\n,s,m"),
    "csv upper case": table("TIME,Interval_S,HEIGHT_M"),
    "csv type column": table("Date Time (UTC),T,Water Column Height (m)", "{t:%F %T},{k},{h}"),
    "csv quoted": table('"time","type","height"', '"{t:%F %T} UTC","{k}","{c}"'),
    "csv semicolons": table("time_utc;type;sealevel_m", "{t:%F %T};{k};{c}"),
    "csv tabs": table("time\ttype\theight", "{t:%Y/%m/%d %T}\t{k}\t{c}"),
    "csv spaces": table("date time type height", "{t:%F %T} {k} {h}", RECORD.fillna(9999)),
    "csv date and clock": table("Date,Time,Type,Height", "{t:%d.%m.%Y},{t:%T},{k},{h}"),
    "csv padded date": table("Date,Time,Type,Height", "{t:%F} 00:00:00,{t:%T},{k},{h}"),
    "csv american": table(row="{t.month}/{t.day}/{t:%y %I:%M:%S %p},{i},{h}"),
    "csv month names": table(row="{t:%d-%b-%Y %T},{i},{h}"),
    "csv foreign": table("Zeit;Boje;interval_s;Höhe", "{t:%F %T};99001;{i};{c}"),
    "csv millimetres": table("time,type,height_mm", "{t:%F %T},{k},{mm}"),
    "csv offset": table(
        row="{t},{i},{h}", record=RECORD.assign(time=RECORD.time.dt.tz_convert("Asia/Kolkata"))
    ),
    "csv from pandas": RECORD.to_csv(),
    "csv row ids": RECORD.rename_axis("id").to_csv(),
}
ENCODINGS = {
    "utf-8": lambda text: text.encode(),
    "crlf and mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252", "replace"),
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode("utf-16"))),
}


def assert_reads_as(data, expected=RECORD):
    parsed = parse_record(data)
    assert parsed.damaged_lines == ()
    assert_frame_equal(parsed.record, expected, check_exact=True)


@pytest.mark.parametrize("form", TEXTS)
def test_layouts(form):
    assert_reads_as(TEXTS[form].encode())


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("form", ["title", "no header", "csv foreign"])
def test_encodings(form, encoding):
    assert_reads_as(ENCODINGS[encoding](TEXTS[form]))


def test_literal_rows():
    record = parse_record(b"2016 02 29 23 59 45 3 5806.902\n2016 02 29 23 45 00 1 9999.000").record
    assert record.time.astype(str).tolist() == [
        "2016-02-29 23:45:00+00:00",
        "2016-02-29 23:59:45+00:00",
    ]
    assert record.interval_s.tolist() == [900, 15]
    np.testing.assert_array_equal(record.height_m, [np.nan, 5806.902])


@pytest.mark.parametrize(
    "frame", [RECORD.assign(station="1", tide_m=0.0), RECORD.set_index("time")]
)
def test_parquet(frame):
    frame.to_parquet(content := io.BytesIO())
    assert_reads_as(content.getvalue())


def test_the_name_of_a_file_means_nothing(tmp_path):
    (tmp_path / "a.parquet").write_bytes(gzip.compress(TEXT.encode()))
    (tmp_path / "b.gz").write_text(CSV)
    assert_frame_equal(read_record(tmp_path / "a.parquet"), RECORD)
    assert_frame_equal(read_record(str(tmp_path / "b.gz")), RECORD)


def test_without_a_type_column_the_kinds_are_inferred():
    parsed = parse_record(table("time,height", "{t},{h}").encode())
    assert parsed.conflicts == 0
    assert_frame_equal(parsed.record.iloc[:, :2], RECORD.iloc[:, :2])


def test_a_minute_mean_is_told_from_the_15_second_value_by_its_definition():
    rows = [
        "05:47:00,1.000",
        "05:48:00,1.010",
        "05:48:15,1.1",
        "05:48:30,0.7",
        "05:48:45,1.2",
        "05:49:00,1.500",
        "05:49:00,1.125",
        "05:49:15,0.9",
        "05:49:30,1.3",
        "05:49:45,0.8",
        "05:50:00,1.020",
        "05:51:00,1.030",
    ]
    for order in (rows, rows[::-1]):
        record = parse_record(lines(*(f"2011-03-11 {row}" for row in order)).encode()).record
        assert record.height_m[record.interval_s == 60].tolist()[:3] == [1.0, 1.01, 1.125]
        assert record.height_m[record.interval_s == 15].tolist()[3] == 1.5


def test_echoed_minutes_stay_minutes():
    seconds = np.sort(np.r_[0:1200:60, 315:900:60])
    times = pd.Timestamp("2011-03-11T00:01") + pd.to_timedelta(seconds, "s")
    record = parse_record(lines(*(f"{time},5000.{time:%M}" for time in times)).encode()).record
    assert record.interval_s.tolist() == [60] * len(seconds)


def test_of_two_heights_for_one_row_the_one_that_fits_wins_in_either_order():
    wrong = ndbc_text(RECORD[5:6].assign(height_m=4000.0), header=b"").decode().strip()
    for rows in ([wrong, *ROWS], [*ROWS, wrong]):
        parsed = parse_record(lines(*rows).encode())
        assert parsed.conflicts == 1
        assert_frame_equal(parsed.record, RECORD)


@pytest.mark.parametrize(
    ("name", "slots", "minutes", "quarter_minutes", "missing"),
    [
        ("21413_2011_june.csv", 2880, 0, 0, 0),
        ("21416_2011_5day.txt", 329, 1430, 0, 0),
        ("21416_2025.csv", 384, 1440, 32, 92),  # four days of slots, one day of minutes
        ("46403_2011_june.csv", 2768, 0, 0, 0),
        ("46404_2015.txt", 8531, 300, 16, 16),
        ("51407_2011_5day.txt", 333, 2090, 0, 0),
        ("52402_2011_5day.txt", 356, 1795, 0, 0),
        ("52403_2011.txt", 657, 1860, 52, 0),
        ("5401000_2025.csv", 240, 0, 8620, 0),
    ],
)
def test_real_files(corpus, name, slots, minutes, quarter_minutes, missing):
    has_conflicts = name == "5401000_2025.csv"
    with pytest.warns(UserWarning, match="another height: 4") if has_conflicts else nullcontext():
        record = read_record(corpus / "files" / name)
    counts = [(record.interval_s == interval).sum() for interval in (900, 60, 15)]
    assert counts == [slots, minutes, quarter_minutes]
    assert record.height_m.isna().sum() == missing
    assert "damaged_lines" not in record.attrs
    rows = (corpus / "files" / name).read_text().splitlines()
    header = rows[:1] if name.endswith(".csv") else []
    assert_reads_as(lines(*header, *rows[len(header) :][::-1]).encode("utf-16"), record)


def test_real_archives_agree_with_pandas_and_survive_losing_their_types(corpus):
    for path in sorted(corpus.glob("ndbc/data/historical/dart/*"))[::4]:
        record = read_record(path)
        plain = pd.read_csv(path, sep=r"\s+", comment="#", header=None, na_values=[9999])
        np.testing.assert_allclose(np.sort(record.height_m), np.sort(plain[7]), rtol=0, atol=1e-9)
        inferred = parse_record(record[["time", "height_m"]].to_csv(index=False).encode()).record
        assert len(inferred.merge(record)) > 0.99 * len(record)
