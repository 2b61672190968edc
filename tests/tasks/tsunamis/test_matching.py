"""The tsunamis and arrivals tables, as the flows write them."""

import shutil
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from flows.repair import repair
from storage import Archive, schemas
from storage.files import Folder
from tasks.sources.source import Deployment, History
from tasks.tsunamis.matching import match_tsunamis
from tasks.tsunamis.places import keep_history
from tests.archives import at, backfill, night, settings_for, snapshot
from tests.loopback import simulated_server
from tideeof.simulation import Outage, SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake, earthquake_list

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
PLACE = '=HYPERLINK("x"), <b>Kermadec</b> ../'
QUAKE = SimulatedEarthquake(at("2021-03-04T19:28"), -29.7, -177.3, place=PLACE)
LAST_NIGHT = "2021-03-10T23:59:59"
NIGHTS = ("2021-03-04T21:30", "2021-03-05T06:30", "2021-03-07T06:30", LAST_NIGHT)
FILES = ("tsunamis.parquet", "arrivals.parquet", "state/tsunamis.json", "raw/earthquakes.json")


def buoy(station, latitude, longitude, *incidents):
    deployed = at("2021-02-28")
    return SimulatedBuoy(station, "", latitude, longitude, incidents=incidents, deployed=deployed)


WEST, EAST = buoy("WEST", -23.0, 173.0), buoy("EAST", -23.0, -173.0)
FAR, FAINT = buoy("FAR", 19.0, -157.0), buoy("FAINT", 12.0, 154.0)
BUOYS = (
    *map(QUAKE.reaching, (WEST, EAST, FAR)),
    QUAKE.reaching(FAINT, height_m=0.014),
    buoy("CALM", -18.0, -86.0),
    buoy("DARK", -10.0, -176.0, Outage(QUAKE.time - HOUR, QUAKE.time + 20 * HOUR)),
)


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "earthquakes.csv"
    aftershock = replace(QUAKE, time=QUAKE.time + HOUR / 6, magnitude=7.2)
    path.write_text(earthquake_list([QUAKE, aftershock]), encoding="utf-8")
    return str(path)


@pytest.fixture(scope="module")
def nights(tmp_path_factory, listed):
    """The archive, and its tsunamis after each night. The first two nights have no list."""
    root, after = tmp_path_factory.mktemp("nights"), []
    with simulated_server(BUOYS) as server:
        for number, as_of in enumerate(NIGHTS):
            assert night(root, server, as_of, earthquakes=listed if number > 1 else None).ok
            after.append(Archive(root).read_tsunamis())
    return root, after


@pytest.fixture
def archive(nights, tmp_path):
    return Archive(shutil.copytree(nights[0], tmp_path / "archive"))


def match(archive, earthquakes=None, as_of=LAST_NIGHT):
    return match_tsunamis(archive, at(as_of), earthquakes)


def assert_same(one, other, ids=True):
    for read in (Archive.read_tsunamis, Archive.read_arrivals):
        left, right = (
            read(Archive(root)).drop(columns=["tsunami_id"] * (not ids)) for root in (one, other)
        )
        assert len(left)
        pd.testing.assert_frame_equal(left, right, rtol=0, atol=1e-8)


def test_every_station_gets_its_status_and_the_true_arrival(archive):
    rows = archive.read_arrivals().set_index("station")
    seen = dict.fromkeys(("WEST", "EAST", "FAR", "FAINT"), "seen")
    assert rows["status"].to_dict() == seen | {"CALM": "not_seen", "DARK": "no_data"}
    for each in (WEST, EAST, FAR, FAINT):
        row = rows.loc[each.station]
        assert abs(row["arrival"] - QUAKE.arrival(each)) < HOUR / 4
        assert row["distance_km"] == pytest.approx(QUAKE.distance_km(each))
    assert archive.read_events("FAINT").query("classification == 'wave'").empty
    (true_m,) = BUOYS[3].truth(rows.loc[["FAINT"], "largest_time"])["wave_m"]
    assert rows.loc["FAINT", "largest_m"] == pytest.approx(true_m, abs=0.005)
    assert rows.loc["CALM", "noise_m"] == pytest.approx(0.002, abs=0.001)
    assert rows.loc[["CALM", "DARK"], ["arrival", "largest_m"]].isna().all(axis=None)


def test_the_id_stays_as_nights_add_stations_and_the_earthquake(nights):
    after = pd.concat(nights[1])
    assert list(after["tsunami_id"]) == [f"{after['first_arrival'].iloc[0]:%Y-%m-%d-%H%M}"] * 4
    assert list(after["station_count"]) == [2, 4, 4, 4]
    assert list(after["earthquake_id"].fillna("")) == ["", "", *[QUAKE.earthquake_id] * 2]
    assert list(after["is_final"]) == [False, False, False, True]
    assert tuple(after.iloc[-1][["largest_station", "place"]]) == ("EAST", PLACE)


