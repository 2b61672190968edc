"""An archive that the release wrote opens whole, takes another night, and can be repaired."""

import shutil

import pandas as pd
import pytest

from storage import FORMAT_VERSION, Archive, ArchiveBusyError, DamagedFileError
from tests.archives import night, snapshot, table
from tests.release.fixtures import INTERFACE, NEXT_NIGHT, stored_rows
from tideeof import TideeofError

TABLES = INTERFACE["columns"]
OUT_OF_THE_NIGHTS_REACH = "2023-12-24"


def assert_holds(now, released):
    pd.testing.assert_frame_equal(
        now[released.columns].reset_index(drop=True),
        released.reset_index(drop=True),
        check_exact=True,
    )


def test_readers_open_it_as_it_is(released, cli):
    before = snapshot(released.archive)
    for name in TABLES:
        rows = stored_rows(released.archive, name)
        assert len(rows) > 0
        assert_holds(table(released.archive, name), rows)
    archive = Archive(released.archive)
    assert archive.simulated
    assert list(archive.stations_with_data()) == ["99001", "99002", "99003"]
    assert len(archive.days(table="detided")) == 18
    assert archive.bases.current().id == "builtin-6457ee"
    assert [archive.bases.load(basis_id=each).id for each in archive.bases.ids()] == list(
        archive.bases.ids()
    )
    assert len(archive.bases.ids()) == 3
    for command in ("status", "verify", "export", "bases"):
        assert cli(command, "--archive", released.archive).status == 0
    assert snapshot(released.archive) == before


def test_a_night_adds_to_it_and_loses_nothing(released, cli):
    before = {name: stored_rows(released.archive, name) for name in TABLES}
    raw = snapshot(released.archive, "raw")

    summary = night(released.archive, released.source, NEXT_NIGHT)

    assert summary.ok
    assert [result.new_rows for result in summary.stations] == [96, 96, 96]
    assert not summary.disturbances, "the old ones were announced by the release"
    assert cli("verify", "--archive", released.archive).status == 0
    after = {name: table(released.archive, name) for name in TABLES}
    for name, column in (("observations", "time"), ("detided", "time"), ("forecasts", "origin")):
        old, new = (each[name] for each in (before, after))
        early = OUT_OF_THE_NIGHTS_REACH
        assert_holds(new[new[column] < early], old[old[column] < early])
        assert new[column].max() == pd.Timestamp("2024-01-05T06:00Z")
    heights = before["observations"][["station", "time", "interval_s", "height_m"]]
    assert len(heights.merge(after["observations"])) == len(heights)
    live = before["forecasts"][~before["forecasts"].is_hindcast]
    assert len(live.merge(after["forecasts"])) == len(live) > 0
    assert (after["observations"].qc_reason == "operator: a test").sum() == 5
    waves = after["events"][after["events"].classification == "wave"]
    assert waves.station.tolist() == ["99001", "99002"]
    kept = snapshot(released.archive, "raw")
    assert all(kept[name][0].startswith(content) for name, (content, _) in raw.items())


def test_its_downloads_still_rebuild_the_observations(released, cli):
    assert list(released.archive.glob("raw/*/*/*.diff.gz"))
    columns = ["station", "time", "interval_s", "height_m"]
    before = stored_rows(released.archive, "observations")[columns]
    shutil.rmtree(released.archive / "observations")
    assert cli("verify", "--repair", "--archive", released.archive).status == 0
    assert_holds(table(released.archive, "observations"), before)


def test_the_released_errors(released):
    (released.archive / "health.parquet").write_bytes(b"not Parquet")
    with pytest.raises(DamagedFileError):
        Archive(released.archive).read_health()
    assert issubclass(ArchiveBusyError, TideeofError)
    assert FORMAT_VERSION >= 1
