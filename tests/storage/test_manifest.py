import hashlib
import multiprocessing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from storage import Archive, manifest
from storage.lock import writer_lock
from storage.manifest import update_manifest
from storage.schemas import METRICS
from tasks.maintenance.verify import verify

DAYS = [date(2023, 12, 30) + timedelta(days=n) for n in range(4)]


class Killed(BaseException):
    pass


def write(archive, day, value=1.0):
    text = dict.fromkeys(["product", "method", "metric", "unit"], "")
    frame = pd.DataFrame({"station": ["1", "2"], "value": value})
    rows = METRICS.from_frame(frame, date=day, sample_count=1, **text)
    archive.write(METRICS, archive.path(METRICS, day=day), rows)
    return archive.path(METRICS, day=day)


def listed(archive):
    """The manifest, once it has been held to the files."""
    rows = pd.read_parquet(archive.root / "manifest.parquet").set_index("path")
    files = {archive.relative(path): path.read_bytes() for path in archive.files(METRICS)}
    assert rows["sha256"].to_dict() == {k: hashlib.sha256(v).hexdigest() for k, v in files.items()}
    assert rows["bytes"].to_dict() == {name: len(content) for name, content in files.items()}
    return rows


@pytest.fixture
def archive(tmp_path):
    archive = Archive(tmp_path)
    archive.declare(simulated=True)
    for day in DAYS:
        write(archive, day)
    update_manifest(archive)
    return archive


def test_a_row_describes_its_file(archive):
    row = listed(archive).loc["metrics/2024/2024-01-01.parquet"]
    assert (row["table"], row["rows"]) == ("metrics", 2)
    assert row["first_time"] == row["last_time"] == pd.Timestamp("2024-01-01", tz=UTC)
    assert abs(datetime.now(UTC) - row["updated_at"]) < timedelta(minutes=10)


def test_only_changed_files_get_a_later_time_even_if_the_clock_goes_back(archive, monkeypatch):
    class SlowClock(datetime):
        now = classmethod(lambda cls, zone: datetime(2001, 1, 1, tzinfo=zone))

    monkeypatch.setattr(manifest, "datetime", SlowClock)
    before = listed(archive)["updated_at"]
    write(archive, DAYS[0], 2.0)
    write(archive, DAYS[1], 2.0)
    write(archive, DAYS[1], 1.0)  # Back to what is listed.
    write(archive, DAYS[2], 1.0)
    update_manifest(archive)
    after = listed(archive)["updated_at"]
    assert (after > before.max()).tolist() == [True, False, False, False]
    assert after[1:].equals(before[1:])


def test_keeping_it_touches_no_table_file_or_folder(archive, monkeypatch):
    write(archive, DAYS[0], 2.0)
    touched = []
    for name in ("read_bytes", "stat"):
        real = getattr(Path, name)
        spy = lambda path, real=real, **options: touched.append(path) or real(path, **options)  # noqa: E731
        monkeypatch.setattr(Path, name, spy)
    monkeypatch.setattr(Archive, "files", None)
    update_manifest(archive)
    monkeypatch.undo()
    assert archive.root / "manifest.parquet" in touched
    assert not [path for path in touched if "metrics" in path.parts]
    listed(archive)


def test_writes_of_several_processes_are_listed(archive):
    processes = multiprocessing.get_context("spawn")
    worker = processes.Process(target=archive.write, args=_rewritten(archive, DAYS[0]))
    write(archive, DAYS[0], 5.0)
    worker.start()
    write(archive, DAYS[1], 5.0)
    worker.join()
    assert worker.exitcode == 0
    update_manifest(archive)
    assert listed(archive)["rows"].tolist() == [1, 2, 2, 2]


def _rewritten(archive, day):
    path = archive.path(METRICS, day=day)
    return METRICS, path, archive.read(METRICS, path)[:1]


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize("day", [DAYS[0], date(2024, 6, 1)], ids=["replaced", "new"])
def test_a_worker_killed_within_a_write(archive, monkeypatch, day, renamed):
    rename = Path.replace

    def doomed(temporary, path):
        if renamed or path.suffix != ".parquet":
            rename(temporary, path)
        if path.suffix == ".parquet":
            raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
        patch.setattr(Path, "replace", doomed)
        write(archive, day, 2.0)
    assert verify(archive) == []
    update_manifest(archive)
    listed(archive)


def test_a_journal_that_a_power_cut_emptied(archive):
    write(archive, DAYS[0], 2.0)
    for journal in archive.root.glob("state/journal/*.jsonl"):
        journal.write_bytes(b"\0" * 20)
    with writer_lock(archive.folder, "the next run"):
        update_manifest(archive)
    listed(archive)


def test_damage_is_not_passed_on_to_consumers(archive):
    before = listed(archive)
    write(archive, DAYS[0], 2.0).write_bytes(b"not Parquet")
    archive.path(METRICS, day=DAYS[1]).unlink()
    with writer_lock(archive.folder, "the run after a killed one"):
        update_manifest(archive)
    assert pd.read_parquet(archive.root / "manifest.parquet").set_index("path").equals(before)


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"PAR1")])
def test_a_lost_manifest_is_named_and_made_again(archive, harm):
    harm(archive.root / "manifest.parquet")
    assert [each.path.name for each in verify(archive)] == ["manifest.parquet"]
    update_manifest(archive)
    assert len(listed(archive)) == len(DAYS)


def test_verify_holds_the_files_to_it(archive, tmp_path_factory):
    other = Archive(tmp_path_factory.mktemp("other"))
    write(other, DAYS[0], 9.0).replace(archive.path(METRICS, day=DAYS[0]))
    archive.path(METRICS, day=DAYS[1]).unlink()
    write(other, date(2024, 6, 1)).replace(archive.path(METRICS, day=date(2024, 6, 1)))
    assert {each.path.name: each.cause for each in verify(archive)} == {
        "2023-12-30.parquet": "it lacks the checksum that the manifest lists",
        "2023-12-31.parquet": "it is missing",
        "manifest.parquet": "it does not list metrics/2024/2024-06-01.parquet",
    }
    update_manifest(archive, rescan=True)
    assert verify(archive) == []


def test_a_run_that_ends_during_verify_is_no_damage(archive, monkeypatch):
    read = Path.read_bytes

    def read_during_a_run(path):
        if path == archive.path(METRICS, day=DAYS[0]):
            monkeypatch.undo()
            write(archive, DAYS[1], 2.0)
            update_manifest(archive)
            write(archive, DAYS[2], 2.0)
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", read_during_a_run)
    assert verify(archive) == []
    assert archive.read_metrics()["value"].max() == 2.0
