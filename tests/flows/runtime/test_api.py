import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from flows.runtime import prefect_api
from storage import Archive
from tasks.sources.ndbc.loopback import Fault, simulated_server
from tests.operations import (
    NOW,
    PATIENCE_S,
    SCRIPTS,
    descendants,
    eventually,
    query,
    started,
    survivors,
    without_api,
    write_small_site,
)
from tideeof.errors import TideeofError


def run_in(folder, **variables):
    return subprocess.run(
        [SCRIPTS / "tideeof", "run", "--source", "site", "--as-of", NOW.isoformat()],
        env=without_api(**variables),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Its folder and result. Prefect has never run there, and a proxy is set but down."""
    folder = tmp_path_factory.mktemp("first")
    write_small_site(folder / "site")
    (folder / "tasks.py").write_text("raise SystemExit('the wrong tasks was imported')\n")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{closed.getsockname()[1]}"
        return folder, run_in(folder, PREFECT_HOME=folder / "home", http_proxy=proxy)


def test_a_first_run_is_quiet_and_is_recorded_whole(first_run):
    folder, result = first_run
    assert (result.returncode, result.stderr) == (0, "")
    assert str(folder / "archive/reports/index.html") in result.stdout
    assert query(folder / "home", "SELECT state_type FROM flow_run") == [("COMPLETED",)]
    tasks = dict(query(folder / "home", "SELECT name, state_type FROM task_run"))
    assert {"download 99001", "download 99002", "report"} <= set(tasks)
    assert set(tasks.values()) == {"COMPLETED"}
    assert query(folder / "home", "SELECT DISTINCT name FROM log") == [("prefect.flow_runs",)]
    # With this note, a later `serve` would offer no notification blocks.
    assert not (folder / "home/memo_store.toml").exists()


def test_ctrl_c_ends_a_stuck_run_in_one_line_and_leaves_no_process(first_run, tmp_path):
    log, home = tmp_path / "log", shutil.copytree(first_run[0] / "home", tmp_path / "home")
    environment = without_api(PREFECT_HOME=home)
    with simulated_server(write_small_site(tmp_path / "site")) as source:
        source.inject("", Fault.STALL)
        command = (SCRIPTS / "tideeof", "run", "--source", source.url, "--timeout-s", 3600)
        with started(*command, log=log, env=environment, cwd=tmp_path) as run:
            eventually(lambda: source.requests, "the first request")
            family = descendants(run)
            os.killpg(run.pid, signal.SIGINT)
            assert run.wait(PATIENCE_S) == 130
    assert log.read_text() == "tideeof: interrupted\n"
    assert family
    assert survivors(family) == []
    states = query(home, "SELECT state_type FROM flow_run ORDER BY created")
    assert states == [("COMPLETED",), ("CRASHED",)]


def test_an_unreachable_api_is_one_line_without_its_password(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}/api"
        monkeypatch.setenv("PREFECT_API_URL", f"http://me:secret@{address}")
        with pytest.raises(TideeofError) as caught, prefect_api():
            pass
    assert str(caught.value).startswith(f"no Prefect API answers at http://***@{address} (")
    assert "unset PREFECT_API_URL" in str(caught.value)
    assert "secret" not in str(caught.value)


def test_a_damaged_prefect_database_costs_the_history_but_not_the_night(tmp_path):
    write_small_site(tmp_path / "site", count=1)
    database = tmp_path / "home/prefect.db"
    database.parent.mkdir()
    database.write_text("not a database " * 100)
    result = run_in(tmp_path, PREFECT_HOME=database.parent)
    assert result.returncode == 0
    [line] = result.stderr.splitlines()
    assert "missing from Prefect's history" in line
    assert "set PREFECT_HOME" in line
    assert Archive(tmp_path / "archive").stations_with_data() == ["99001"]
    assert database.read_text() == "not a database " * 100


def test_importing_the_flows_turns_usage_data_off():
    names = ("DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED")
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import flows, os; print(*map(os.environ.get, {names}))"],
        env={name: value for name, value in os.environ.items() if name not in names},
        text=True,
    )
    assert printed == "1 false\n"
