import pytest

from storage import Archive
from storage.ledger import Override
from storage.overrides import read_overrides
from tests.archives import at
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
    ],
)
def test_the_file_is_read_as_people_save_it(tmp_path, content):
    span = {"start": at("2015-03-01T06:00"), "end": at("2015-03-02T23:59:59")}
    assert read(tmp_path, content) == {
        "46404": [Override(**span, flag=4, reason="new sensor, adrift")]
    }


@pytest.mark.parametrize(
    "line",
    [
        b"46404,2015-03-01",
        b"46404,2015-03-02,2015-03-01,4",
        b"46404,03/01/2015,03/02/2015,4",
        b"46404,2015-03-01,2015-03-02,9",
        b"../x,2015-03-01,2015-03-02,4",
        b"\xff\x00",
    ],
)
def test_a_bad_line_is_named(tmp_path, line):
    with pytest.raises(TideeofError, match=r"flag_overrides\.csv line 2: "):
        read(tmp_path, b"station,start,end,flag,reason\n" + line)
