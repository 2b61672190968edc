import asyncio
import os
import shutil
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

from flows.runtime import prefect_api
from storage import Archive
from tests.loopback import Fault, simulated_server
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


def run_in(folder, source="site", **variables):
    return subprocess.run(
        [SCRIPTS / "tideeof", "run", "--source", source, "--as-of", NOW.isoformat()],
        env=without_api(**variables),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Its folder, its result and its Prefect's folder. The user has a Prefect of their own, the
    source needs a password, and proxies are set but down."""
    folder = tmp_path_factory.mktemp("first")
    (folder / "tasks.py").write_text("raise SystemExit('the wrong tasks was imported')\n")
    (folder / ".prefect").mkdir()
    (folder / ".prefect/prefect.db").write_text("the user's own")
    with socket.socket() as closed, simulated_server(write_small_site(folder / "site")) as source:
        closed.bind(("127.0.0.1", 0))
        proxy = f"127.0.0.1:{closed.getsockname()[1]}"
        proxies = {"http_proxy": f"http://{proxy}", "ALL_PROXY": f"socks://{proxy}"}
        address = source.url.replace("//", "//me:hunter2@")
        result = run_in(folder, address, HOME=folder, XDG_DATA_HOME="", PREFECT_HOME="", **proxies)
        assert all("Authorization" in request.headers for request in source.requests)
    return folder, result, next(folder.glob("**/tideeof/prefect"))


def test_a_first_run_is_quiet_and_is_recorded_whole(first_run):
    folder, result, home = first_run
    assert (result.returncode, result.stderr) == (0, "")
    assert str(folder / "archive/reports/index.html") in result.stdout
    assert query(home, "SELECT state_type FROM flow_run") == [("COMPLETED",)]
    tasks = dict(query(home, "SELECT name, state_type FROM task_run"))
    assert {"download 99001", "download 99002", "announce"} <= set(tasks)
    assert set(tasks.values()) == {"COMPLETED"}
    assert not query(home, "SELECT * FROM log WHERE task_run_id AND message LIKE 'Finished in%'")
    # With this note, a later `serve` would offer no notification blocks.
    assert not (home / "memo_store.toml").exists()


def test_a_run_leaves_the_users_prefect_alone_and_its_password_nowhere(first_run):
    folder, result, home = first_run
    assert [path.read_text() for path in (folder / ".prefect").iterdir()] == ["the user's own"]
    assert "http://***@127.0.0.1" in query(home, "SELECT parameters FROM flow_run")[0][0]
    assert "hunter2" not in result.stdout
    assert not [p for p in folder.rglob("*") if p.is_file() and b"hunter2" in p.read_bytes()]


@pytest.mark.parametrize(
    ("name", "parameter", "days", "is_kept"),
    [
        ("nightly", "archive", 89, True),
        ("nightly", "archive", 91, False),
        ("watch", "archive", 3, False),
        ("replay", "archive", 3, False),
        ("watch", "theirs", 3, True),
        ("theirs", "archive", 91, True),
    ],
)
def test_only_our_old_runs_are_pruned_and_nothing_of_them_stays(
    first_run, tmp_path, name, parameter, days, is_kept
):
    # Imported here, or every pytest worker would load Prefect's server as it collects the tests.
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    from flows.runtime.database import prune_runs

    home = shutil.copytree(first_run[2], tmp_path / "home")
    query(home, f"UPDATE flow SET name = '{name}'")
    query(home, f"UPDATE flow_run SET state_timestamp = datetime('now', '-{days} days')")
    query(home, f"UPDATE flow_run SET parameters = json_object('{parameter}', 'a')")
    with temporary_database_config(
        AioSqliteConfiguration(f"sqlite+aiosqlite:///{home}/prefect.db")
    ):
        asyncio.run(prune_runs())
    for table in (
        "flow_run",
        "task_run",
        "task_run_state",
        "log",
        "artifact",
        "artifact_collection",
    ):
        assert bool(query(home, f"SELECT id FROM {table}")) == is_kept, table


def test_ctrl_c_ends_a_stuck_run_in_one_line_and_leaves_no_process(first_run, tmp_path):
    log, home = tmp_path / "log", shutil.copytree(first_run[2], tmp_path / "home")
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


def test_windows_is_refused_before_anything_can_hang(monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr("flows.runtime.children.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(TideeofError, match=r"Windows.*WSL"), prefect_api():
        pass


def test_importing_the_flows_turns_usage_data_off():
    names = ("DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED")
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import flows, os; print(*map(os.environ.get, {names}))"],
        env={name: value for name, value in os.environ.items() if name not in names},
        text=True,
    )
    assert printed == "1 false\n"
