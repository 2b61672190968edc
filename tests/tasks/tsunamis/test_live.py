"""Following a simulated tsunami poll by poll."""

import re
import shutil
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

from storage import Archive, schemas
from tasks.reporting.tsunami_pages import write_live_pages
from tasks.tsunamis.earthquakes import fetch_recent_earthquakes, keep_earthquakes
from tasks.tsunamis.live import has_live_pages, page_of
from tasks.tsunamis.matching import match_recent_tsunamis, match_tsunamis
from tasks.tsunamis.reach import stations_in_reach
from tests.archives import at, night, poll, snapshot
from tests.loopback import simulated_server
from tideeof.simulation import SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake, earthquake_list

HOUR = timedelta(hours=1)
QUAKE = SimulatedEarthquake(at("2021-03-04T10:28"), -29.7, -177.3)
PLACES = {"NEAR": (-23, -173), "NEXT": (-23, 173), "FAR": (19, -157), "ATLANTIC": (23, -67)}
BUOYS = {
    name: SimulatedBuoy(name, "", *place, deployed=at("2021-03-02"))
    for name, place in PLACES.items()
}
REACHED = [*(QUAKE.reaching(BUOYS[name]) for name in ("NEAR", "NEXT", "FAR")), BUOYS["ATLANTIC"]]
QUIET, RISING, SPREADING, NIGHT = (
    f"2021-03-04T{time}" for time in ("10:00", "11:55", "13:00", "23:00")
)


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "earthquakes.csv"
    path.write_text(earthquake_list([QUAKE]), encoding="utf-8")
    return str(path)


@pytest.fixture(scope="module")
def copies(tmp_path_factory, listed):
    """A folder with a copy of the archive after each run, and one of the night alone."""
    folder = tmp_path_factory.mktemp("live")
    with simulated_server(REACHED) as server:
        for as_of, run in ((QUIET, poll), (RISING, poll), (SPREADING, poll), (NIGHT, night)):
            assert run(folder / "running", server, as_of, earthquakes=listed).ok
            shutil.copytree(folder / "running", folder / as_of[-5:-3])
        assert night(folder / "alone", server, NIGHT, earthquakes=listed).ok
    return folder


@pytest.fixture
def after(copies, tmp_path):
    return lambda as_of: Archive(shutil.copytree(copies / as_of[-5:-3], tmp_path / as_of[-5:-3]))


def page_text(archive):
    (name,) = archive.read_tsunamis()["tsunami_id"]
    return (archive.reports / page_of(name)).read_text("utf-8")


def awaited(archive):
    return re.findall(r'data-awaited="(\w+)"', page_text(archive))


def test_polls_and_a_night_give_that_nights_tables_under_the_first_id(copies, after):
    (first,) = after(RISING).read_tsunamis().itertuples()
    assert (first.earthquake_id, first.station_count) == (QUAKE.earthquake_id, 1)
    archive = after(NIGHT)
    assert archive.read_tsunamis()["tsunami_id"].tolist() == [first.tsunami_id]
    for read in (Archive.read_tsunamis, Archive.read_arrivals):
        polled, alone = read(archive), read(Archive(copies / "alone"))
        pd.testing.assert_frame_equal(polled.iloc[:, 1:], alone.iloc[:, 1:], rtol=0, atol=1e-8)


def test_a_provisional_page_reloads_and_lists_the_stations_still_to_come(after):
    archive = after(RISING)
    assert awaited(archive) == ["NEXT", "FAR"]
    assert 'http-equiv="refresh"' in page_text(archive)
    assert "This is not a tsunami warning system" in page_text(archive)
    assert awaited(after(SPREADING)) == ["FAR"]
    assert archive.read_arrivals().set_index("station")["status"]["NEXT"] == "no_data"


def test_a_final_page_does_not_reload(after):
    archive = after(SPREADING)
    final = schemas.TSUNAMIS.from_frame(archive.read_tsunamis(), is_final=True)
    archive.write(schemas.TSUNAMIS, archive.path(schemas.TSUNAMIS), final)
    write_live_pages(archive, at(SPREADING))
    assert 'http-equiv="refresh"' not in page_text(archive)
    assert awaited(archive) == []


def test_a_poll_writes_nothing_while_nothing_changes(after, listed):
    for as_of in (QUIET, SPREADING):
        archive = after(as_of)
        before = snapshot(archive.root)
        assert not keep_earthquakes(archive, fetch_recent_earthquakes(listed, at(as_of)))
        assert match_recent_tsunamis(archive, at(as_of)) == []
        assert snapshot(archive.root) == before


def test_a_poll_leaves_an_old_tsunami_alone_even_without_its_state(after):
    archive = after(NIGHT)
    (archive.root / "state" / "tsunamis.json").unlink()
    before = snapshot(archive.root)
    match_recent_tsunamis(archive, at("2021-04-01"))
    assert snapshot(archive.root) == before
    assert not has_live_pages(archive, at("2021-04-01"))


def test_a_withdrawn_tsunami_loses_its_page_and_returns_under_its_id(after, tmp_path):
    archive, now = after(SPREADING), at(SPREADING)
    for table in (schemas.TSUNAMIS, schemas.ARRIVALS):
        rows = table.from_frame(
            archive.read(table, archive.path(table)).to_pandas(), tsunami_id="x"
        )
        archive.write(table, archive.path(table), rows)
    write_live_pages(archive, now)
    for name in ("events", "detided"):
        (archive.root / name).rename(tmp_path / name)
    match_recent_tsunamis(archive, now)
    assert archive.read_tsunamis().empty
    assert has_live_pages(archive, now)
    write_live_pages(archive, now)
    assert not list(archive.reports.glob("tsunamis/x*"))

    for name in ("events", "detided"):
        (tmp_path / name).rename(archive.root / name)
    match_recent_tsunamis(archive, now)
    assert archive.read_tsunamis()["tsunami_id"].tolist() == ["x"]


def test_an_earthquake_makes_each_buoy_urgent_while_its_wave_can_come(after, listed):
    archive = after(QUIET)
    assert stations_in_reach(archive, at(QUIET)) == set()
    assert keep_earthquakes(archive, fetch_recent_earthquakes(listed, QUAKE.time))
    assert stations_in_reach(archive, at(QUIET)) == set()
    assert stations_in_reach(archive, QUAKE.arrival(BUOYS["NEAR"])) == {"NEAR", "NEXT"}
    assert stations_in_reach(archive, QUAKE.arrival(BUOYS["FAR"])) == {"FAR"}
    assert stations_in_reach(archive, QUAKE.time + 16 * HOUR) == set()


def test_a_wave_of_unknown_source_makes_its_ocean_urgent_and_still_has_windows(after, tmp_path):
    archive, now = after(SPREADING), at(SPREADING)
    (tmp_path / "list.csv").write_text(earthquake_list([replace(QUAKE, magnitude=6.0)]))
    match_tsunamis(archive, now, str(tmp_path / "list.csv"))
    assert stations_in_reach(archive, now) == {"NEAR", "NEXT", "FAR"}
    assert stations_in_reach(archive, QUAKE.arrival(BUOYS["FAR"])) == {"FAR"}
    write_live_pages(archive, now)
    assert "source not named" in page_text(archive)
    assert awaited(archive) == ["FAR"]
