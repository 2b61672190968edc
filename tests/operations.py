"""Helpers for tests that start real processes or ask Prefect's API what happened."""

import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil

from tests.loopback import write_site
from tideeof.simulation import SimulatedBuoy

ROOT = Path(__file__).parents[1]
SCRIPTS = Path(sys.executable).parent
NOW = datetime(2024, 3, 10, 6, 30, tzinfo=UTC)
# Only a hang should reach this, however slow the machine.
PATIENCE_S = 240


def write_small_site(folder, count=2, days=6, incidents=()):
    """A source folder of simulated buoys that have reported for some days before NOW."""
    start = NOW - timedelta(days=days)
    buoys = [SimulatedBuoy(str(99001 + n), deployed=start) for n in range(count)]
    buoys[0] = buoys[0].suffering(*incidents)
    write_site(buoys, folder, start, NOW)
    return folder


def eventually(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return result


def without_api(**variables):
    """This environment, less the tests' shared Prefect server."""
    kept = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return kept | {name: str(value) for name, value in variables.items()}


@contextmanager
def started(*command, log, **options):
    """A process in its own group, as a shell would start it. Its output goes to `log`."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            **options,
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            for member in [*descendants(process), psutil.Process(process.pid)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()
        print(log.read_text())  # pytest shows this if the test fails.


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def survivors(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def send(method, address, body=None):
    """Prefect answers 503 while its database is busy, and expects to be asked again."""

    def answer():
        reply = httpx.request(method, address, json=body, timeout=PATIENCE_S)
        return reply.status_code != httpx.codes.SERVICE_UNAVAILABLE and reply.raise_for_status()

    return eventually(answer, address)


def ask(api_url, path, body=None):
    """GET, or POST if there is a body."""
    return send("GET" if body is None else "POST", f"{api_url}/{path}", body).json()


def query(home, statement):
    with closing(sqlite3.connect(home / "prefect.db", isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def artifacts_of(api_url, run_id):
    found = ask(api_url, "artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [run_id]}}})
    return {artifact["key"]: artifact["data"] for artifact in found}


def latest_run(api_url):
    return ask(api_url, "flow_runs/filter", {"sort": "END_TIME_DESC", "limit": 1})[0]


def scheduled_nightly_run(api_url):
    """Move the deployment's own schedule to a moment from now, and wait for that run's end."""
    deployment = ask(api_url, "deployments/name/nightly/nightly")
    [schedule] = deployment["schedules"]
    address = f"{api_url}/deployments/{deployment['id']}/schedules/{schedule['id']}"

    def due_at(moment):
        wanted = {
            "deployments": {"id": {"any_": [deployment["id"]]}},
            "flow_runs": {"expected_start_time": {"after_": moment.isoformat()}},
        }
        runs = ask(api_url, "flow_runs/filter", wanted | {"sort": "EXPECTED_START_TIME_ASC"})
        return runs[0] if runs else None

    def schedule_in(seconds):
        soon = datetime.now(UTC) + timedelta(seconds=seconds)
        daily = {"interval": 86400, "anchor_date": soon.isoformat(), "timezone": "UTC"}
        send("PATCH", address, {"schedule": daily})
        run = eventually(lambda: due_at(soon), "the scheduler")
        if datetime.fromisoformat(run["expected_start_time"]) == soon:
            return run["id"]
        assert seconds < PATIENCE_S, "the scheduler never looked in time"
        return schedule_in(2 * seconds)  # A busy scheduler looked only after that moment.

    path = f"flow_runs/{schedule_in(4)}"
    eventually(lambda: ask(api_url, path)["end_time"], "the scheduled run")
    return ask(api_url, path)
