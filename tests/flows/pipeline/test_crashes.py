import multiprocessing
import random
import re
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from storage import Archive, ArchiveBusyError
from storage.lock import writer_lock
from tasks.common.context import RunContext
from tasks.common.run import Workers
from tasks.common.summary import RunFailedError
from tasks.maintenance.verify import verify
from tasks.observations.ingest import ingest
from tasks.products import bases as refresh
from tasks.products.publishing import publish_staged
from tests import crashing
from tests.archives import assert_same_tables, at, night
from tests.loopback import write_site
from tideeof import QcSettings
from tideeof.errors import TideeofError
from tideeof.simulation import Glitch, LevelStep, Outage, SimulatedBuoy, Tsunami

# A night that crosses New Year and brings a step, a wave, a gap and a new basis.
BUOYS = (
    SimulatedBuoy("99001", deployed=at("2023-12-22")).suffering(
        Outage(at("2023-12-31T02:00"), at("2023-12-31T05:00")), LevelStep(at("2023-12-31T05:00"))
    ),
    SimulatedBuoy("99002", deployed=at("2023-12-22")).suffering(
        Glitch(at("2023-12-30")), Tsunami(at("2023-12-31T20:00"), hours=3)
    ),
)
BEFORE, NOW = "2023-12-30T03:00", "2024-01-01T15:00"
RUNS = {"night": (NOW,), "backfill": ("2023-12-30", "2024-01-01", NOW)}


class Scene:
    """One run: the archive before it, the archive it should leave, and the writes between."""

    def __init__(self, kind, folder):
        self.kind, self.site = kind, folder / "site"
        self.start, self.undisturbed = folder / "start", folder / "undisturbed"
        write_site(BUOYS, self.site, at("2023-12-01"), at(NOW))
        self.start.mkdir()
        if kind == "night":
            night(self.start, self.site, BEFORE)
        self.writes, rename = [], Path.replace

        def record(temporary, path):
            self.writes.append(str(path.relative_to(self.undisturbed)))
            return rename(temporary, path)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Path, "replace", record)
            assert self.run(shutil.copytree(self.start, self.undisturbed)).ok

    def arguments(self, archive):
        return self.kind, archive, self.site, *RUNS[self.kind]

    def run(self, archive):
        return crashing.run(*self.arguments(archive))

    def assert_recovers(self, archive):
        for name in ("observations", "detided", "forecasts", "metrics"):
            if any((archive / name).rglob("*.*")):
                pd.read_parquet(archive / name)
        assert self.run(archive).ok
        assert_same_tables(archive, self.undisturbed)
        assert Archive(archive).bases.index() == Archive(self.undisturbed).bases.index()
        assert verify(Archive(archive)) == []
        assert list(archive.glob(".tmp/*")) == list(archive.glob(".staging/*")) == []


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refresh, "challenge", crashing.winning_challenge)
        yield {kind: Scene(kind, tmp_path_factory.mktemp(kind)) for kind in RUNS}


def kill_points(writes, seed):
    """For each kind of file, a write drawn at random; for the ledger, every step of one station."""
    draw, kinds = random.Random(seed), {}
    for number, path in enumerate(writes):
        kind = re.sub(r"[0-9a-f]{8,}|[0-9-]+", "", path)
        kinds.setdefault(number if path.endswith("99001.json") else kind, []).append(number)
    return [(draw.choice(numbers), draw.random() < 0.5) for numbers in kinds.values()]


@pytest.mark.parametrize("sample", [3, pytest.param(None, id="all", marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("kind", RUNS)
def test_a_run_killed_at_any_kind_of_write_is_finished_by_the_next(scenes, kind, sample, tmp_path):
    scene = scenes[kind]
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload([crashing.__name__])
    points = kill_points(scene.writes, seed=len(kind))
    assert len(points) >= 24
    assert len(Archive(scene.undisturbed).bases.index().lineage) == 2
    for number, completed in random.Random(kind).sample(points, sample) if sample else points:
        archive = shutil.copytree(scene.start, tmp_path / str(number))
        arguments = (number, completed, *scene.arguments(archive))
        doomed = processes.Process(target=crashing.run_until_killed, args=arguments)
        doomed.start()
        doomed.join()
        print("killed", "after" if completed else "before", number, scene.writes[number])
        assert doomed.exitcode == -signal.SIGKILL
        scene.assert_recovers(archive)


@pytest.mark.parametrize(
    "share",
    [0.2, 0.7, *(pytest.param(share, marks=pytest.mark.exhaustive) for share in (0.0, 0.5, 0.9))],
)
def test_a_full_disk_is_reported_and_loses_nothing(scenes, share, tmp_path, monkeypatch):
    scene = scenes["night"]
    archive = shutil.copytree(scene.start, tmp_path / "archive")
    with monkeypatch.context() as patch:
        crashing.fill_disk(patch, int(share * len(scene.writes)))
        with pytest.raises(TideeofError, match="No space left on device; nothing stored is lost"):
            raise RunFailedError(scene.run(archive))  # As the flow does, if it gets so far.
    assert verify(Archive(archive)) == []
    scene.assert_recovers(archive)


def test_two_runs_started_together_take_turns(scenes, tmp_path):
    scene = scenes["night"]
    archive = shutil.copytree(scene.start, tmp_path / "archive")
    with ThreadPoolExecutor(2) as pool:
        summaries = list(pool.map(scene.run, [archive, archive]))
    assert sorted(s.stations[0].outcome for s in summaries) == ["unchanged", "updated"]
    assert_same_tables(archive, scene.undisturbed)


def test_only_the_partial_files_of_runs_are_swept(tmp_path):
    (tmp_path / ".tmp").mkdir()
    for name in ("notes.txt", "0f" * 16):
        (tmp_path / ".tmp" / name).touch()
    with writer_lock(Archive(tmp_path).folder, "nightly"):
        assert [path.name for path in (tmp_path / ".tmp").iterdir()] == ["notes.txt"]


def test_a_worker_that_outlives_its_run_is_shut_out(scenes, tmp_path):
    archive = Archive(shutil.copytree(scenes["night"].start, tmp_path / "archive"))
    with suppress(KeyboardInterrupt), writer_lock(archive.folder, "nightly") as ticket:
        orphan = RunContext(archive.root, ticket, at(NOW), QcSettings())
        assert ingest(orphan, "99001", None).new == 0
        raise KeyboardInterrupt
    with writer_lock(archive.folder, "nightly"), pytest.raises(ArchiveBusyError, match="later run"):
        ingest(orphan, "99001", None)
    with writer_lock(archive.folder, "nightly"), pytest.raises(ArchiveBusyError, match="later run"):
        publish_staged(orphan, {"99001": [2023]}, Workers())
