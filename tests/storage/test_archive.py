import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from storage import Archive, schemas
from tests.archives import at
from tideeof.errors import TideeofError


@pytest.mark.parametrize("table", schemas.TABLES, ids=lambda table: table.name)
def test_an_empty_archive_reads_as_typed_empty_tables(tmp_path, table):
    frame = getattr(Archive(tmp_path / "none"), f"read_{table.name}")()
    assert list(frame.columns) == table.schema.names
    assert frame[table.key[0]].dtype == "str"
    assert not (tmp_path / "none").exists()


def test_readers_select_stations_and_half_open_spans(tmp_path):
    archive = Archive(tmp_path)
    for day in (date(2023, 12, 31), date(2024, 1, 1)):
        frame = pd.DataFrame({"station": ["1", "2"], "value": [1.0, float("nan")]})
        text = dict.fromkeys(["product", "method", "metric", "unit"], "")
        rows = schemas.METRICS.from_frame(frame, date=day, sample_count=1, **text)
        assert rows["value"].null_count == 1
        assert archive.write(schemas.METRICS, archive.path(schemas.METRICS, day=day), rows)
        assert not archive.write(schemas.METRICS, archive.path(schemas.METRICS, day=day), rows)
    assert archive.read_metrics()["station"].tolist() == ["1", "1", "2", "2"]
    assert archive.read_metrics("2", end="2024-01-01")["date"].tolist() == [date(2023, 12, 31)]
    assert archive.read_metrics(["1"], "2023-12-31T14:00-10:00")["date"].tolist() == [day]
    assert archive.read_metrics([]).empty


@pytest.mark.parametrize("stations", [21418, np.int64(21418), [21418, "21418"], np.array([21418])])
def test_a_station_may_be_given_as_a_number(tmp_path, stations):
    archive = Archive(tmp_path)
    frame = pd.DataFrame({"start": [at("2024-01-01")], "end": [at("2024-01-05")]})
    for station in ("21418", "21419"):
        rows = schemas.GAPS.from_frame(frame, station=station, missing_samples=385, cause="missing")
        archive.write(schemas.GAPS, archive.path(schemas.GAPS, station=station), rows)
    assert archive.read_gaps(stations)["station"].tolist() == ["21418"]
    for name in ("observations", "events", "detided", "forecasts", "metrics"):
        assert getattr(archive, f"read_{name}")(stations).empty


def test_gaps_are_selected_by_overlap(tmp_path):
    archive = Archive(tmp_path)
    frame = pd.DataFrame({"start": [at("2024-01-01")], "end": [at("2024-01-05")]})
    rows = schemas.GAPS.from_frame(frame, station="1", missing_samples=385, cause="missing")
    archive.write(schemas.GAPS, archive.path(schemas.GAPS, station="1"), rows)
    assert len(archive.read_gaps("1", "2024-01-03", "2024-01-04")) == 1
    assert archive.read_gaps("1", "2024-01-06").empty


@pytest.mark.parametrize("station", ["", "..", "../x", "a/b", "1\n", "1?x=2", "*", "1" * 17])
def test_a_station_id_cannot_leave_its_folder(tmp_path, station):
    with pytest.raises(TideeofError, match="not a station id"):
        Archive(tmp_path).read_observations(station)


def test_a_wrong_path_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(TideeofError, match="is a file"):
        Archive(tmp_path / "file")
    with pytest.raises(TideeofError, match="there is no archive"):
        Archive(tmp_path).require()


def test_the_manual_lists_each_table_as_it_is_declared():
    page = (Path(__file__).parents[2] / "docs" / "tables.md").read_text(encoding="utf-8")
    described = set()
    for table in (*schemas.TABLES, schemas.MANIFEST):
        section = page.partition(f"\n## {table.name}\n")[2].partition("\n## ")[0]
        assert re.findall(r"^\| `(\w+)` \| (.*?) \| (.*) \|$", section, re.MULTILINE) == [
            (c.name, str(c.type).partition("[")[0] + "?" * c.nullable, c.description)
            for c in table.columns
            if c.name != "station" and c not in described
        ]
        assert f"Key: {', '.join(f'`{name}`' for name in table.key)}." in section
        assert all(f"`{name}`" in section for name in table.schema.names)
        described.update(table.columns)
