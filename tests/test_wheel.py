"""The wheel, installed in a clean environment and used from a folder that has a tasks.py."""

import os
import re
import signal
import subprocess
import sys
import textwrap
import tomllib
import zipfile
from pathlib import PurePath

import pandas as pd
import pytest

from tests.operations import (
    NOW,
    PATIENCE_S,
    ROOT,
    eventually,
    scheduled_nightly_run,
    started,
    without_api,
    write_small_site,
)
from tests.tideeof.records.samples import CF_TIME, HEIGHTS_M, WALL, netcdf

pytestmark = pytest.mark.wheel

PACKAGES = ("flows", "tasks", "storage", "tideeof")
# pip needs the package index, so it alone runs without the tests' loopback guard.
INSTALLER_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

# What a user of each extra does with it. Each program fails unless the result is right.
USES_OF_EXTRAS = {
    "files": """
        import tideeof
        for name in ("record.nc", "record.xlsx"):
            assert tideeof.read_record(name).height_m.round(3).tolist() == HEIGHTS_M
    """,
    "dask": """
        from distributed import LocalCluster
        from flows.runtime.cluster import dask_cluster
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=1, processes=False, protocol="tcp", **loopback) as cluster:
            with dask_cluster(cluster.scheduler_address) as (run, _):
                assert run(lambda: max(HEIGHTS_M)) == max(HEIGHTS_M)
    """,
    "benchmarks": """
        import pandas, utide
        times = pandas.date_range("2019-05-13", periods=len(HEIGHTS_M), freq="15min")
        fit = utide.solve(times, pandas.Series(HEIGHTS_M).to_numpy(), lat=45, verbose=False)
        assert fit.name[0] == "M2"
    """,
}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, which checks that one too."""
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "build", "--outdir", folder, ROOT]
    subprocess.run(build, env=INSTALLER_ENVIRONMENT, cwd=folder, check=True)
    [wheel] = folder.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def tideeof(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    install = [folder / "bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", wheel]
    subprocess.run(install, env=INSTALLER_ENVIRONMENT, check=True)
    return folder / "bin/tideeof"


def python_with(extra, wheel, tideeof, folder):
    """An environment with one extra and nothing else.

    It borrows the packages of the plain installation, so pip adds only what the extra brings.
    """
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    [plain] = tideeof.parent.parent.glob("lib/*/site-packages")
    [own] = folder.glob("lib/*/site-packages")
    (own / "plain.pth").write_text(f"{plain}\n")
    python = folder / "bin/python"
    install = [python, "-m", "pip", "install", "-q", "--no-compile", f"{wheel}[{extra}]"]
    subprocess.run(
        [*install, "-c", ROOT / "constraints.txt"], env=INSTALLER_ENVIRONMENT, check=True
    )
    return python


@pytest.fixture
def elsewhere(tmp_path):
    (tmp_path / "tasks.py").write_text("raise SystemExit('the wrong tasks was imported')\n")
    # Enough stations for worker processes to be used.
    write_small_site(tmp_path / "site", count=6)
    variables = {"PREFECT_HOME": tmp_path / "home", "TIDEEOF_AS_OF": NOW.isoformat()}
    return {"cwd": tmp_path, "env": without_api(TIDEEOF_WORKERS=2, **variables)}


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_it_holds_every_source_file_and_nothing_else(wheel):
    shipped = {name for name in contents(wheel) if ".dist-info/" not in name}
    sources = {
        path.relative_to(ROOT).as_posix()
        for package in PACKAGES
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert shipped == sources
    assert {f"{package}/py.typed" for package in PACKAGES} <= shipped
    kinds = {PurePath(name).suffix for name in shipped}
    assert ".html" in kinds
    assert kinds <= {".py", ".typed", ".html", ".css", ".svg", ".txt"}


def test_pip_makes_the_same_wheel_from_a_git_address(wheel, tmp_path):
    """Of a repository that holds this working tree, so that it need not be committed first."""
    repository = tmp_path / "repository"
    subprocess.run(["git", "init", "-q", repository], check=True)
    git = ["git", "--git-dir", repository / ".git", "--work-tree", ROOT]
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=0"]
    subprocess.run([*git, "add", "--all"], check=True)
    subprocess.run([*git, *author, "commit", "-qm", "The working tree"], check=True)
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", f"git+file://{repository}"]
    subprocess.run(build, env=INSTALLER_ENVIRONMENT, cwd=tmp_path, check=True)
    assert contents(tmp_path / wheel.name) == contents(wheel)


@pytest.mark.parametrize(
    ("arguments", "archive"),
    [(("demo", "--nights", "2"), "demo-archive"), (("run", "--source", "site"), "archive")],
)
def test_demo_and_run(tideeof, elsewhere, arguments, archive):
    result = subprocess.run([tideeof, *arguments], capture_output=True, text=True, **elsewhere)
    assert (result.returncode, result.stderr) == (0, "")
    report = elsewhere["cwd"] / archive / "reports/index.html"
    assert str(report) in result.stdout
    assert "99001" in report.read_text()


def test_serve(tideeof, elsewhere):
    log = elsewhere["cwd"] / "serve.log"
    with started(tideeof, "serve", "--port", 0, "--source", "site", log=log, **elsewhere) as serve:
        eventually(lambda: "Run now" in log.read_text() or serve.poll(), "serve")
        api = re.search(r"http://127.0.0.1:\d+/api", log.read_text())[0]
        run = scheduled_nightly_run(api)
        assert run["state_type"] == "COMPLETED", run["state"]
        serve.send_signal(signal.SIGTERM)
        assert serve.wait(PATIENCE_S) == 0
    assert (elsewhere["cwd"] / "archive/reports/index.html").is_file()


def test_every_extra_for_users_is_tried():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert set(extras) - {"dev"} == set(USES_OF_EXTRAS)


@pytest.mark.parametrize("extra", USES_OF_EXTRAS)
def test_an_extra_works_with_nothing_else_installed(extra, wheel, tideeof, tmp_path):
    (tmp_path / "record.nc").write_bytes(netcdf({"time": CF_TIME, "height": ("time", HEIGHTS_M)}))
    pd.DataFrame({"time": WALL, "height": HEIGHTS_M}).to_excel(
        tmp_path / "record.xlsx", index=False
    )
    program = f"HEIGHTS_M = {HEIGHTS_M.tolist()}" + textwrap.dedent(USES_OF_EXTRAS[extra])
    python = python_with(extra, wheel, tideeof, tmp_path / "environment")
    result = subprocess.run([python, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
