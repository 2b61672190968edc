import base64
import csv
import gzip
import io
import re
from http import HTTPStatus
from urllib.parse import parse_qsl

import pandas as pd
import pytest

from tasks.sources.earthquakes import EarthquakeListError, read_earthquakes
from tasks.sources.locations import as_parameter
from tests.loopback import Fault, Response
from tests.ndbc import utc

YEAR = (utc(2022, 1, 1), utc(2023, 1, 1))
CSV = """\
time,latitude,longitude,depth,mag,magType,id,place,type,status,magSource
2022-06-02T10:00:00.000Z,-15.5,-173.25,,7.1,mww,xx2,"Far, far away",earthquake,reviewed,xx
2022-06-01T04:05:06.500Z,40.5,150.25,21.5,8.2,mww,xx1,Côte d'Essai,earthquake,reviewed,xx
2022-06-03T00:00:00.000Z,10,10,5,4.5,mb,small,,earthquake,reviewed,xx
2022-06-04T00:00:00.000Z,10,10,5,,mb,unmeasured,,earthquake,reviewed,xx
2022-06-05T00:00:00.000Z,10,10,0,6.5,ms,volcano,,volcanic eruption,reviewed,xx
2022-06-06T00:00:00.000Z,10,10,5,7.5,mb,withdrawn,,earthquake,deleted,xx
2021-06-01T00:00:00.000Z,10,10,5,7.5,mb,early,,earthquake,reviewed,xx
"""
TEXT = """\
#EventID | Time | Latitude | Longitude | Depth/km | Author | Catalog | Contributor | \
ContributorID | MagType | Magnitude | MagAuthor | EventLocationName
xx2|2022-06-02T10:00:00|-15.5|186.75||a||||Mw|7.1||Far, far away
xx1 | 2022-06-01T04:05:06.5 | 40.5 | 150.25 | 21.5 |a||||Mw| 8.2 || Côte d'Essai
"""


def as_a_spreadsheet(separator):
    rows = [[re.sub(r"^(-?\d+)\.", r"\1,", c) for c in r] for r in csv.reader(CSV.splitlines())]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows([*rows, [""] * 11])
    return text.getvalue()


def assert_both_are_found(found):
    assert found.notes == ()
    assert found.table.fillna(-1).to_numpy().tolist() == [
        ["xx1", utc(2022, 6, 1, 4, 5, 6, 500000), 40.5, 150.25, 21.5, 8.2, "Côte d'Essai"],
        ["xx2", utc(2022, 6, 2, 10), -15.5, -173.25, -1, 7.1, "Far, far away"],
    ]


@pytest.fixture
def read(tmp_path):
    def from_a_file(content):
        (tmp_path / "list").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_earthquakes(tmp_path / "list", *YEAR)

    return from_a_file


