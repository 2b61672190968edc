"""The example files in the folder `forms`, beside the real records. All hold one record."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import tideeof


@pytest.fixture(scope="module")
def forms(corpus):
    if not (folder := corpus.parent / "forms").is_dir():
        pytest.skip("needs the example files: put their folder, forms, beside TIDEEOF_CORPUS")
    return folder


def assert_detides_like_the_clean_file(result, forms):
    assert result.status == 0, result.err
    detided = pd.read_csv(io.StringIO(result.out), parse_dates=["time"])
    clean = tideeof.detide(tideeof.read_record(forms / "clean.csv"))
    assert detided.time.tolist() == clean.time.tolist()
    differences = (detided.height_m - clean.height_m)[~detided.is_gap]
    assert len(differences) >= 433  # one sensor's file lacks some rows
    assert np.ptp(differences.to_numpy()) < 2e-4  # some are about another zero
    assert detided.residual_m.max() == pytest.approx(0.2, abs=0.015)


@pytest.mark.parametrize(
    "name",
    [
        *("pressure_bar.csv", "pressure_mpa.csv", "pressure_db.csv", "constant_depth.csv"),
        *("zone_column.csv", "ncei_raw.csv", "ncei_event.txt", "gesla.txt", "tide_column.csv"),
        *("days_since.csv", "datenum.csv", "workbook.xlsx", "zipped.zip", "netcdf.nc"),
        *("geonet.csv", "onc.csv", "value_and_sigma.json", "depth_is_negative.csv"),
        *("described_at_length.nc", "seabird.cnv", "erddap.json"),
    ],
)
def test_read_with_no_option(cli, forms, name):
    assert_detides_like_the_clean_file(cli("detide", forms / name), forms)


@pytest.mark.parametrize(
    "name", ["unlabelled_mm.csv", "unnamed_days.csv", "sbe.tid", "two_sensors.json"]
)
def test_refused_with_advice_that_works(cli, forms, name):
    refused = cli("detide", forms / name)
    assert (refused.status, refused.out) == (1, "")
    advice = shlex.split(re.search(r"(--.*?) \(", refused.err)[1])
    assert_detides_like_the_clean_file(cli("detide", forms / name, *advice), forms)


@pytest.mark.parametrize("method", ["guarded", "eof"])
@pytest.mark.parametrize(
    ("name", "rows"), [("into_1980.csv", 480), ("hourly.csv", 240), ("every_30s.csv", 7200)]
)
def test_one_sound_row_a_sample(forms, name, rows, method):
    detided = tideeof.detide(tideeof.read_record(forms / name), method)
    assert len(detided) == rows
    assert (detided.qc_flag < tideeof.Flag.FAIL).all()
    assert name == "hourly.csv" or (detided.qc_flag < tideeof.Flag.SUSPECT).all()
    assert detided.residual_m.notna().all()


def detided_by(cli, *arguments):
    result = cli("detide", *arguments)
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out), parse_dates=["time"]), result.err


def test_rows_that_the_provider_failed_are_missing(cli, forms):
    detided, told = detided_by(cli, forms / "flagged_by_provider.nc")
    assert detided.height_m.isna().sum() == 50
    assert "flags reject them: 50" in told


def test_unlabelled_summer_time_names_the_option_that_mends_it(cli, forms):
    path = forms / "summer_time_unlabelled.csv"
    assert "--time-zone" in detided_by(cli, path)[1]
    detided, told = detided_by(cli, path, "--time-zone", "America/Los_Angeles")
    assert "warning" not in told
    assert (detided.time.diff().dropna() == pd.Timedelta("15min")).all()


@pytest.mark.parametrize(("name", "rows"), [("bursts.csv", 4608), ("bursts_as_matrix.nc", 192)])
def test_bursts_have_no_gap_rows_between_them(cli, forms, name, rows):
    detided, _ = detided_by(cli, forms / name)
    assert len(detided) == detided.residual_m.count() == rows


def test_only_the_sea_floor_is_used_of_a_recovered_instrument(cli, forms):
    detided, _ = detided_by(cli, forms / "on_deck_and_sinking.csv")
    assert (detided.qc_flag[detided.height_m < 2740] == tideeof.Flag.FAIL).all()
    assert detided.residual_m.max() == pytest.approx(0.2, abs=0.015)
    forecast = tideeof.forecast(tideeof.read_record(forms / "on_deck_and_sinking.csv"))
    assert forecast.tide_m.between(2748, 2752).all()
