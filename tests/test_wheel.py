"""The wheel, installed in a clean environment and used from a folder that has a tasks.py."""

import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import PurePath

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

pytestmark = pytest.mark.wheel

PACKAGES = ("flows", "tasks", "storage", "tideeof")
# pip needs the package index, so it alone runs without the tests' loopback guard.
INSTALLER_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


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