def test_a_backfill_gives_the_same_tables_as_the_nights(nights, listed, tmp_path):
    with simulated_server(BUOYS) as server:
        span = ("2021-02-28", "2021-03-10", LAST_NIGHT)
        assert backfill(tmp_path, server, *span, earthquakes=listed).ok
    assert_same(nights[0], tmp_path, ids=False)


@pytest.mark.parametrize("fatal", FILES)
def test_a_run_that_dies_at_any_write_is_finished_by_the_next(
    nights, archive, listed, fatal, monkeypatch
):
    for name in FILES:
        (archive.root / name).unlink()
    replace_files = Folder.replace

    def doomed(folder, contents, **options):
        if archive.root / fatal in contents:
            raise KeyboardInterrupt
        return replace_files(folder, contents, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "replace", doomed)
        with pytest.raises(KeyboardInterrupt):
            match(archive, listed)
    match(archive, listed)
    assert_same(nights[0], archive.root, ids=False)


def rename(archive, name):
    """To an id that matching would not think of by itself."""
    for table in (schemas.TSUNAMIS, schemas.ARRIVALS):
        rows = archive.read(table, archive.path(table)).to_pandas()
        archive.write(table, archive.path(table), table.from_frame(rows, tsunami_id=name))


@pytest.mark.parametrize("lost", FILES)
def test_any_one_file_can_be_lost_with_the_id_and_the_name_kept(nights, archive, lost):
    rename(archive, "published")
    (archive.root / lost).write_bytes(b"damaged")
    match(archive)
    assert list(archive.read_tsunamis()["tsunami_id"]) == ["published"]
    assert_same(nights[0], archive.root, ids=False)


def test_repair_rebuilds_both_tables_without_the_list(nights, archive):
    (archive.root / "tsunamis.parquet").write_bytes(b"damaged")
    (archive.root / "arrivals.parquet").unlink()
    assert repair(settings_for(archive.root, archive.root, LAST_NIGHT)) == []
    assert_same(nights[0], archive.root, ids=False)


def test_an_old_tsunami_is_not_read_again_until_one_of_its_days_changes(
    archive, listed, monkeypatch
):
    read, days = Archive.read, []

    def counting(archive, table, path, *rest):
        days.extend([path.stem] * (table is schemas.DETIDED))
        return read(archive, table, path, *rest)

    monkeypatch.setattr(Archive, "read", counting)
    before = snapshot(archive.root)
    match(archive, listed)
    assert (days, snapshot(archive.root)) == ([], before)

    archive.path(schemas.DETIDED, day=date(2021, 3, 5)).unlink()
    match(archive)
    assert "2021-03-04" in days
    assert archive.read_arrivals().set_index("station").loc["CALM", "status"] == "no_data"


def test_a_damaged_day_leaves_its_tsunami_as_it_was(nights, archive):
    archive.path(schemas.DETIDED, day=date(2021, 3, 5)).write_bytes(b"damaged")
    (note,) = match(archive)
    assert "2021-03-05.parquet" in note
    assert_same(nights[0], archive.root)


def test_an_archive_with_nothing_in_it_gets_empty_tables(tmp_path):
    assert match(Archive(tmp_path)) == []
    assert [len(pd.read_parquet(tmp_path / name)) for name in FILES[:2]] == [0, 0]


def test_a_tsunami_goes_when_its_waves_do(archive):
    (archive.root / "raw" / "earthquakes.json").write_text("{}")  # or it would predict them
    for station in ("WEST", "EAST", "FAR"):
        archive.path(schemas.EVENTS, station=station).unlink()
    match(archive)
    assert archive.read_tsunamis().empty
    assert archive.read_arrivals().empty


def test_a_station_without_a_position_is_seen_at_no_distance(archive):
    (archive.root / "raw" / "deployments.json").unlink()
    stations = archive.read_stations()
    stations.loc[stations["station"].isin(["FAR", "CALM"]), ["latitude", "longitude"]] = np.nan
    archive.write(
        schemas.STATIONS, archive.path(schemas.STATIONS), schemas.STATIONS.from_frame(stations)
    )
    match(archive)
    rows = archive.read_arrivals().set_index("station").loc[["FAR", "CALM"]]
    assert list(rows["status"]) == ["seen", "not_seen"]
    assert rows["distance_km"].isna().all()


def test_a_service_is_asked_until_its_list_has_settled_and_may_be_down(archive):
    for name in FILES:
        (archive.root / name).unlink()
    with simulated_server([]) as service:
        address = f"{service.url}/fdsnws/event/1/query"
        service.inject("fdsnws", b"<html>Down for maintenance</html>", times=1)
        (note,) = match(archive, address)
        assert "earthquake list" in note
        assert archive.read_tsunamis()["earthquake_id"].isna().tolist() == [True]

        for magnitude, as_of in ((8.0, LAST_NIGHT), (8.1, "2021-03-13"), (9.9, "2021-03-14")):
            service.heal()
            service.inject(
                "fdsnws", earthquake_list([replace(QUAKE, magnitude=magnitude)]).encode()
            )
            assert match(archive, address, as_of) == []
    assert list(archive.read_tsunamis()["magnitude"]) == [8.1]


