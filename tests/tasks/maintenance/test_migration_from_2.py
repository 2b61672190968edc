"""From format 2, as its release wrote it, to the current format."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from storage import FORMAT_VERSION, Archive, schemas
from storage.ledger import ledger_path
from tasks.maintenance.verify import verify
from tests.archives import snapshot
from tests.detided import assert_new_columns_are_right
from tests.release.fixtures import INTERFACE_2, stored_rows, unpack
from tests.tasks.maintenance.test_migration import formats, migrated, table_files


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("release"), format_version=2).archive


@pytest.fixture
def old(release, tmp_path):
    return shutil.copytree(release, tmp_path / "archive")


@pytest.fixture(scope="module")
def new(release, tmp_path_factory):
    return migrated(shutil.copytree(release, tmp_path_factory.mktemp("new") / "archive"))


def test_every_value_stays_but_for_false_gaps(release, new):
    assert formats(new.root) == {b"%d" % FORMAT_VERSION}
    for name in INTERFACE_2["columns"]:
        before, after = (stored_rows(root, name) for root in (release, new.root))
        kept = before.columns.drop("is_gap", errors="ignore")
        pd.testing.assert_frame_equal(after[kept], before[kept], check_exact=True)
    assert stored_rows(release, "detided")["is_gap"].sum() > 100
    assert stored_rows(new.root, "detided")["is_gap"].sum() < 20
    assert_new_columns_are_right(new)
    untouched = ("raw", "bases", "state")
    assert snapshot(new.root, *untouched) == snapshot(release, *untouched)
    assert verify(new) == []


@pytest.mark.parametrize("span", [(), ("2024-01-01", "2024-01-01T01:00"), ("2023-12-31",)])
def test_a_reader_works_out_the_same_columns_before_the_migration(release, new, span):
    before, after = (each.read_detided(None, *span) for each in (Archive(release), new))
    pd.testing.assert_frame_equal(before.drop(columns="is_gap"), after.drop(columns="is_gap"))


def states_at_each_rename(root, scratch, monkeypatch):
    """A copy of the folder between two system calls is what a kill there leaves."""
    rename, states = Path.replace, []

    def observed(temporary, path):
        rename(temporary, path)
        if path.is_relative_to(root / "state" / "journal"):
            return
        states.append((path.relative_to(root).as_posix(), scratch / f"state-{len(states)}"))
        shutil.copytree(root, states[-1][1], copy_function=link_or_copy)

    def link_or_copy(source, target):
        is_appended_to = Path(source).suffix != ".parquet"
        shutil.copy2(source, target) if is_appended_to else Path(target).hardlink_to(source)

    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # It guards against power cuts.
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", observed)
        migrated(root)
    return states[:-1]


SAMPLED_KILLS = ("archive.json", "detided/2023/2023-12-30.parquet", "arrivals.parquet")


@pytest.mark.parametrize("is_sample", [True, pytest.param(False, marks=pytest.mark.exhaustive)])
def test_a_kill_at_any_write_is_made_good(old, new, tmp_path, monkeypatch, is_sample):
    states = states_at_each_rename(old, tmp_path, monkeypatch)
    chosen = [state for name, state in states if (name in SAMPLED_KILLS) == is_sample]
    assert len(chosen) >= len(SAMPLED_KILLS)
    expected = new.read_detided().drop(columns="is_gap")
    for state in chosen:
        pd.testing.assert_frame_equal(
            Archive(state).read_detided().drop(columns="is_gap"), expected
        )
        archive = migrated(state)
        assert table_files(state) == table_files(new.root)
        assert verify(archive) == []
        assert snapshot(state, "state") == snapshot(new.root, "state")


def test_segments_that_a_killed_run_had_yet_to_renumber_are_right(old):
    path = ledger_path(Archive(old), "99001")
    ledger = json.loads(path.read_text())
    ledger["segment_starts"].insert(0, "2023-01-01T00:00:00Z")
    path.write_text(json.dumps(ledger | {"renumber_from": 2023}))
    assert set(migrated(old).read_detided("99001")["segment"]) == {1}


def test_a_damaged_day_does_not_keep_its_neighbours_from_being_read_or_migrated(old):
    archive = Archive(old)
    path = archive.files(schemas.DETIDED)[1]
    path.write_bytes(b"spoilt")
    assert archive.read_detided("99001", end="2023-12-24")["is_regular"].sum() == 96
    assert [each.path for each in verify(migrated(old))] == [path]
