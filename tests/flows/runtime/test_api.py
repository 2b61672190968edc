import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from flows.runtime import database, prefect_api
from tasks.ndbc.loopback import Fault, simulated_server
from tests.operations import (
    NOW,
    PATIENCE_S,
    SCRIPTS,
    descendants,
    eventually,
    started,
    survivors,
    without_api,
    write_small_site,
)
from tideeof.errors import TideeofError


def query(home, statement):
    with closing(sqlite3.connect(home / "prefect.db")) as connection:
        return connection.execute(statement).fetchall()


def test_a_first_run_is_quiet_and_is_recorded_whole(tmp_path):
    write_small_site(tmp_path / "site")
    (tmp_path / "tasks.py").write_text("raise SystemExit('the wrong tasks was imported')\n")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{closed.getsockname()[1]}"
        result = subprocess.run(
            [SCRIPTS / "tideeof", "run", "--source", "site", "--as-of", NOW.isoformat()],
            env=without_api(PREFECT_HOME=tmp_path / "home", http_proxy=proxy),
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
    assert (result.returncode, result.stderr) == (0, "")
    assert str(tmp_path / "archive/reports/index.html") in result.stdout
    assert query(tmp_path / "home", "SELECT state_type FROM flow_run") == [("COMPLETED",)]
    tasks = dict(query(tmp_path / "home", "SELECT name, state_type FROM task_run"))
    assert {"download 99001", "download 99002", "report"} <= set(tasks)
    assert set(tasks.values()) == {"COMPLETED"}


def test_ctrl_c_ends_a_stuck_run_in_one_line_and_leaves_no_process(tmp_path):
    log = tmp_path / "log"
    environment = without_api(PREFECT_HOME=tmp_path / "home")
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
    assert query(tmp_path / "home", "SELECT state_type FROM flow_run") == [("CRASHED",)]


def test_an_unreachable_api_is_one_line_without_its_password(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}/api"
        monkeypatch.setenv("PREFECT_API_URL", f"http://me:secret@{address}")
        with pytest.raises(TideeofError) as caught, prefect_api():
            pass
    assert str(caught.value).startswith(f"no Prefect API answers at http://{address} (")
    assert "unset PREFECT_API_URL" in str(caught.value)
    assert "secret" not in str(caught.value)


def test_the_dump_is_what_prefects_migrations_make(tmp_path):
    """If this fails after an upgrade of Prefect, renew the dump as database.py says."""
    fresh = subprocess.run(
        [sys.executable, "-m", database.__name__], capture_output=True, text=True, check=True
    ).stdout

    def schema(dump):
        # Alembic writes a table's constraints in no fixed order.
        return sorted(sorted(re.findall(r"\w+|\S", line)) for line in dump.splitlines())

    assert schema(fresh) == schema(database.SCHEMA_DUMP.read_text())


def test_the_dump_is_not_used_by_a_prefect_that_does_not_know_it(tmp_path):
    database.create_from_dump(tmp_path / "prefect.db", migrations=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_importing_the_flows_turns_usage_data_off():
    names = ("DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED")
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import flows, os; print(*map(os.environ.get, {names}))"],
        env={name: value for name, value in os.environ.items() if name not in names},
        text=True,
    )
    assert printed == "1 false\n"
