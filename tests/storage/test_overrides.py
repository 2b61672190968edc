import pytest

from storage import Archive
from storage.overrides import read_overrides
from tests.archives import at
from tideeof import FlagOverride
from tideeof.errors import TideeofError


def read(folder, content):
    (folder / "flag_overrides.csv").write_bytes(content)
    return read_overrides(Archive(folder))


@pytest.mark.parametrize(
    "content",
    [
        b"46404,2015-03-01T06:00,2015-03-02,4,new sensor, adrift",
        b"# why\n\nStation,Start,End,Flag\r\n"
        b'46404,2015-03-01 07:00+01:00,2015-03-02,4,"new sensor, adrift"',
        "46404;2015-03-01T06:00Z;2015-03-02;4;new sensor, adrift\n;;;;\n".encode("utf-16"),
        b"46404\t2015-03-01 06:00\t2015-03-02\t4\tnew sensor, adrift\t\t",
        b"sep=;\r\n46404;01.03.2015 06:00;02.03.2015;4,0;new sensor, adrift",
        b"Overrides,,,,\n,,,,\nReason,Flag,End (UTC),Start (UTC),Who,Station ID\n"
        b'"new sensor, adrift",fail,2-Mar-15,1-Mar-15 6:00 AM,me,"46,404"',
        b"flag;reason;station;start;end\n4;new sensor, adrift;46404;42064,25;42065",
        b'46404.0,2015/3/1 6:00,"Mar 2, 2015",4,"new sensor,\nadrift"\n',
        b'="46404",20150301T0600,20150302,4,new sensor, adrift',
    ],
)
def test_the_file_is_read_as_people_save_it(tmp_path, content):
    span = {"start": at("2015-03-01T06:00"), "end": at("2015-03-02T23:59:59")}
    assert read(tmp_path, content) == {
        "46404": [FlagOverride(**span, flag=4, reason="new sensor, adrift")]
    }


@pytest.mark.parametrize(
    "line",
    [
        b"46404,2015-03-01",
        b"46404,2015-03-02,2015-03-01,4",
        b"46404,03/01/2015,03/02/2015,4",
        b"46404,13/01/2015,01/14/2015,4",
        b"46404,2015-03-01 06:00 CST,2015-03-02,4",
        b"46404,########,2015-03-02,4",
        b"station,start (local),end,flag",
        b"station,start,end,flag,time zone",
        b"station,start date,start time,end,flag",
        b"station,start,flag",
        b"#N/A,2015-03-01,2015-03-02,4",
        b"46404,2015-03-01,2015-03-02,9",
        b"../x,2015-03-01,2015-03-02,4",
        b"\xff\x00",
    ],
)
def test_a_bad_line_is_named(tmp_path, line):
    with pytest.raises(TideeofError, match=r"flag_overrides\.csv line 2: "):
        read(tmp_path, b"station,start,end,flag,reason\n" + line)


@pytest.mark.parametrize(
    ("start", "end"),
    [(b"3/1/2015 6:00", b"3/14/2015 9:00"), (b"01/03/15 06:00", b"14/03/15 09:00")],
)
def test_one_date_settles_the_order_of_day_and_month(tmp_path, start, end):
    [override] = read(tmp_path, b"46404,%s,%s,3" % (start, end))["46404"]
    assert (override.start, override.end) == (at("2015-03-01T06:00"), at("2015-03-14T09:00"))


def test_an_ambiguous_date_is_named(tmp_path):
    with pytest.raises(TideeofError, match="'3/1/2015' could have the day or the month first"):
        read(tmp_path, b"46404,3/1/2015,3/2/2015,4")


def test_a_stray_quote_swallows_no_override(tmp_path):
    lines = [b'%d,2015-03-01,2015-03-02,4,"swap' % station for station in (46404, 46405, 46406)]
    assert list(read(tmp_path, b"\n".join(lines))) == ["46404", "46405", "46406"]
