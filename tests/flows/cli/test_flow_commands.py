"""The commands that run flows, as their user sees them."""

import socket
from datetime import timedelta
from types import SimpleNamespace

import pytest

from flows.cli import watch_command
from storage import Archive
from storage.own_paths import own_paths
from tests.loopback import Fault, simulated_server
from tests.operations import NOW, artifacts_of, latest_run, write_small_site
from tideeof.simulation import SimulatedBuoy, Tsunami

pytestmark = pytest.mark.usefixtures("prefect_server")


def flat(text):
    return " ".join(text.split())


def test_a_failed_station_shows_in_the_status_and_the_state(prefect_server, cli, tmp_path):
    stations = ("--station", "99001,99002,99003")
    with simulated_server(write_small_site(tmp_path / "site")) as source:
        source.inject("99002", Fault.RESET)
        place = ("--source", source.url, "--archive", tmp_path / "a")
        result = cli("run", *place, *stations, "--as-of", NOW)
    assert result.status == 1
    assert "Stations 1 updated, 1 with no data, 1 failed" in flat(result.out)
    assert "No data 99003 Failed 99002: " in flat(result.out)
    [line] = result.err.splitlines()
    assert "1 of 3 stations failed" in line
    run = latest_run(prefect_server)
    assert run["state_type"] == "FAILED"
    assert (
        "| 99002 | failing |"
        in artifacts_of(prefect_server, run["id"])["simulated-nightly-summary"]
    )


def test_an_unreachable_source_is_one_line_that_points_to_the_demo(cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        source = f"http://127.0.0.1:{closed.getsockname()[1]}"
        result = cli("run", "--source", source, "--archive", tmp_path)
    assert (result.status, result.out) == (1, "")
    [line] = result.err.splitlines()
    assert "tideeof demo" in line


def test_backfill_and_a_refresh_on_demand(prefect_server, cli, tmp_path):
    site = write_small_site(tmp_path / "site")
    place = ("--source", site, "--archive", tmp_path / "a")
    result = cli("backfill", *place, "--start", "2024-03-05", "--end", "2024-03-08")
    assert (result.status, result.err) == (0, "")
    assert "4 days (2024-03-05 to 2024-03-08)" in flat(result.out)
    pages = artifacts_of(prefect_server, latest_run(prefect_server)["id"])
    assert {shown for key, shown in pages.items() if "progress" in key} == {100}

    result = cli("bases", "refresh", *place)
    assert result.status == 0
    assert Archive(tmp_path / "a").bases.index().decisions[-1].reason in flat(result.out)


def test_watch_tells_of_changes_only_and_outlasts_a_failed_poll(cli, tmp_path, monkeypatch):
    wave = Tsunami(NOW - timedelta(hours=2), shaking_m=0)
    buoy = SimulatedBuoy("99001", deployed=NOW - timedelta(days=5), incidents=(wave,))
    with simulated_server([buoy], NOW) as source:
        between_polls = [lambda: None, lambda: source.inject("99001", Fault.RESET), source.heal]

        def sleep(seconds):
            assert seconds == 120
            if not between_polls:
                raise KeyboardInterrupt
            between_polls.pop(0)()

        monkeypatch.setattr(watch_command, "time", SimpleNamespace(sleep=sleep))
        place = ("--source", source.url, "--archive", tmp_path)
        result = cli("watch", *place, "--as-of", NOW, "--every", 2)
    assert result.status == 0
    wave, disturbance, samples = result.out.splitlines()
    assert wave.startswith("2024-03-10 06:30 UTC  SIMULATED: Wave (not a warning) at 99001: ")
    assert samples == "2024-03-10 06:30 UTC (SIMULATED)  new samples at 99001"
    assert "Disturbance (not a warning) at 99001" in disturbance
    _, failure, stopped = result.err.splitlines()
    assert failure.startswith("tideeof: 2024-03-10 06:30 UTC")
    assert stopped == "tideeof: stopped"


def test_the_demo_can_be_run_again_and_leaves_the_real_archive_alone(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TIDEEOF_ARCHIVE", "real")
    monkeypatch.setenv("TIDEEOF_STATIONS", "46404")
    assert cli("demo", "--nights", 1).status == 0
    made = set((tmp_path / "demo-archive").glob("[!.A-Z]*"))
    unknown = made - set(own_paths(Archive("demo-archive")))
    assert {path.name for path in unknown} <= {"reports", "source"}
    notes = tmp_path / "demo-archive/mine/notes.txt"
    notes.parent.mkdir()
    notes.write_text("mine")

    result = cli("demo", "--nights", 2)
    assert (result.status, result.err) == (0, "")
    assert "Night 2 of 2" in result.out
    assert "SIMULATED" in result.out
    assert str(tmp_path / "demo-archive/reports/index.html") in result.out
    archive = Archive("demo-archive")
    assert archive.simulated
    assert "wave" in set(archive.read_events("99001")["classification"])
    assert notes.read_text() == "mine"
    assert not (tmp_path / "real").exists()


def test_the_demo_refuses_a_folder_that_it_did_not_make(cli, tmp_path):
    (tmp_path / "raw").mkdir()
    result = cli("demo", "--archive", tmp_path)
    assert result.status == 1
    assert [path.name for path in tmp_path.iterdir()] == ["raw"]
