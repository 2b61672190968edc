"""status, verify, export and bases, on one small archive."""

import io
import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from flows.nightly import nightly
from flows.settings import Settings
from storage import Archive
from storage.writers import write_csv
from tasks.maintenance import export
from tasks.maintenance.migrate import migrate
from tasks.maintenance.status import station_statuses
from tests.archives import Recorder, night, run_flow
from tests.operations import NOW, write_small_site
from tests.release.fixtures import unpack
from tideeof.simulation import Glitch, Tsunami

QUAKE = NOW.replace(day=7, hour=12, minute=0)
GLITCH = QUAKE - timedelta(hours=6)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    incidents = (Tsunami(QUAKE), Glitch(GLITCH))
    return write_small_site(tmp_path_factory.mktemp("site"), days=9, incidents=incidents)


@pytest.fixture(scope="module")
def archive(tmp_path_factory, site):
    folder = tmp_path_factory.mktemp("commands")
    stations = ["99001", "99002", "99003"]
    settings = Settings.resolve(archive=folder / "a", source=site, as_of=NOW, stations=stations)
    run_flow(nightly, settings, Recorder())
    return Archive(folder / "a")


@pytest.fixture
def copy(archive, tmp_path):
    return Archive(shutil.copytree(archive.root, tmp_path / "copy"))


@pytest.mark.parametrize("command", [["status"], ["verify"], ["export"], ["bases", "refresh"]])
def test_a_missing_archive_is_one_line_and_is_not_created(cli, tmp_path, command):
    result = cli(*command, "--archive", tmp_path / "typo")
    assert result.status == 1
    assert result.err.startswith("tideeof: there is no archive at")
    assert list(tmp_path.iterdir()) == []


def test_status(cli, archive):
    result = cli("status", "--archive", archive.root)
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert result.status == 0
    assert lines[0].startswith("SIMULATED")
    assert "99002 ok 2024-03-10 06:00 100.0% 2024-03-10 06:00" in lines
    assert "No data 99003" in lines
    assert "99002" not in cli("status", "--archive", archive.root, "--station", 99001).out


def test_status_and_health_agree_on_the_latest_usable_sample(cli, copy, site):
    suspect = f"99002,{NOW - timedelta(hours=3):%Y-%m-%dT%H:%M},{NOW:%Y-%m-%d},3,doubted"
    (copy.root / "flag_overrides.csv").write_text(suspect)
    assert night(copy.root, site, NOW, stations=["99002"]).ok
    [status] = station_statuses(copy, ["99002"])
    health = copy.read_health().set_index("station").loc["99002"]
    assert status.latest_sample == health["latest_sample"] < NOW - timedelta(hours=3)


def test_status_gives_the_id_that_export_takes(cli, tmp_path):
    store = Archive(unpack(tmp_path).archive)
    assert "Tsunami" not in cli("status", "--archive", store.root).out
    migrate(store)
    [tsunami_id] = store.read_tsunamis()["tsunami_id"]
    assert f"\n{tsunami_id}  " in cli("status", "--archive", store.root).out
    assert tsunami_id not in cli("status", "--archive", store.root, "--station", 99003).out

    def export_tsunami(*arguments):
        return cli("export", "--archive", store.root, "--tsunami", *arguments)

    folder = tmp_path / "model"
    assert export_tsunami(tsunami_id).status == 2
    assert "drop --start" in export_tsunami(tsunami_id, "-o", folder, "--start", "2024-01-01").err
    assert export_tsunami("../other", "-o", folder).status == 1
    assert not folder.exists()
    assert export_tsunami(tsunami_id, "-o", folder).status == 0
    assert {"99001.txt", "99002.txt", "stations.csv"} <= {path.name for path in folder.iterdir()}


def test_coverage_is_counted_to_the_runs_time(cli, copy):
    later = Settings.resolve(
        archive=copy.root, source=copy.root, as_of=NOW + timedelta(days=2), stations=["99002"]
    )
    run_flow(nightly, later, Recorder())
    # Of the week's 168 hours, the last 7 are not due yet, and 120 have samples.
    assert " 74.3% " in cli("status", "--archive", copy.root, "--station", 99002).out


def test_a_bad_override_is_to_be_corrected_not_repaired(cli, copy):
    (copy.root / "flag_overrides.csv").write_text("station,start,end,flag\n99001,soon,later,4\n")
    result = cli("verify", "--archive", copy.root)
    assert result.status == 1
    assert result.err.endswith("correct that line\n")


