"""The files as pandas, DuckDB, Polars and Spark see them, and the manual's ways to read them."""

import os
import re
import shutil
import sys
import threading
from datetime import timedelta
from itertools import cycle
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from storage import Archive, schemas
from storage.parquet import RESOLUTION_M, round_computed
from tests.archives import at, night
from tests.loopback import simulated_server
from tests.release.fixtures import NEXT_NIGHT, unpack
from tideeof.simulation import Glitch, Outage, SimulatedBuoy

MANUAL = Path(__file__).parents[2] / "docs" / "tables.md"
EVERY_TABLE = (*schemas.TABLES, schemas.MANIFEST)


def from_manual(words):
    """The one Python example that holds these words."""
    examples = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    [example] = [each for each in examples if words in each]
    return example


def pattern(root, table):
    if not table.dated_by:
        return f"{root}/{table.name}.parquet"
    is_nested = table in (schemas.OBSERVATIONS, *schemas.DAILY_TABLES)
    return f"{root}/{table.name}/{'*/' * is_nested}*.parquet"


def assert_agrees(rows, archive, table):
    paths = archive.files(table)
    expected = table.sort(pa.concat_tables(archive.read(table, path) for path in paths))
    assert len(expected) > 0
    assert table.sort(rows.cast(table.schema)).equals(expected), table.name


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Migrated from format 1, with a night's new files among the rewritten ones."""
    released = unpack(tmp_path_factory.mktemp("readers"))
    assert night(released.archive, released.source, NEXT_NIGHT).ok
    return Archive(released.archive)


@pytest.mark.parametrize("table", EVERY_TABLE, ids=lambda table: table.name)
def test_pandas_duckdb_and_polars_agree(archive, table):
    files = pattern(archive.root, table)
    frame = pd.read_parquet(files.partition("/*")[0])
    assert_agrees(pa.Table.from_pandas(frame, preserve_index=False), archive, table)
    assert_agrees(duckdb.sql(f"select * from '{files}'").to_arrow_table(), archive, table)
    assert_agrees(pl.read_parquet(files).to_arrow(), archive, table)


@pytest.mark.spark
def test_spark_agrees(archive, tmp_path, monkeypatch):
    from pyspark.sql import SparkSession

    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    monkeypatch.chdir(tmp_path)
    on_loopback = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
    }
    with SparkSession.builder.master("local[1]").config(map=on_loopback).getOrCreate() as spark:
        for table in EVERY_TABLE:
            rows = spark.read.parquet(pattern(archive.root, table)).toArrow()
            assert_agrees(rows, archive, table)


def test_no_file_has_the_encoding_that_spark_lacks(archive):
    for path in archive.root.rglob("*.parquet"):
        group = pq.read_metadata(path).row_group(0)
        encodings = {name for n in range(group.num_columns) for name in group.column(n).encodings}
        assert encodings <= {"PLAIN", "RLE", "RLE_DICTIONARY", "DELTA_BINARY_PACKED"}


def test_rounding_keeps_the_residual_exact_and_the_nulls(archive):
    rows = archive.read(schemas.DETIDED, archive.files(schemas.DETIDED)[1])
    frame = rows.to_pandas()
    frame.loc[0, "residual_m"] = frame.loc[1, ["tide_m", "residual_m"]] = np.nan
    rounded = round_computed(schemas.DETIDED.from_frame(frame)).to_pandas()
    pd.testing.assert_frame_equal(rounded, frame, rtol=0, atol=RESOLUTION_M / 2)
    assert not rounded["tide_m"].equals(frame["tide_m"])
    assert (rounded["residual_m"] == rounded["height_m"] - rounded["tide_m"])[2:].all()


def test_a_night_stores_rounded_tides(archive):
    for rows in (
        archive.read_detided(None, "2024-01-05"),
        archive.read_forecasts(None, "2024-01-05"),
    ):
        assert set(rows["tide_m"] % RESOLUTION_M) == {0}


@pytest.mark.parametrize("queries", [10, pytest.param(50, marks=pytest.mark.exhaustive)])
def test_the_manuals_safe_queries_survive_files_being_replaced(
    archive, tmp_path, monkeypatch, queries
):
    """Given the paths themselves, DuckDB and Polars fail in about one such query of ten."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(archive.root / "detided" / "2024", "archive/detided/2024")
    changing = Archive("archive")
    path = changing.files(schemas.DETIDED)[0]
    rows, total = changing.read(schemas.DETIDED, path), len(changing.read_detided())
    example, done = from_manual("ds.dataset").replace("21418", "99001"), threading.Event()
    whole = len(changing.read_detided("99001"))

    def replace_again_and_again():
        for version in cycle([rows[50:], rows]):
            changing.write(schemas.DETIDED, path, version)
            if done.is_set():
                return

    writer = threading.Thread(target=replace_again_and_again)
    writer.start()
    try:
        for _ in range(queries):
            exec(example, names := {})
            assert {len(names["in_duckdb"]), len(names["in_polars"])} <= {whole, whole - 50}
            assert len(pd.read_parquet("archive/detided")) in (total, total - 50)
    finally:
        done.set()
        writer.join()


def test_the_manuals_consumer_stays_equal_through_late_and_corrected_rows(tmp_path):
    exec(from_manual("def update("), names := {})
    root, folder, held = tmp_path / "archive", tmp_path / "consumer", {}
    first = at("2023-12-27T03:00")
    buoy = SimulatedBuoy("99001", deployed=first - timedelta(days=12))
    # The server first lacks some hours and has a wrong value. It mends each on a later night.
    late, wrong = Outage(at("2023-12-18T02:00"), at("2023-12-18T09:00")), Glitch(at("2023-12-21"))
    faults = [(late, wrong)] * 4 + [(wrong,)] * 3 + [()] * 3
    loaded = []
    with simulated_server([buoy]) as server:
        for number, incidents in enumerate(faults):
            server.buoys = [buoy.suffering(*incidents)]
            assert night(root, server, f"{first + timedelta(days=number):%Y-%m-%dT%H:%M}").ok
            for path in folder.rglob("*.parquet"):
                os.utime(path, (0, 0))
            held = names["update"](str(root), folder, held)
            loaded.append(
                {path.stem for path in folder.glob("detided/*/*") if path.stat().st_mtime}
            )
            theirs, ours = (
                {path.relative_to(top): path.read_bytes() for path in top.rglob("*.parquet")}
                for top in (folder, root)
            )
            del ours[Path("manifest.parquet")]
            assert theirs == ours
    assert [n for n, days in enumerate(loaded) if "2023-12-18" in days] == [0, 4]
    assert [n for n, days in enumerate(loaded) if "2023-12-21" in days] == [0, 7]
    assert len(loaded[-1]) == 4
