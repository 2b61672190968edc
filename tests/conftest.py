import gc
import os
import shutil
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest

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


@pytest.fixture(scope="session")
def corpus():
    """The folder of real DART records. Once it is named, a missing file is a failure."""
    folder = os.environ.get("TIDEEOF_CORPUS")
    if not folder:
        pytest.skip("needs real DART records: set TIDEEOF_CORPUS to their folder")
    assert Path(folder, "ndbc").is_dir(), f"TIDEEOF_CORPUS={folder} has no ndbc folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def prefect_server():
    """The address of one Prefect API, used from here on by flows, commands and child processes."""
    from flows.runtime.api import connected_to
    from flows.runtime.server import LocalServer

    quick = {
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    }
    with (
        LocalServer(standing=True, environment=os.environ | quick) as server,
        connected_to(server.api_url),
    ):
        server.wait_until_ready()
        yield server.api_url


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