def test_verify_names_the_damage_and_repairs_it(cli, copy):
    assert cli("verify", "--archive", copy.root).status == 0
    path = copy.root / "observations/99001/2024.parquet"
    sound = path.read_bytes()
    path.write_bytes(sound[:500])

    result = cli("verify", "--archive", copy.root)
    assert result.status == 1
    assert result.out.startswith(f"damaged {path}: ")
    assert result.err.endswith("run `tideeof verify --repair`\n")

    result = cli("verify", "--archive", copy.root, "--repair")
    assert (result.status, result.out.split()[0]) == (0, "repaired")
    assert path.read_bytes() == sound


@pytest.mark.parametrize("table", export.TABLES)
def test_parquet_holds_the_table_whatever_the_size_of_a_read(
    cli, archive, tmp_path, monkeypatch, table
):
    monkeypatch.setattr(export, "DAYS_PER_READ", 2)
    path = tmp_path / "out.parquet"
    assert cli("export", "--archive", archive.root, "--table", table, "-o", path).status == 0
    exported = pd.read_parquet(path).sort_values("station", kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(exported, getattr(archive, f"read_{table}")())
    assert pq.read_schema(path).metadata[b"tideeof.simulated"] == b"true"


@pytest.mark.parametrize(
    ("end", "last"),
    [("2024-03-04", "2024-03-04T23:45:00Z"), ("2024-03-04T07:00+01:00", "2024-03-04T06:00:00Z")],
)
def test_csv_includes_both_ends(cli, archive, end, last):
    span = ("--start", "2024-03-03", "--end", end)
    result = cli("export", "--archive", archive.root, "--station", 99002, *span)
    rows = pd.read_csv(io.StringIO(result.out))
    assert (rows["time"].iloc[0], rows["time"].iloc[-1]) == ("2024-03-03T00:00:00Z", last)
    stored = archive.read_detided("99002", "2024-03-03")["residual_m"]
    assert rows["residual_m"].tolist() == pytest.approx(stored[: len(rows)].tolist(), abs=1e-12)
    assert rows["simulated"].all()


def test_two_columns_hold_the_wave_and_not_the_glitch(cli, archive):
    result = cli("export", "--archive", archive.root, "--station", 99001, "--origin", QUAKE)
    assert result.out.startswith("# SIMULATED")
    seconds, metres = np.loadtxt(io.StringIO(result.out), unpack=True)
    assert (np.diff(seconds) > 0).all()
    assert -6 * 3600 not in seconds
    assert -6 * 3600 + 900 in seconds
    after_shaking = seconds > 1800
    assert metres[after_shaking].max() == pytest.approx(0.3, abs=0.03)
    assert 45 * 60 < seconds[after_shaking][metres[after_shaking].argmax()] < 57 * 60


def test_a_formula_stays_text_in_csv():
    file = io.BytesIO()
    rows = pd.DataFrame({"reason": ["=1+1", "@x", "spike"], "value": [-1.5, 2.0, np.nan]})
    write_csv([rows], file, simulated=False)
    assert file.getvalue() == b"reason,value\n'=1+1,-1.5\n'@x,2.0\nspike,\n"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("--station", "12345"), 1, "no data of 12345"),
        (("--start", "2030-01-01"), 1, "no detided rows match"),
        (("--origin", "2024-03-07"), 2, "one --station"),
    ],
)
def test_a_refused_export_keeps_the_old_file(cli, archive, tmp_path, arguments, status, words):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    result = cli("export", "--archive", archive.root, "-o", path, *arguments)
    assert (result.status, path.read_text()) == (status, "earlier")
    assert words in result.err


@pytest.mark.parametrize("name", ["stations.parquet", "detided/all.parquet", "archive.json"])
def test_an_export_never_lands_among_the_tables(cli, copy, name):
    assert cli("export", "--archive", copy.root, "-o", copy.root / name).status == 2
    assert cli("verify", "--archive", copy.root).status == 0


def test_bases_are_pinned_and_unpinned(cli, copy):
    def bases(*arguments):
        return cli("bases", *arguments, "--archive", copy.root)

    current = copy.bases.current().id
    assert bases("pin").out == f"Pinned {current}\n"
    assert f"{current}  current, pinned" in bases().out
    assert bases("unpin").status == 0
    assert "pinned" not in bases("list").out
    refused = bases("pin", "nonesuch")
    assert refused.status == 1
    assert current in refused.err
