"""Scheduled runs, through a work pool and through `tideeof serve`."""

import os
import re
import shutil
import signal
import socket
from contextlib import chdir
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import httpx
import pytest
import yaml
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.flow_engine import run_flow
from prefect.runner import Runner
from prefect.states import Pending
from prefect.testing.cli import invoke_and_assert

from flows.nightly import nightly
from flows.refresh_bases import refresh_bases
from flows.runtime import runner_process
from flows.schedules import DEPLOYMENTS, NIGHTLY_CRON, is_night_overdue
from storage import Archive
from storage.runs import RunRecord, save_run
from tasks.sources import SourceUnreachableError
from tests.archives import at
from tests.loopback import Fault, simulated_server
from tests.operations import (
    NOW,
    PATIENCE_S,
    ROOT,
    SCRIPTS,
    artifacts_of,
    ask,
    descendants,
    eventually,
    latest_run,
    query,
    scheduled_nightly_run,
    started,
    survivors,
    without_api,
    write_small_site,
)
from tests.webhook import open_webhook
from tideeof.simulation import Tsunami

NIGHTLY_ARTIFACTS = {f"simulated-nightly-{page}" for page in ("summary", "stations", "basis")}
ONE_OF_THREE = ["Pending", "Cancelled", "Cancelled"]
DECLARED = {d.name: [(d.cron, "UTC", d.active)] if d.cron else [] for d in DEPLOYMENTS}


def registered_schedules(api_url):
    return {
        deployment["name"]: [
            (each["schedule"]["cron"], each["schedule"]["timezone"], each["active"])
            for each in deployment["schedules"]
        ]
        for deployment in ask(api_url, "deployments/filter", {})
    }


def test_prefect_yaml_declares_the_schedules_of_serve():
    deployments = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    in_file = {
        d["name"]: [(s["cron"], s["timezone"], s["active"]) for s in d.get("schedules", [])]
        for d in deployments
    }
    assert in_file == DECLARED
    assert [d["entrypoint"] for d in deployments] == [
        f"flows/{d.flow}.py:{d.flow}" for d in DEPLOYMENTS
    ]
    assert in_file["watch"] == [("*/5 * * * *", "UTC", False)]
    assert in_file["refresh-bases"] == []  # The nights' `refresh_days` is the one schedule.
    assert [d.get("concurrency_limit") for d in deployments] == [
        d.concurrency_limit for d in DEPLOYMENTS
    ]


def start_backlog(name):
    """Ask to start three missed runs, as a worker does. Returns the states that they get."""
    with get_client(sync_client=True) as client:
        deployment = client.read_deployment_by_name(f"{name}/{name}")
        runs = [client.create_flow_run_from_deployment(deployment.id) for _ in range(3)]
        return [client.set_flow_run_state(run.id, Pending()).state.name for run in runs]


@pytest.fixture
def _no_deployments_left(prefect_server):
    yield
    with get_client(sync_client=True) as client:
        for deployment in client.read_deployments():
            client.delete_deployment(deployment.id)


@pytest.mark.parametrize(
    ("last_good", "is_overdue"),
    [
        ("2024-03-10T06:30", False),
        ("2024-03-10T09:00", False),
        ("2024-03-10T06:29", True),
        ("2024-01-01T06:30", True),
        (None, True),
    ],
)
def test_a_night_is_overdue_once_its_time_has_come_round(tmp_path, last_good, is_overdue):
    archive, now = Archive(tmp_path), at("2024-03-11T06:00")
    assert not is_night_overdue(archive, NIGHTLY_CRON, now)  # Nothing has ever run here.
    archive.declare()
    failed = RunRecord(flow="nightly", as_of=now, started_at=now, outcome="failed")
    save_run(archive, failed.model_copy(update={"last_good_as_of": last_good and at(last_good)}))
    assert is_night_overdue(archive, NIGHTLY_CRON, now) == is_overdue


@pytest.mark.usefixtures("_no_deployments_left")
def test_serve_makes_up_for_a_killed_serve_of_the_last_release(prefect_server):
    orders = runner_process.Orders(NIGHTLY_CRON, False, False, {}, "", "")
    deployments = runner_process._deployments(orders)

    def register(**changes):
        runner_process._register(Runner(), deployments, replace(orders, **changes))
        overdue = {"flow_runs": {"tags": {"all_": ["overdue"]}}}
        return ask(prefect_server, "flow_runs/filter", overdue)

    refresh_bases.to_deployment("refresh-bases", cron="30 5 * * 0").apply()
    assert register(is_night_overdue=False) == []
    assert registered_schedules(prefect_server) == DECLARED
    assert start_backlog("nightly") == ONE_OF_THREE  # Its process is then killed.

    [run] = register(is_night_overdue=True)
    assert datetime.fromisoformat(run["expected_start_time"]) <= datetime.now(UTC)
    with get_client(sync_client=True) as client:
        assert client.set_flow_run_state(run["id"], Pending()).state.name == "Pending"


