"""From format 1, as its release wrote it, to the current format."""

import json
import shutil
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from storage import FORMAT_VERSION, Archive, schemas
from storage.lock import writer_lock
from tasks.maintenance import stored_events
from tasks.maintenance.migrate import migrate
from tasks.maintenance.verify import verify
from tasks.news import load_announced, new_disturbances
from tests.archives import at, night, poll, snapshot
from tests.detided import assert_new_columns_are_right
from tests.release.fixtures import NEXT_NIGHT, stored_rows, unpack
from tideeof import find_events

UNCHANGED = ("stations", "observations", "gaps", "detided", "forecasts", "metrics", "health")

# Rewritten just as detided is, so a kill among them shows nothing more.
ALIKE = ("health.parquet", "metrics", "forecasts", "gaps", "observations", "stations.parquet")


def migrated(root, **options):
    archive = Archive(root)
    with writer_lock(archive.folder, "test"):
        assert migrate(archive, **options)
    return archive


def table_files(root):
    return {
        path.relative_to(root): path.read_bytes()
        for path in Path(root).rglob("*.parquet")
        if path.name != "manifest.parquet"
    }


def formats(root):
    return {
        pq.read_schema(path).metadata[b"tideeof.format_version"] for path in root.rglob("*.parquet")
    }


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("release"))


@pytest.fixture
def old(release, tmp_path):
    return shutil.copytree(release.archive, tmp_path / "archive")


@pytest.fixture(scope="module")
def new(release, tmp_path_factory):
    return migrated(shutil.copytree(release.archive, tmp_path_factory.mktemp("new") / "archive"))


def test_format_1_reads_with_nulls_and_empty_new_tables(release):
    archive = Archive(release.archive)
    events = archive.read_events()
    assert len(events) > 0
    assert events[["arrival", "largest_time"]].isna().all(axis=None)
    assert archive.read_tsunamis().empty
    assert archive.read_arrivals().empty


def test_every_file_is_rewritten_with_its_values(release, new):
    assert formats(new.root) == {b"%d" % FORMAT_VERSION}
    for name in UNCHANGED:
        before, after = (stored_rows(root, name) for root in (release.archive, new.root))
        kept = before.columns.drop("is_gap", errors="ignore")
        pd.testing.assert_frame_equal(after[kept], before[kept], check_exact=True)
    assert_new_columns_are_right(new)
    kept = ("raw", "bases", "state/stations")
    assert snapshot(new.root, *kept) == snapshot(release.archive, *kept)
    assert verify(new) == []
    assert not migrate(new)


def test_events_come_from_the_stored_residuals_and_are_matched(new):
    for station in new.stations_with_data():
        stored = new.read_events(station).drop(columns="station")
        pd.testing.assert_frame_equal(stored, find_events(new.read_detided(station)))
    waves = new.read_events().query("classification == 'wave'")
    assert waves["station"].tolist() == ["99001", "99002"]
    assert waves["arrival"].notna().all()
    assert new.read_tsunamis()["station_count"].tolist() == [2]
    assert new.read_arrivals()["status"].tolist() == ["seen", "seen", "not_seen"]


def test_events_do_not_depend_on_how_much_is_read_at_once(old, new, monkeypatch):
    monkeypatch.setattr(stored_events, "DAYS_PER_SEARCH", 3)
    pd.testing.assert_frame_equal(migrated(old).read_events(), new.read_events())


@pytest.mark.parametrize("stride", [4, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_a_kill_at_any_write_is_made_good(old, new, tmp_path, monkeypatch, stride):
    """A copy of the folder between two system calls is what a kill there leaves."""
    rename, kinds, states = Path.replace, [], []

    def keep_state(kind):
        kinds.append(kind)
        states.append(shutil.copytree(old, tmp_path / f"state-{len(states)}"))

    def observed(temporary, path):
        kind = path.relative_to(old).parts[0]
        is_first = kind == "archive.json" or kind not in (*kinds, *ALIKE)
        if is_first and kind in ("archive.json", "events"):
            keep_state(kind)
        rename(temporary, path)
        if is_first:
            keep_state(kind)

    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # It guards against power cuts.
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", observed)
        migrated(old)
    assert [kind for kind, _ in groupby(kinds)][-2:] == ["manifest.parquet", "archive.json"]
    for state in states[stride - 1 : -1 : stride]:
        assert len(Archive(state).read_events().query("classification == 'wave'")) == 2
        archive = migrated(state)
        assert table_files(state) == table_files(new.root)
        assert verify(archive) == []
        assert load_announced(archive) == load_announced(new)


def test_the_release_is_kept_out_from_the_first_write(old, monkeypatch):
    monkeypatch.setattr(Archive, "batch", None)
    with pytest.raises(TypeError):
        migrated(old)
    assert json.loads((old / "archive.json").read_text())["format_version"] == FORMAT_VERSION
    assert formats(old) == {b"1"}
    assert verify(Archive(old)) == []


def test_a_poll_migrates_too_and_announces_nothing_old(old, release):
    (old / "archive.json").unlink()
    summary = poll(old, release.source, "2024-01-04T06:30")
    assert formats(old) == {b"%d" % FORMAT_VERSION}
    assert not summary.disturbances
    assert not any(each.is_new for each in summary.tsunamis)
    assert len(Archive(old).read_tsunamis()) == 1


@pytest.mark.parametrize(("last_run", "is_news"), [("2024-01-01", True), ("2024-01-04", False)])
def test_a_wave_that_was_never_announced_is_news_only_if_it_still_was(old, last_run, is_news):
    def edit(name, **changes):
        path = old / "state" / name
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    edit("announced.json", disturbed_until={})
    edit("stations/99001.json", horizon=f"{last_run}T06:30:00Z")
    archive = migrated(old)
    news = new_disturbances(archive, load_announced(archive), ["99001"], at("2024-01-01T06:30"))
    assert [each.classification for each in news] == ["wave"] * is_news


def test_a_damaged_day_keeps_its_old_events_and_is_left_for_repair(old, cli):
    before = Archive(old).read_events().query("classification == 'wave'")
    path = Archive(old).path(schemas.DETIDED, day=before["first_crest_time"].iloc[0].date())
    path.write_bytes(b"spoilt")
    archive = migrated(old)
    assert len(archive.read_events().merge(before)) == len(before)
    assert [each.path for each in verify(archive)] == [path]
    assert cli("verify", "--repair", "--archive", old).status == 0
    assert archive.read_events().query("classification == 'wave'")["arrival"].count() == 2


def test_a_file_restored_from_an_old_backup_is_migrated_by_repair(old, release, cli):
    assert night(old, release.source, NEXT_NIGHT).ok
    for name in ("events/99001.parquet", "detided/2023/2023-12-19.parquet"):
        shutil.copy(release.archive / name, old / name)
    assert len(verify(Archive(old))) == 2
    assert cli("verify", "--repair", "--archive", old).status == 0
    assert formats(old) == {b"%d" % FORMAT_VERSION}
