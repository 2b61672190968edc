import sqlite3
from contextlib import closing

import pytest

from flows.runtime.home import former_database_notice, home_variables


@pytest.fixture
def former(tmp_path, monkeypatch):
    """The user's own Prefect folder, with PREFECT_HOME unset."""
    monkeypatch.delenv("PREFECT_HOME")
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".prefect").mkdir()
    return tmp_path / ".prefect"


def deploy(folder, entrypoint):
    with closing(sqlite3.connect(folder / "prefect.db", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE IF NOT EXISTS deployment (entrypoint)")
        database.execute("INSERT INTO deployment VALUES (?)", [entrypoint])


def test_the_users_profile_applies_in_our_own_folder(former):
    (former / "profiles.toml").touch()
    variables = home_variables()
    assert variables["PREFECT_HOME"].endswith("/tideeof/prefect")
    assert variables["PREFECT_PROFILES_PATH"] == str(former / "profiles.toml")


@pytest.mark.parametrize("where", ["variable", ".env", "prefect.toml"])
def test_a_chosen_home_is_left_alone(former, monkeypatch, where):
    deploy(former, "flows.nightly.nightly")
    if where == "variable":
        monkeypatch.setenv("PREFECT_HOME", "~/.prefect")
    else:
        (former.parent / where).write_text("PREFECT_HOME=/a" if where == ".env" else "home = '/a'")
    assert (home_variables(), former_database_notice()) == ({}, None)


def test_only_our_deployments_bring_the_notice_and_looking_changes_nothing(former):
    (former / "prefect.db").write_text("not a database " * 100)
    assert former_database_notice() is None
    (former / "prefect.db").unlink()
    deploy(former, "their.nightly")
    assert former_database_notice() is None
    deploy(former, "flows.nightly.nightly")
    before = {path: path.read_bytes() for path in former.iterdir()}
    assert "set PREFECT_HOME=~/.prefect" in former_database_notice()
    assert {path: path.read_bytes() for path in former.iterdir()} == before
