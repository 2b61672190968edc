import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from flows.repair import repair
from flows.settings import Settings
from storage import Archive
from tasks.maintenance.verify import verify
from tests.archives import assert_same_tables, at, backfill, changed_files, night, snapshot, table
from tests.crashing import fill_disk
from tests.loopback import simulated_server
from tideeof.errors import TideeofError
from tideeof.simulation import Glitch, LevelStep, SimulatedBuoy, Tsunami

BUOYS = [
    SimulatedBuoy("99001", deployed=at("2023-12-24")).suffering(LevelStep(at("2023-12-28T09:00"))),
    SimulatedBuoy("99002", deployed=at("2023-12-26")).suffering(Tsunami(at("2023-12-30T10:00"))),
]
LAST = "2024-01-03T03:00"
DAY = "detided/2023/2023-12-30.parquet"
YEAR = "observations/99001/2023.parquet"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Two nights. The second corrects a row of the first, so the order of raw/ matters."""
    folder = tmp_path_factory.mktemp("repair") / "archive"
    with simulated_server([BUOYS[0].suffering(Glitch(at("2023-12-31T12:00"))), BUOYS[1]]) as server:
        night(folder, server, "2024-01-02T03:00")
        server.buoys = BUOYS
        night(folder, server, LAST)
    assert verify(Archive(folder)) == []
    return folder


@pytest.fixture
def archive(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "archive")


def damaged(archive):
    return [str(each.path.relative_to(archive)) for each in verify(Archive(archive))]


def mend(archive):
    return repair(Settings.resolve(archive=archive, workers=1))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:40])


def flip_a_bit(path):
    chunk = pq.read_metadata(path).row_group(0).column(1)
    content = bytearray(path.read_bytes())
    content[chunk.data_page_offset + chunk.total_compressed_size - 1] ^= 1
    path.write_bytes(content)


def rewrite(change):
    return lambda path: pq.write_table(change(pq.read_table(path)), path)


def delete(path):
    path.unlink()


def litter(path):
    path.write_text("notes")


def mended_alike(name, harm):
    """A harm whose repair another case already shows."""
    return pytest.param(name, harm, marks=pytest.mark.exhaustive)


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        (DAY, flip_a_bit),
        mended_alike(DAY, delete),
        (DAY, rewrite(lambda rows: pa.concat_tables([rows[:1], rows]))),
        mended_alike(DAY, rewrite(lambda rows: rows.drop_columns("tide_m"))),
        mended_alike(DAY, rewrite(lambda rows: rows[::-1])),
        (DAY, rewrite(lambda rows: rows[:96])),
        (DAY, lambda path: shutil.copy(path.with_stem("2023-12-29"), path)),
        ("detided/2023/notes.txt", litter),
        (YEAR, cut_short),
        (YEAR, rewrite(lambda rows: rows[:200])),
        mended_alike("observations/99001/2024.parquet", delete),
        ("gaps/99002.parquet", cut_short),
        ("events/99002.parquet", delete),
        mended_alike("metrics/2024/2024-01-02.parquet", cut_short),
        ("forecasts/2023/2023-12-31.parquet", cut_short),
        ("state/stations/99001.json", cut_short),
        mended_alike("state/stations/99002.json", delete),
        ("archive.json", cut_short),
    ],
)
def test_verify_names_the_damage_and_repair_undoes_it(archive, sound, name, harm):
    harm(archive / name)
    before = snapshot(archive)
    assert damaged(archive) == [name]
    assert changed_files(before, snapshot(archive)) == []
    assert mend(archive) == []
    assert_same_tables(archive, sound)
    assert Archive(archive).simulated


def test_raw_alone_rebuilds_observations_and_detided_days(archive, sound):
    for name in ("observations", "detided", "gaps", "events", "metrics", "state"):
        shutil.rmtree(archive / name)
    assert mend(archive) == []
    assert_same_tables(archive, sound, ["observations", "detided", "gaps", "events", "forecasts"])


def test_repairing_a_sound_archive_changes_nothing(archive):
    before = snapshot(archive)
    assert mend(archive) == []
    assert changed_files(before, snapshot(archive)) == []


@pytest.mark.parametrize(
    "pattern", ["raw/99001/*/*.gz", "raw/99001/*/index.jsonl", "forecasts/*/2024-01-03.parquet"]
)
def test_what_cannot_be_rebuilt_is_reported_once_and_set_aside(archive, sound, pattern):
    path = min(archive.glob(pattern))
    cut_short(path)
    remains = path.read_bytes()
    assert [each.path for each in mend(archive)] == [path]
    assert damaged(archive) == []
    assert remains in [each.read_bytes() for each in archive.glob("damaged/**/*.1")]
    assert_same_tables(archive, sound, ["observations", "detided"])


def test_days_that_raw_cannot_rebuild_are_named_and_fetched_again(archive, sound):
    shutil.rmtree(archive / "raw" / "99001")
    assert damaged(archive) == ["raw/99001"]
    cut_short(archive / YEAR)
    year, raw = mend(archive)
    assert year.cause == "raw/ lacks 8 of its days; backfill 2023-12-24 to 2023-12-31"
    assert raw.path == archive / "raw" / "99001"
    with simulated_server(BUOYS) as server:
        assert backfill(archive, server, "2023-12-24", "2023-12-31", LAST).ok
    assert damaged(archive) == []
    assert_same_tables(archive, sound, ["observations", "detided", "gaps"])


def test_a_repair_keeps_the_method_and_thresholds_of_the_runs(tmp_path):
    buoy = BUOYS[1].suffering(Glitch(at("2023-12-28")))
    with simulated_server([buoy]) as server:
        night(tmp_path / "a", server, LAST, method="eof", qc={"spike_min_m": 2, "step_min_m": 2})
    archive = shutil.copytree(tmp_path / "a", tmp_path / "b")
    delete(archive / "observations/99002/2023.parquet")
    assert mend(archive) == []
    assert_same_tables(archive, tmp_path / "a")


def test_a_repair_that_fails_says_so_and_can_be_run_again(archive, sound, monkeypatch):
    cut_short(archive / YEAR)
    with monkeypatch.context() as patch:
        fill_disk(patch, writes_left=3)
        with pytest.raises(TideeofError, match=r"could not repair 99001: .* No space left"):
            mend(archive)
    assert mend(archive) == []
    assert_same_tables(archive, sound)


def test_a_damaged_basis_store_is_restored(archive, sound):
    for path in (archive / "bases").iterdir():
        cut_short(path)
    assert len(damaged(archive)) == 2
    mend(archive)
    assert damaged(archive) == []
    assert_same_tables(archive, sound)


def test_a_night_works_around_damage_and_overwrites_none_of_it(archive, tmp_path):
    undisturbed = shutil.copytree(archive, tmp_path / "undisturbed")
    day = archive / "detided/2024/2024-01-02.parquet"
    cut_short(day)
    delete(archive / "observations/99001/2024.parquet")
    with simulated_server(BUOYS) as server:
        summary = night(archive, server, "2024-01-04T03:00")
        night(undisturbed, server, "2024-01-04T03:00")
    assert [result.outcome for result in summary.stations] == ["failed", "updated"]
    assert str(day) in summary.problems[0]
    assert "verify --repair" in summary.failed[0].error
    assert day.stat().st_size == 40
    assert mend(archive) == []
    assert_same_tables(archive, undisturbed, ["observations", "detided"])


def test_a_newer_format_is_refused_untouched(archive):
    (archive / "archive.json").write_text(json.dumps({"format_version": 99, "novelty": True}))
    before = snapshot(archive)
    for action in (mend, damaged, lambda a: table(a, "gaps"), lambda a: night(a, a, LAST)):
        with pytest.raises(TideeofError, match="format version 99, newer"):
            action(archive)
    assert changed_files(before, snapshot(archive)) == []
