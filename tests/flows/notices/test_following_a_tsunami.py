"""Polls through a simulated tsunami: what is asked, told and written, and when."""

import contextlib
import shutil
import threading
from datetime import timedelta
from pathlib import Path

import pytest

from storage import Archive
from tasks.watching import earthquakes
from tests.archives import TABLES, assert_same_tables, at, night, poll, snapshot, table
from tests.loopback import simulated_server, write_site
from tests.webhook import open_webhook
from tideeof.simulation import SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake, earthquake_list

QUAKE = SimulatedEarthquake(at("2024-03-10T10:00"), 38.5, 144.0)
DEPLOYED = at("2024-03-07")
NEAR = QUAKE.reaching(SimulatedBuoy("99001", "near", 38.0, 150.0, deployed=DEPLOYED))
FAR = QUAKE.reaching(SimulatedBuoy("99002", "far", 34.0, 155.0, deployed=DEPLOYED))
ATLANTIC = SimulatedBuoy("99003", "elsewhere", 23.0, -64.0, deployed=DEPLOYED)
NIGHT_BEFORE = "2024-03-10T06:30"


class Scene:
    def __init__(self, folder):
        self.site, self.archive = folder / "site", folder / "archive"
        write_site([NEAR, FAR, ATLANTIC], self.site, DEPLOYED, at("2024-03-11T06:30"))
        self.earthquakes = folder / "earthquakes.csv"
        self.earthquakes.write_text(earthquake_list([QUAKE]))
        night(self.archive, self.site, NIGHT_BEFORE)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return Scene(tmp_path_factory.mktemp("tsunami"))


@pytest.fixture
def archive(scene, tmp_path):
    return shutil.copytree(scene.archive, tmp_path / "archive")


def test_a_replay_prints_and_sends_each_notice_once_and_the_night_repeats_none(
    prefect_server, cli, scene, archive, webhook, tmp_path
):
    shared = {"earthquakes": scene.earthquakes, "notify": webhook.url}
    place = ("--source", scene.site, "--archive", archive, "--workers", 1)
    span = ("--as-of", "2024-03-10T10:15", "--until", "2024-03-10T12:15", "--every", 40)
    result = cli("watch", *place, *span, *(f"--{name}={value}" for name, value in shared.items()))
    assert (result.status, result.err) == (0, "")
    near, far = webhook.payloads("wave.detected")
    assert set(near) == {
        "station",
        "arrival",
        "first_crest_m",
        "largest_m",
        "tsunami_id",
        "message",
    }
    assert abs(at(near["arrival"]) - QUAKE.arrival(NEAR)) <= timedelta(minutes=3)
    assert f"2024-03-10 10:55 UTC  {near['message']}\n" in result.out
    [matched] = webhook.payloads("tsunami.matched")
    assert matched["earthquake_id"] == QUAKE.earthquake_id
    assert near["tsunami_id"] == far["tsunami_id"] == matched["tsunami_id"]
    assert all(body["payload"]["message"].startswith("REPLAY: ") for body in webhook.bodies)
    assert (archive / f"reports/tsunamis/{matched['tsunami_id']}.html").exists()
    assert matched["tsunami_id"] in (archive / "reports/index.html").read_text()

    webhook.bodies.clear()
    night(archive, scene.site, "2024-03-11T06:30", **shared)
    assert webhook.events() == []
    unwatched = shutil.copytree(scene.archive, tmp_path / "unwatched")
    night(unwatched, scene.site, "2024-03-11T06:30", earthquakes=scene.earthquakes)
    assert_same_tables(archive, unwatched, (*TABLES, "tsunamis", "arrivals"))
    assert table(archive, "tsunamis")["tsunami_id"].tolist() == [matched["tsunami_id"]]


