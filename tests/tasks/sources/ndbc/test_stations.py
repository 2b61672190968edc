from dataclasses import replace

import pytest
from pandas.testing import assert_frame_equal

from tests.loopback import Fault
from tests.ndbc import DAY, FEED, NOW, OTHER, quick_source

ENTITIES = b"""<?xml version="1.0"?><!DOCTYPE stations [<!ENTITY a "expanded">]>
<stations><station id="99001" type="dart" name="&a;"/></stations>"""


def test_retired_stations_are_listed_and_simulated_ones_say_so(server):
    server.buoys[1] = replace(OTHER, retired=NOW - DAY)
    listed = quick_source(server.url).list_stations()
    assert listed.table.is_active.tolist() == [True, False]
    assert listed.table.longitude.tolist() == [-160, -160]
    assert listed.is_simulated
    assert listed.table.name.str.startswith("SIMULATED").all()


@pytest.mark.parametrize(
    "outcome",
    [Fault.NOT_FOUND, Fault.HTML, Fault.EMPTY, Fault.CUT_OFF, ENTITIES, b"<stations/>", b"<sta"],
    ids=lambda outcome: str(outcome)[:16],
)
@pytest.mark.parametrize("path", ["activestations", "metadata", ".xml"])
def test_an_unreadable_list_leaves_the_stored_one(server, path, outcome):
    server.buoys[1] = replace(OTHER, retired=NOW - DAY)
    stored = quick_source(server.url).list_stations().table
    server.inject(path, outcome)
    listed = quick_source(server.url).list_stations(stored)
    assert len(listed.problems) == (2 if path == ".xml" else 1)
    assert_frame_equal(listed.table, stored)


@pytest.mark.parametrize(
    ("text", "expected"),
    [('<stations simulated="true"/>', True), ("<stations/>", False), ("<sta", False)],
)
def test_a_folder_is_known_as_simulated_before_its_stations_are_listed(tmp_path, text, expected):
    (tmp_path / "activestations.xml").write_text(text)
    assert quick_source(tmp_path).is_simulated is expected


def test_odd_entries_and_unlisted_files(tmp_path):
    (tmp_path / "activestations.xml").write_text(
        """<stations><station id="../up" type="dart"/><station id="1" type="buoy" dart="y"/>
        <station id="46d04" type="dart" name=" A&#10;  &lt;b&gt; " lat="north" lon="999"/>
        </stations>"""
    )
    (tmp_path / FEED).parent.mkdir(parents=True)
    (tmp_path / FEED).touch()
    table = quick_source(tmp_path).list_stations().table
    assert table.station.tolist() == ["46D04", "99001"]
    assert table.name[0] == "A <b>"
    assert table[["latitude", "longitude"]].isna().all(axis=None)


def test_a_drifting_buoy_does_not_move_its_station(tmp_path):
    def listed(active_latitude, stored=None):
        entry = f'<station id="99001" type="dart" lat="{active_latitude}" lon="150"/>'
        (tmp_path / "activestations.xml").write_text(f"<stations>{entry}</stations>")
        return quick_source(tmp_path).list_stations(stored)

    first = listed(30)
    without_history = listed(35, first.table)
    assert without_history.table.latitude.tolist() == [30]
    assert "stationmetadata.xml" in without_history.history_problem

    (tmp_path / "metadata").mkdir()
    (tmp_path / "metadata/stationmetadata.xml").write_text(
        """<stations><station id="99001" type="dart">
        <history start="2020-05-01" stop="" lat="28" lng="150"/>
        <history start="2020-05-01" stop="2020-05-01" lat="27" lng="150"/>
        <history start="2010-01-01" stop="2020-05-01" lat="26" lng="150"/>
        <history start="2009-01-01" stop="2010-01-01" lat="" lng=""/>
        </station></stations>"""
    )
    with_history = listed(35, first.table)
    assert with_history.table.latitude.tolist() == [28]
    assert [each.latitude for each in with_history.history.deployments["99001"]] == [26, 27, 28]


def test_the_history_is_asked_for_again_only_when_the_active_list_changes(server):
    first = quick_source(server.url).list_stations()

    def again():
        source = quick_source(server.url)
        return source.list_stations(first.table, with_retired=False, history=first.history)

    assert again().history is None
    server.buoys[1] = replace(OTHER, latitude=5.0)
    assert again().history.deployments[OTHER.station][-1].latitude == 5.0


def test_the_real_lists(corpus):
    listed = quick_source(corpus / "ndbc").list_stations()
    table = listed.table.set_index("station")
    assert (table.is_active.sum(), listed.problems, listed.is_simulated) == (74, (), False)
    assert table.loc["54401", ["longitude", "is_active"]].tolist() == [-173.155, False]
    assert table.name["21414"].startswith("AMCHITKA")
    assert table.is_active["5401000"]
