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
    assert np.ptp(detided.height_m - clean.height_m) < 2e-4  # some are about another zero
    assert detided.residual_m.max() == pytest.approx(0.2, abs=0.015)


@pytest.mark.parametrize(
    "name",
    [
        *("pressure_bar.csv", "pressure_mpa.csv", "pressure_db.csv", "constant_depth.csv"),
        *("zone_column.csv", "ncei_raw.csv", "ncei_event.txt", "gesla.txt", "tide_column.csv"),
        *("days_since.csv", "datenum.csv", "workbook.xlsx", "zipped.zip", "netcdf.nc"),
        *("geonet.csv", "onc.csv"),
    ],
)
def test_read_with_no_option(cli, forms, name):
    assert_detides_like_the_clean_file(cli("detide", forms / name), forms)


@pytest.mark.parametrize("name", ["unlabelled_mm.csv", "unnamed_days.csv", "sbe.tid"])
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