FORMS = {
    "csv": CSV,
    "text": TEXT,
    "text with a type": TEXT.replace("\n", "|earthquake\n").replace("earthquake", "EventType", 1),
    "text with no header": TEXT.partition("\n")[2],
    "upper case": TEXT.replace("#EventID | Time", "EVENTID|TIME"),
    "windows": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": TEXT.encode("utf-16"),
    "gzip": gzip.compress(CSV.encode()),
    "semicolons": ("sep=;\n" + as_a_spreadsheet(";")).encode("cp1252"),
    "tabs": as_a_spreadsheet("\t"),
    "pandas": pd.read_csv(io.StringIO(CSV), parse_dates=["time"]).to_csv(),
    "every cell quoted": re.sub(r"(?m)^(.+)$", r'"\1"', TEXT).replace("|", '"|"'),
    "titles and bare separators": f"Earthquakes{'|' * 12}\n{TEXT}{'|' * 12}\n",
    "joined and revised": TEXT.replace("8.2", "7.9") + "\n# later\n" + CSV,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_list(read, form):
    assert_both_are_found(read(FORMS[form]))


@pytest.mark.parametrize(
    "times",
    [
        ("02/06/2022 10:00", "30/06/2022 18:00"),
        ("6/2/2022 10:00 AM", "6/30/2022 6:00 PM"),
        ("02.06.2022 10:00:00", "30.06.2022 18:00:00"),
        ("2 Jun 2022 10:00", "30 Jun 2022 18:00"),
        ("44714.41666667", "44742.75"),
    ],
)
def test_a_spreadsheets_times_are_read(read, times):
    lines = [f"{time},10,10,8,xx{number}" for number, time in enumerate(times)]
    found = read("\n".join(["time,latitude,longitude,mag,id", *lines]))
    expected = [utc(2022, 6, 2, 10), utc(2022, 6, 30, 18)]
    assert found.table.origin_time.dt.round("s").tolist() == expected


def test_times_that_can_be_read_two_ways_are_refused(read):
    with pytest.raises(EarthquakeListError, match="'02/06/2022 10:00' could have the day or"):
        read("time,latitude,longitude,mag,id\n02/06/2022 10:00,10,10,8,xx1")


def test_a_file_speaks_only_for_the_span_and_the_sizes_that_it_shows(read):
    found = read(CSV)
    assert found.speaks_for("absent", utc(2022, 6, 3), 7.0)
    assert not found.speaks_for("absent", utc(2022, 6, 7), 7.0)
    assert not read(CSV + "damaged\n").speaks_for("absent", utc(2022, 6, 3), 7.0)
    assert read(CSV + "damaged\n").speaks_for("withdrawn", utc(2022, 6, 6), 7.5)

    great = [f"2022-06-{day:02}T10:00,10,10,7.5,xx{day}" for day in range(1, 30)]
    found = read("\n".join(["time,latitude,longitude,mag,id", *great]))
    assert found.speaks_for("absent", utc(2022, 6, 3), 7.6)
    assert not found.speaks_for("absent", utc(2022, 6, 3), 7.3)


@pytest.mark.parametrize(
    "line",
    [
        "2022-07-01T00:00:00Z,10,10,5,8",
        "2022-07-01T00:00:00Z,10,10,5,8,mb,xx",
        "2022-07-01T00:00:00Z,95,10,5,8,mb,xx3,,earthquake,,",
        "2022-07-01T00:00:00Z,,10,5,8,mb,xx3,,earthquake,,",
        "2022-07-01T00:00:00Z,10,10,5,inf,mb,xx3,,earthquake,,",
        '"yesterday,10,10,5,8,mb,xx3,,earthquake,,',
    ],
)
def test_a_damaged_line_is_named_and_spoils_no_other(read, line):
    found = read(CSV.replace("\n", f"\n{line}\n", 1))
    assert found.table.earthquake_id.tolist() == ["xx1", "xx2"]
    assert found.notes[0].endswith("left out 1 damaged lines (2)")


@pytest.mark.parametrize(
    "content", ["", "<html>Down</html>", '{"type": "FeatureCollection"}', CSV[:90], b"\x1f\x8b\0"]
)
def test_a_file_that_is_no_list_is_one_clear_line(read, content):
    with pytest.raises(EarthquakeListError, match=r"^cannot read .*list \(.*\); give --earthq"):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(EarthquakeListError, match=r"absent \(No such file"):
        read_earthquakes(tmp_path / "absent", *YEAR)


def test_a_place_is_one_line_of_plain_characters(read):
    assert read(TEXT.replace("Far, far", '"<b>\x1b[2J\t')).table.place[1] == '"<b> [2J away'


@pytest.mark.parametrize(
    "ending",
    [
        "",
        "/fdsnws/",
        "/fdsnws/event/1",
        "/fdsnws/event/1/query?",
        "/fdsnws/event/1/query?format=geojson&starttime=2001-01-01&end=2001-02-01&nodata=404",
    ],
)
def test_a_service_is_asked_once_for_the_span(server, ending):
    server.inject("fdsnws", TEXT.encode())
    assert_both_are_found(read_earthquakes(server.url + ending, *YEAR))
    [(path, query)] = [request.path.split("?") for request in server.requests]
    assert path == "fdsnws/event/1/query"
    assert dict(parse_qsl(query)) == {
        "starttime": "2022-01-01T00:00:00",
        "endtime": "2023-01-01T00:00:01",
        "minmagnitude": "5.95",
        "format": "text",
    }


def test_the_other_format_is_tried_and_only_filters_that_hide_no_source_are_kept(server):
    server.inject("format=csv", Response(HTTPStatus.BAD_REQUEST))
    server.inject("query?catalog=xx&minmagnitude=5.95&starttime", TEXT.encode())
    address = f"{server.url}/fdsnws/event/1/query.csv?catalog=xx&minmag=7&limit=20&offset=41"
    assert_both_are_found(read_earthquakes(address, *YEAR))
    assert [request.status for request in server.requests] == [400, 200]


def test_the_address_of_a_file_is_asked_as_it_is(server):
    server.inject("list.csv", CSV.encode())
    assert_both_are_found(read_earthquakes(f"{server.url}/a/list.csv", *YEAR))
    assert [request.path for request in server.requests] == ["a/list.csv"]


@pytest.mark.parametrize("reply", [Response(HTTPStatus.NO_CONTENT), CSV.split()[0].encode()])
def test_no_earthquake_is_an_empty_table_of_the_same_types(server, read, reply):
    server.inject("", reply)
    table = read_earthquakes(server.url, *YEAR).table
    assert table.empty
    assert table.dtypes.equals(read(CSV).table.dtypes)


@pytest.mark.parametrize(
    "fault", [Fault.NOT_FOUND, Fault.HTML, Fault.SERVER_ERROR, Fault.RESET, Fault.CUT_OFF]
)
def test_a_service_that_is_down_gets_its_password_but_no_message_does(server, fault):
    server.inject("", fault)
    address = as_parameter(server.url.replace("//", "//me:secret@") + "?apikey=secret")
    with pytest.raises(EarthquakeListError) as caught:
        read_earthquakes(address, *YEAR)
    assert "secret" not in f"{address} {caught.value}"
    assert base64.b64decode(server.requests[0].headers["Authorization"][6:]) == b"me:secret"
    assert "apikey=secret" in server.requests[0].path


def test_the_real_lists(corpus):
    span = (utc(2000, 1, 1), utc(2030, 1, 1))
    for name, largest in (("2025-07-20_2025-08-10", 8.8), ("2004-2018_m7.5", 9.1)):
        path = corpus / "earthquakes" / f"usgs_{name}.csv"
        found = read_earthquakes(path, *span, min_magnitude=0)
        assert found.notes == ()
        assert len(found.table) == (pd.read_csv(path)["type"] == "earthquake").sum()
        assert found.table.magnitude.max() == largest
