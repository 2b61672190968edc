"""A real Dask scheduler and two worker processes, on loopback."""

import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
import pytest

from flows.runtime import cluster
from flows.settings import Settings
from storage import Archive, schemas
from tests.archives import run_nightly
from tests.operations import NOW, SCRIPTS, eventually, started, write_small_site
from tideeof.errors import TideeofError

ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A client of the cluster, and the worker processes by name."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("dask")
    contact = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(name, *arguments):
            command = (SCRIPTS / "dask", *arguments, "--scheduler-file", contact, *ON_LOOPBACK)
            return stack.enter_context(started(*command, log=folder / f"{name}.log", cwd=folder))

        start("scheduler", "scheduler", "--port", 0)
        workers = {
            name: start(name, "worker", "--name", name, "--nthreads", 1, "--no-nanny")
            for name in ("first", "second")
        }
        eventually(lambda: contact.exists() and "}" in contact.read_text(), "the scheduler")
        address = json.loads(contact.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2)
        yield client, workers


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_small_site(tmp_path_factory.mktemp("site"), count=4)


@pytest.fixture(scope="module")
def local(site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert run_nightly(Settings.resolve(archive=folder, source=site, as_of=NOW)).ok
    return Archive(folder)


def run_on(client, cli, site, archive):
    return cli(
        *("run", "--source", site, "--archive", archive, "--as-of", NOW.isoformat()),
        *("--dask-scheduler", client.scheduler.address),
    )


def assert_same_tables(archive, expected):
    assert len(expected.read_detided()) > 2000
    for table in schemas.TABLES:
        read = f"read_{table.name}"
        pd.testing.assert_frame_equal(
            getattr(archive, read)(), getattr(expected, read)(), check_exact=True
        )


def test_the_cluster_makes_the_same_tables(prefect_server, dask, cli, site, local, tmp_path):
    client, _ = dask
    assert run_on(client, cli, site, tmp_path).status == 0
    assert_same_tables(Archive(tmp_path), local)
    executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert min(executed.values()) > 0


def test_also_when_a_worker_is_killed_in_mid_task(prefect_server, dask, cli, site, local, tmp_path):
    client, workers = dask
    victim = next(
        address
        for address, worker in client.scheduler_info()["workers"].items()
        if worker["name"] == "second"
    )
    reached = tmp_path / "reached"

    def hang_after_the_next_write(marker=str(reached)):
        import pathlib
        import threading

        from storage.files import Folder

        write = Folder.write

        def write_and_hang(*arguments):
            write(*arguments)
            pathlib.Path(marker).touch()
            threading.Event().wait()

        Folder.write = write_and_hang

    def kill_it_there():
        eventually(reached.exists, "the worker's first write")
        workers["second"].kill()

    client.run(hang_after_the_next_write, workers=[victim])
    with ThreadPoolExecutor() as background:
        killing = background.submit(kill_it_there)
        result = run_on(client, cli, site, tmp_path / "archive")
        killing.result()

    assert workers["second"].wait() == -9
    assert (result.status, result.err) == (0, "")
    assert_same_tables(Archive(tmp_path / "archive"), local)


def test_an_absent_scheduler_is_one_line(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(TideeofError, match="no Dask scheduler answers at tcp"),
            cluster.dask_cluster(address),
        ):
            pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(TideeofError, match="dask extra"), cluster.dask_cluster("unused"):
        pass