def test_a_replay_leaves_an_archive_that_is_past_it_and_its_copy_alone(
    prefect_server, cli, scene, archive, tmp_path, monkeypatch
):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("TIDEEOF_PUBLISH_TO", str(tmp_path / "copy"))
    before = snapshot(archive)
    place = ("--source", scene.site, "--archive", archive, "--station", "99001")
    result = cli("watch", *place, "--as-of", "2024-03-09", "--until", "2024-03-09")
    assert (result.status, snapshot(archive)) == (0, before)
    assert Archive(result.err.split()[-1]).stations_with_data() == ["99001"]
    assert not (tmp_path / "copy").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--source . --until 2024-03-09", "needs --as-of"),
        ("--source . --as-of 2024-03-10 --until 2024-03-09", "swap them"),
        ("--source . --as-of 2024-03-10 --until 2199-01-01", "in the future"),
        ("--source . --as-of 2024-03-10 --until 2024-03-11 --once", "give one of them"),
        (
            "--source http://localhost:1/ --as-of 2024-03-10 --until 2024-03-11",
            "folder or a mirror",
        ),
    ],
)
def test_a_replay_that_makes_no_sense_is_refused(cli, flags, cause, monkeypatch):
    monkeypatch.setattr("flows.settings.NDBC", "http://localhost:1")
    result = cli("watch", *flags.split())
    assert (result.status, cause in result.err) == (2, True)


def test_an_earthquake_makes_the_buoys_in_its_reach_urgent_at_once(scene, archive):
    buoys = (NEAR, FAR, ATLANTIC)
    quiet = [SimulatedBuoy(b.station, b.place, b.latitude, b.longitude) for b in buoys]
    with simulated_server(quiet) as server:

        def asked(as_of, **settings):
            (archive / "state/polls.json").unlink(missing_ok=True)
            poll(archive, server, as_of)  # Every buoy has now had its turn.
            server.requests.clear()
            poll(archive, server, as_of, **settings)
            return {request.path.rpartition("/")[2][:5] for request in server.requests}

        assert asked("2024-03-10T09:55", earthquakes=scene.earthquakes) == set()
        assert asked("2024-03-10T10:10", earthquakes=scene.earthquakes) == {"99001"}
        assert asked("2024-03-10T11:00", earthquakes=scene.earthquakes) == {"99001", "99002"}


def test_a_list_that_is_silent_or_down_delays_no_news(scene, archive, webhook, monkeypatch):
    answered = threading.Event()
    monkeypatch.setattr(earthquakes, "fetch_recent_earthquakes", lambda *asked: answered.wait())
    monkeypatch.setattr(
        earthquakes, "wait_for", lambda *waited, **options: pytest.fail("it waited")
    )
    settings = {"earthquakes": "http://127.0.0.1:1/fdsnws", "notify": webhook.url}
    try:
        summary = poll(archive, scene.site, "2024-03-10T10:55", **settings)
    finally:
        answered.set()
    assert summary.ok
    assert webhook.events("wave") == ["wave.detected"]
    assert "had not answered" in summary.notes[0]

    monkeypatch.undo()
    summary = poll(archive, scene.site, "2024-03-10T10:55", **settings)
    assert summary.ok
    assert "knew of no new earthquakes" in summary.notes[0]


class Killed(BaseException):
    pass


def poll_killed_at(fatal_write, scene, archive, webhook, monkeypatch):
    """Returns the files that were written before the kill."""
    rename, written = Path.replace, []

    def doomed(temporary, path):
        if len(written) >= fatal_write:
            raise Killed
        written.append(path)
        return rename(temporary, path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", doomed)
        with contextlib.suppress(Killed):
            poll_in_the_wave(scene, archive, webhook)
    return written


def poll_in_the_wave(scene, archive, webhook):
    settings = {"earthquakes": scene.earthquakes, "notify": webhook.url, "stations": ["99001"]}
    poll(archive, scene.site, "2024-03-10T10:55", **settings)


@pytest.mark.parametrize("which", ["notices", pytest.param("all", marks=pytest.mark.exhaustive)])
def test_a_poll_killed_at_any_write_loses_no_notice(scene, archive, webhook, monkeypatch, which):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # It guards against power cuts.
    written = poll_killed_at(10_000, scene, archive, webhook, monkeypatch)
    expected = set(webhook.events())
    assert {"wave.detected", "tsunami.matched"} <= expected
    for number, path in enumerate(written):
        if which == "all" or "outbox" in path.parts or path.name == "announced.json":
            copy = shutil.copytree(scene.archive, archive.with_name(f"killed-{number}"))
            with open_webhook() as own:
                poll_killed_at(number, scene, copy, own, monkeypatch)
                poll_in_the_wave(scene, copy, own)
            assert set(own.events()) == expected, path
