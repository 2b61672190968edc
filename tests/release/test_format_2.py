"""An archive that release b69e979 wrote opens whole, takes another night, and can be repaired."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tideeof
from storage import Archive
from tests.archives import night, snapshot, table
from tests.detided import assert_new_columns_are_right
from tests.release.fixtures import INTERFACE_2, NEXT_NIGHT, stored_rows, unpack
from tests.release.test_format_1 import assert_holds

TABLES = INTERFACE_2["columns"]
TSUNAMI_ID = "2023-12-30-2043"
OUT_OF_THE_NIGHTS_REACH = "2023-12-26"


@pytest.fixture
def released(tmp_path):
    return unpack(tmp_path, format_version=2)


def test_readers_and_commands_open_it_as_it_is(released, cli, tmp_path):
    before = snapshot(released.archive)
    for name in TABLES:
        rows = stored_rows(released.archive, name)
        assert len(rows) > 0
        assert_holds(table(released.archive, name), rows)
    place = ("--archive", released.archive)
    for command in (["status"], ["verify"], ["export"], ["export", "--step", "5"], ["bases"]):
        assert cli(*command, *place).status == 0

    folder = tmp_path / "tsunami"
    assert cli("export", *place, "--tsunami", TSUNAMI_ID, "-o", folder).status == 0
    stations = pd.read_csv(folder / "stations.csv")
    assert stations["latitude"].tolist() == [38, 30, -18]
    assert np.loadtxt(folder / "99001.txt")[:, 1].max() > 0.4
    assert snapshot(released.archive) == before


def test_what_a_reader_gives_is_detided_again_with_its_level_step(released):
    stored = Archive(released.archive).read_detided("99003")
    again = tideeof.detide(stored)
    assert again["segment"].max() == 1
    np.testing.assert_allclose(again["tide_m"], stored["tide_m"], rtol=0, atol=0.003)


def test_a_night_adds_to_it_and_loses_nothing(released, cli, tmp_path):
    before = {name: stored_rows(released.archive, name) for name in TABLES}
    raw = snapshot(released.archive, "raw")
    copy = tmp_path / "copy"

    earthquakes = str(released.source / "earthquakes.csv")
    summary = night(
        released.archive, released.source, NEXT_NIGHT, earthquakes=earthquakes, publish_to=copy
    )

    assert summary.ok
    assert [result.new_rows for result in summary.stations] == [96, 96, 96]
    assert not summary.disturbances, "the old ones were announced by the release"
    assert not any(tsunami.is_new for tsunami in summary.tsunamis)
    for root in (released.archive, copy):
        assert cli("verify", "--archive", root).status == 0
    assert_new_columns_are_right(Archive(copy))
    after = {name: table(released.archive, name) for name in TABLES}
    for name, column in (("observations", "time"), ("detided", "time"), ("forecasts", "origin")):
        old, new = before[name], after[name]
        early = OUT_OF_THE_NIGHTS_REACH
        assert_holds(new[new[column] < early], old[old[column] < early])
        assert new[column].max() == pd.Timestamp("2024-01-05T06:00Z")
    live = before["forecasts"][~before["forecasts"].is_hindcast]
    assert len(live.merge(after["forecasts"])) == len(live) > 0
    assert (after["observations"].qc_reason == "operator: a test").sum() == 5
    names = ["tsunami_id", "earthquake_id"]
    assert_holds(after["tsunamis"], before["tsunamis"][names])
    assert after["arrivals"]["latitude"].tolist() == [38, 30, -18]
    kept = snapshot(released.archive, "raw")
    downloads = {name: content for name, (content, _) in raw.items() if "9900" in name}
    assert all(kept[name][0].startswith(content) for name, content in downloads.items())


def test_its_downloads_still_rebuild_the_observations(released, cli):
    columns = ["station", "time", "interval_s", "height_m"]
    before = stored_rows(released.archive, "observations")[columns]
    shutil.rmtree(released.archive / "observations" / "99003")
    assert cli("verify", "--repair", "--archive", released.archive).status == 0
    assert_holds(table(released.archive, "observations"), before)
    assert_new_columns_are_right(Archive(released.archive))