@pytest.mark.usefixtures("_no_deployments_left")
def test_a_worker_completes_a_scheduled_run_of_prefect_yaml(prefect_server, tmp_path):
    environment = os.environ | {
        "TIDEEOF_SOURCE": str(write_small_site(tmp_path / "site")),
        "TIDEEOF_ARCHIVE": str(tmp_path / "archive"),
        "TIDEEOF_AS_OF": NOW.isoformat(),
        "PREFECT_WORKER_QUERY_SECONDS": "1",
    }
    prefect = SCRIPTS / "prefect"
    command = (prefect, "worker", "start", "--pool", "tideeof", "--type", "process")
    with started(*command, log=tmp_path / "worker.log", env=environment, cwd=tmp_path):
        eventually(lambda: ask(prefect_server, "work_pools/filter", {}), "the work pool")
        with chdir(ROOT):
            invoke_and_assert(["--no-prompt", "deploy", "--all"], expected_code=0)
        assert registered_schedules(prefect_server) == DECLARED
        run = scheduled_nightly_run(prefect_server)

    for name in ("nightly", "watch"):
        assert start_backlog(name) == ONE_OF_THREE
    assert (run["state_type"], run["auto_scheduled"]) == ("COMPLETED", True), run["state"]
    assert set(artifacts_of(prefect_server, run["id"])) == NIGHTLY_ARTIFACTS
    assert Archive(tmp_path / "archive").stations_with_data() == ["99001", "99002"]


def test_serve_completes_a_scheduled_run_and_ctrl_c_leaves_no_process(
    empty_prefect_database, tmp_path
):
    (tmp_path / "tasks.py").write_text("raise SystemExit('the wrong tasks was imported')\n")
    log = tmp_path / "serve.log"
    (tmp_path / "prefect").mkdir()
    shutil.copy(empty_prefect_database, tmp_path / "prefect/prefect.db")
    environment = without_api(
        PREFECT_HOME=tmp_path / "prefect",
        PREFECT_RUNNER_POLL_FREQUENCY=1,
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START=False,
        TIDEEOF_AS_OF=NOW.isoformat(),
    )
    wave = Tsunami(NOW - timedelta(days=1), height_m=0.2)
    site = write_small_site(tmp_path / "site", incidents=[wave])
    with simulated_server(site) as source, open_webhook() as webhook:
        address = source.url.replace("//", "//me:hunter2@")
        command = (SCRIPTS / "tideeof", "serve", "--port", 0, "--source", address)
        command += ("--notify", f"http://127.0.0.1:{webhook.server_port}/hooks/hunter2")
        with started(*command, log=log, env=environment, cwd=tmp_path) as serve:
            eventually(lambda: "Run now" in log.read_text() or serve.poll(), "serve")
            url = re.search(r"http://127.0.0.1:\d+", log.read_text())[0]
            api = f"{url}/api"
            page = httpx.get(re.search(r"UI +(\S+)", log.read_text())[1])
            assert page.url.path == "/v2/"
            assert "<title>Prefect" in page.text
            assert registered_schedules(api) == DECLARED

            run = scheduled_nightly_run(api)
            assert (run["state_type"], run["auto_scheduled"]) == ("COMPLETED", True), run["state"]
            assert set(artifacts_of(api, run["id"])) == NIGHTLY_ARTIFACTS
            summary = artifacts_of(api, run["id"])["simulated-nightly-summary"]
            report = httpx.get(re.search(r"Report:.*\]\((.*)\)", summary)[1])
            assert report.text == (tmp_path / "archive/reports/index.html").read_text()
            assert all("Authorization" in request.headers for request in source.requests)
            assert webhook.events("wave") == ["wave.detected"]
            eventually(lambda: "nightly completed" in log.read_text(), "the run's line")

            # The hard case: stop while another run is stuck in a download.
            source.inject("", Fault.STALL)
            asked = len(source.requests)
            ask(api, f"deployments/{run['deployment_id']}/create_flow_run", {})
            eventually(lambda: len(source.requests) > asked, "the second run")
            family = descendants(serve)
            os.killpg(serve.pid, signal.SIGINT)
            assert serve.wait(PATIENCE_S) == 0
            assert len(family) >= 3
            assert survivors(family) == []

    ended = "SELECT state_type FROM flow_run WHERE start_time NOT NULL ORDER BY start_time"
    assert query(tmp_path / "prefect", ended) == [("COMPLETED",), ("CANCELLED",)]
    assert "Traceback" not in log.read_text()
    assert not [p for p in tmp_path.rglob("*") if p.is_file() and b"hunter2" in p.read_bytes()]
    assert Archive(tmp_path / "archive").stations_with_data() == ["99001", "99002"]


def test_a_failed_run_of_a_deployment_is_retried_later_three_times(prefect_server, tmp_path):
    with socket.socket() as closed, get_client(sync_client=True) as client:
        closed.bind(("127.0.0.1", 0))
        source = f"http://me:hunter2@127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(SourceUnreachableError):
            nightly(archive=tmp_path, source=source)
        called = latest_run(prefect_server)
        assert "hunter2" not in str(called)

        deployment = client.create_deployment(called["flow_id"], "retried")
        waiting = FlowRunFilter(deployment_id={"any_": [deployment]}, start_time={"is_null_": True})
        client.create_flow_run_from_deployment(deployment, parameters=called["parameters"])
        delays = []
        while len(delays) < 5 and (runs := client.read_flow_runs(flow_run_filter=waiting)):
            [run] = runs
            delays.append(round((run.expected_start_time - run.created).total_seconds() / 60))
            client.set_flow_run_state(run.id, Pending(), force=True)  # Or it would wait its time.
            state = run_flow(nightly, run, parameters=run.parameters, return_type="state")
            assert "cannot reach" in state.message
        client.delete_deployment(deployment)
    assert delays == [0, 20, 60, 180]


def test_serve_names_a_port_that_is_taken(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli("serve", "--port", port, "--source", tmp_path, "--archive", tmp_path / "a")
    assert result.status == 1
    assert f"port {port}: address already in use; choose another with --port\n" in result.err


def test_serve_finds_a_mistyped_folder_before_the_night(cli, tmp_path):
    result = cli("serve", "--port", 0, "--source", tmp_path / "typo", "--archive", tmp_path / "a")
    assert result.status == 1
    assert "neither a folder nor" in result.err
