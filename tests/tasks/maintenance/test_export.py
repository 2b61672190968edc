"""`export --step`, and the two columns."""

import io

import numpy as np
import pandas as pd
import pytest

import tideeof
from storage import Archive, schemas
from tasks.maintenance import export
from tests.seas import at, sea, shifted, without
from tideeof.simulation import Tsunami

WAVE = Tsunami(at(1, 22), height_m=0.4)
GLITCH = at(0, 12)
HOLE = (at(0, 5), at(0, 7))
LONG_OUTAGE = (at(3), at(11, 23, 45))


def with_echoes(record):
    minutes = record[(record["interval_s"] == 60) & (record["time"] > at(1, 22, 30))][:60]
    echoes = minutes.assign(time=minutes["time"] + pd.Timedelta(seconds=30))
    return pd.concat([record, echoes]).sort_values(["time", "interval_s"], ignore_index=True)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Station 1 has a hole, a glitch, a wave with echoes and a long outage. 2 has one quiet day."""
    eventful = without(without(shifted(sea(13, WAVE), GLITCH, GLITCH, 5), *HOLE), *LONG_OUTAGE)
    archive = Archive(tmp_path_factory.mktemp("export"))
    archive.declare(simulated=False)
    tables = []
    for station, record in {"1": with_echoes(eventful), "2": sea(2)[96:]}.items():
        flagged = tideeof.quality_control(record)
        path = archive.path(schemas.OBSERVATIONS, station=station, year=at().year)
        rows = schemas.OBSERVATIONS.from_frame(flagged, station=station)
        archive.write(schemas.OBSERVATIONS, path, rows)
        tables.append(tideeof.detide(flagged).assign(station=station))
    detided = pd.concat(tables, ignore_index=True)
    for day, rows in detided.groupby(detided["time"].dt.date):
        path = archive.path(schemas.DETIDED, day=day)
        archive.write(schemas.DETIDED, path, schemas.DETIDED.from_frame(rows))
    return archive


@pytest.fixture
def exported(cli, archive):
    def run(*arguments):
        result = cli("export", "--archive", archive.root, *arguments)
        assert result.status == 0, result.err
        if "--origin" in arguments:
            return np.loadtxt(io.StringIO(result.out), unpack=True)
        times = ["time", "sample_time"]
        return pd.read_csv(io.StringIO(result.out), parse_dates=times, dtype={"station": str})

    return run


def text(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%S}"


@pytest.mark.parametrize("minutes", [1, 2.5, 7, 15, 60, 1440])
def test_a_series_is_regular_and_holds_only_measurements(exported, archive, monkeypatch, minutes):
    series = exported("--step", minutes)
    for _, rows in series.groupby("station"):
        assert set(rows["time"].diff().dropna()) <= {pd.Timedelta(minutes=minutes)}
    filled = series.dropna(subset="height_m")
    stored = archive.read_detided().rename(columns={"time": "sample_time"})
    matched = filled.merge(stored, on=["station", "sample_time", "height_m"])
    assert len(matched.drop_duplicates(["station", "time"])) == len(filled) > 0
    assert not filled.duplicated(["station", "sample_time"]).any()
    off_minutes = (filled["time"] - filled["sample_time"]).abs() / pd.Timedelta(minutes=1)
    assert off_minutes.max() <= min(minutes, 15) / 2

    monkeypatch.setattr(export, "DAYS_PER_READ", 1)
    in_small_parts = exported("--step", minutes).sort_values(["station", "time"], ignore_index=True)
    pd.testing.assert_frame_equal(in_small_parts, series)


def test_quarter_hours_are_the_regular_rows_with_holes_left_empty(exported, archive):
    series = exported("--step", 15, "--station", 1).set_index("time")
    assert len(series) == 13 * 96
    regular = archive.read_detided(1).query("is_regular").set_index("time")
    np.testing.assert_allclose(series["residual_m"].dropna(), regular["residual_m"].dropna())
    for hole in (HOLE, LONG_OUTAGE):
        rows = series[slice(*hole)]
        assert rows[["height_m", "residual_m", "sample_time"]].isna().all(axis=None)
        assert rows["is_gap"].all()
        assert set(rows["qc_flag"]) == {9}
    assert np.isnan(series.loc[GLITCH, "height_m"])
    assert series.loc[GLITCH, ["qc_flag", "is_gap"]].tolist() == [4, False]


def test_minutes_hold_the_crest(exported):
    after_shaking = text(WAVE.time + pd.Timedelta(minutes=15))
    series = exported("--step", 1, "--station", 1, "--start", after_shaking)
    assert series["residual_m"].max() == pytest.approx(0.4, abs=0.02)
    assert series["qc_flag"][:120].tolist() == [1] * 120


def test_a_span_is_filled_for_every_station_as_far_as_the_archive_reaches(exported):
    series = exported("--step", 60, "--start", text(at(0, 20, 10)), "--end", text(at(2, 3)))
    hours = pd.date_range(at(0, 21), at(2, 3), freq="h").tolist()
    assert series.groupby("station")["time"].agg(list).tolist() == [hours, hours]
    assert (
        len(exported("--step", 60, "--start", "1900-01-01", "--end", "9999-12-31")) == 2 * 13 * 24
    )


def test_a_series_as_parquet_and_as_two_columns(cli, exported, archive, tmp_path):
    arguments = ("--step", 15, "--station", 1)
    series = exported(*arguments)
    path = tmp_path / "series.parquet"
    assert cli("export", "--archive", archive.root, *arguments, "-o", path).status == 0
    pd.testing.assert_frame_equal(pd.read_parquet(path), series, check_dtype=False)
    seconds, metres = exported(*arguments, "--origin", text(at()))
    np.testing.assert_array_equal(seconds, 900 * np.arange(len(series)))
    np.testing.assert_allclose(metres, series["residual_m"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("start", [at(1, 22, 30), at(1, 22, 40) + pd.Timedelta(seconds=10)])
def test_two_columns_leave_out_echoes(exported, archive, start):
    assert (archive.read_observations(1)["qc_reason"] == "echo").sum() == 60
    span = ("--start", text(start), "--end", text(at(2, 1)))
    seconds, _ = exported("--station", 1, "--origin", text(at()), *span)
    assert set(np.diff(seconds)) == {60}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--step", "0.5"), "give from 1"),
        (("--step", "nan"), "give from 1"),
        (("--step", "1.001"), "no whole number of seconds"),
        (("--step", "15", "--table", "events"), "applies to the detided table"),
        (("--step", "15", "--tsunami", "x"), "drop --step"),
    ],
)
def test_a_wrong_step_is_explained(cli, archive, arguments, words):
    result = cli("export", "--archive", archive.root, *arguments)
    assert (result.status, words in result.err) == (2, True)
