import gc
import os
import shutil
import sqlite3
import tempfile
import warnings
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pytest
from filelock import FileLock

LOOPBACK_GUARD = Path(__file__).parent / "loopback_only"


def pytest_configure(config):
    """Keep the developer's own settings out, before anything imports Prefect or numpy."""
    for name in list(os.environ):
        is_setting = name.startswith(("PREFECT_", "TIDEEOF_")) and name != "TIDEEOF_CORPUS"
        if is_setting:
            del os.environ[name]
    home = tempfile.mkdtemp(prefix="tideeof-tests-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    os.environ.update(
        PREFECT_HOME=home,
        DO_NOT_TRACK="1",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS="3",
        OPENBLAS_NUM_THREADS="1",
    )


def pytest_xdist_auto_num_workers():
    return (os.cpu_count() or 1) + 1  # Some tests mostly wait for a server or a schedule.


def pytest_collection_finish():
    gc.freeze()  # Or every full collection walks through all that Prefect and pandas imported.


@pytest.fixture(scope="session", autouse=True)
def _child_processes_reach_loopback_only():
    """pytest-socket guards this process; loopback_only/sitecustomize.py guards its children."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(LOOPBACK_GUARD), prepend=os.pathsep)
        patch.syspath_prepend(LOOPBACK_GUARD)
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_a_sick_server():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tasks.sources.client.OUTAGE_PATIENCE_S", 0)
        patch.setattr("tasks.sources.client.FIRST_PAUSE_S", 0)
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """Syncing guards against power cuts, and no test makes one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(scope="session")
def corpus():
    """The folder of real DART records. Once it is named, a missing file is a failure."""
    folder = os.environ.get("TIDEEOF_CORPUS")
    if not folder:
        pytest.skip("needs real DART records: set TIDEEOF_CORPUS to their folder")
    assert Path(folder, "ndbc").is_dir(), f"TIDEEOF_CORPUS={folder} has no ndbc folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """The address of one Prefect API, used from here on by flows, commands and child processes."""
    from flows.runtime.api import connected_to
    from flows.runtime.server import LocalServer

    quick = {
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    }
    database = Path(os.environ["PREFECT_HOME"], "prefect.db")
    empty_database = _shared_folder(tmp_path_factory) / "empty-prefect.db"
    with ExitStack() as stack:

        def start():
            server = stack.enter_context(LocalServer(standing=True, environment=os.environ | quick))
            stack.enter_context(connected_to(server.api_url))
            server.wait_until_ready()
            return server.api_url

        # A new database's migrations take many seconds, so one pytest worker runs them for all.
        api_url = None
        with FileLock(f"{empty_database}.lock"):
            if not empty_database.exists():
                api_url = start()
                with closing(sqlite3.connect(database)) as connection:
                    connection.execute("VACUUM INTO ?", [str(empty_database)])
            elif not database.exists():
                shutil.copy(empty_database, database)
        yield api_url or start()


@pytest.fixture(scope="session")
def empty_prefect_database(prefect_server, tmp_path_factory):
    """A file to copy into a new Prefect home as prefect.db, which spares it the migrations."""
    return _shared_folder(tmp_path_factory) / "empty-prefect.db"


def _shared_folder(tmp_path_factory):
    """The temporary folder that all workers of this pytest run see."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@dataclass(frozen=True)
class CommandResult:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a `tideeof` command in this process."""
    from flows.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        # Python hides these from a user, and the libraries' newest versions come with some.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            status = main([str(argument) for argument in arguments])
        return CommandResult(status, *capsys.readouterr())

    return run