def test_another_list_takes_no_name_away(nights, archive, tmp_path):
    (tmp_path / "other.csv").write_text(earthquake_list([replace(QUAKE, time=at("2011-03-11"))]))
    assert match(archive, str(tmp_path / "other.csv")) == []
    assert_same(nights[0], archive.root)


LATER = replace(QUAKE, time=QUAKE.time + 3 * DAY, magnitude=5.0)
EARLIER = replace(QUAKE, time=QUAKE.time - DAY, magnitude=5.0)


@pytest.mark.parametrize(
    "text",
    [
        earthquake_list([replace(QUAKE, magnitude=6.4)]),
        earthquake_list([QUAKE]).replace(",earthquake\n", ",not existing\n"),
        earthquake_list([EARLIER, LATER]),
    ],
    ids=["smaller", "withdrawn", "absent"],
)
def test_an_earthquake_that_the_list_gives_up_stops_naming_its_tsunami(archive, tmp_path, text):
    (name,) = archive.read_tsunamis()["tsunami_id"]
    (tmp_path / "now.csv").write_text(text, encoding="utf-8")
    assert match(archive, str(tmp_path / "now.csv")) == []
    (tsunami,) = archive.read_tsunamis().itertuples()
    assert tsunami.tsunami_id == name
    assert tsunami.earthquake_id != QUAKE.earthquake_id


def test_a_service_that_no_longer_has_the_earthquake_takes_the_name_away(archive):
    with simulated_server([]) as service:
        service.inject("fdsnws", earthquake_list([]).encode())
        assert match(archive, service.url) == []
    assert archive.read_tsunamis()["earthquake_id"].isna().tolist() == [True]
    assert archive.read_arrivals()["distance_km"].isna().all()


def test_the_history_corrects_stored_distances_by_the_deployment_of_that_day(archive):
    (name,) = archive.read_tsunamis()["tsunami_id"]
    then = replace(EAST, latitude=-24.0)
    deployments = [
        Deployment(date(2019, 1, 1), 10.0, 10.0),
        Deployment(date(2021, 1, 1), then.latitude, then.longitude),
        Deployment(date(2021, 3, 9), -10.0, -150.0),
    ]
    keep_history(archive, History({"EAST": deployments}), at(LAST_NIGHT))
    match(archive)
    row = archive.read_arrivals().set_index("station").loc["EAST"]
    assert (row["tsunami_id"], row["latitude"]) == (name, then.latitude)
    assert row["distance_km"] == pytest.approx(QUAKE.distance_km(then))


def test_the_export_holds_the_true_waves_from_the_origin_time(archive, cli, tmp_path):
    (name,), folder = archive.read_tsunamis()["tsunami_id"], tmp_path / "new" / "model"
    assert cli("export", "--archive", archive.root, "--tsunami", name, "-o", folder).status == 0
    stations = pd.read_csv(folder / "stations.csv", index_col="station")
    assert sorted(path.stem for path in folder.glob("*.txt")) == list(stations.index)
    assert list(stations.index) == ["CALM", "EAST", "FAINT", "FAR", "WEST"]
    east = stations.loc["EAST"]
    assert (east["latitude"], east["longitude"]) == (EAST.latitude, EAST.longitude)
    assert east["depth_m"] == pytest.approx(EAST.depth_m, abs=1)
    assert east["arrival_s"] == pytest.approx((QUAKE.arrival(EAST) - QUAKE.time).seconds, abs=300)

    seconds, heights = np.loadtxt(folder / "EAST.txt").T
    assert seconds[0] >= 0
    assert (np.diff(seconds) > 0).all()
    truth = BUOYS[1].truth(QUAKE.time + pd.to_timedelta(seconds, "s"))["wave_m"]
    assert np.abs(heights - truth)[seconds > 1800].max() < 0.015


@pytest.mark.parametrize(
    ("name", "output", "cause"),
    [
        ("../x", "model", "the latest are 2021-03-04"),
        ("", "archive/raw", "archive"),
        ("", "file", "folder"),
    ],
)
def test_the_export_refuses_a_wrong_id_or_folder(archive, cli, tmp_path, name, output, cause):
    (tmp_path / "file").touch()
    name = name or archive.read_tsunamis()["tsunami_id"][0]
    result = cli("export", "--archive", archive.root, "--tsunami", name, "-o", tmp_path / output)
    assert result.status != 0
    assert cause in result.err
    assert not list(tmp_path.rglob("stations.csv"))
