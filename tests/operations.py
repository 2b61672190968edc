"""Helpers for tests that start real processes or ask Prefect's API what happened."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil

from tasks.ndbc.loopback import write_site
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


def ask(api_url, path, body=None):
    """GET, or POST if there is a body."""
    method = "GET" if body is None else "POST"
    reply = httpx.request(method, f"{api_url}/{path}", json=body, timeout=PATIENCE_S)
    reply.raise_for_status()
    return reply.json()


def artifacts_of(api_url, run_id):
    found = ask(api_url, "artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [run_id]}}})
    return {artifact["key"]: artifact["data"] for artifact in found}


def latest_run(api_url):
    return ask(api_url, "flow_runs/filter", {"sort": "END_TIME_DESC", "limit": 1})[0]


def schedule_nightly_soon(api_url):
    """Move the deployment's own schedule to a moment from now. Returns a finder of that run."""
    deployment = ask(api_url, "deployments/name/nightly/nightly")
    [schedule] = deployment["schedules"]
    soon = datetime.now(UTC) + timedelta(seconds=12)  # The scheduler looks every five.
    httpx.patch(
        f"{api_url}/deployments/{deployment['id']}/schedules/{schedule['id']}",
        json={"schedule": {"interval": 86400, "anchor_date": soon.isoformat(), "timezone": "UTC"}},
        timeout=PATIENCE_S,
    ).raise_for_status()

    def ended_run():
        wanted = {"deployments": {"id": {"any_": [deployment["id"]]}}}
        runs = ask(api_url, "flow_runs/filter", wanted)
        return next((run for run in runs if run["end_time"]), None)

    return ended_run
