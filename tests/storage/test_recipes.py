"""The recipes that open tables.md, on a night with a simulated tsunami at 21418."""

import re
import shlex
from contextlib import chdir
from datetime import timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest

from storage import Archive
from tests.archives import at, night
from tests.loopback import simulated_server
from tests.storage.test_other_readers import MANUAL, from_manual
from tideeof.simulation import LevelStep, SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake, earthquake_list

EARTHQUAKE = SimulatedEarthquake(at("2011-03-11T05:46"), 38.3, 142.4)
DEPLOYED = at("2011-02-20")
NEAR = SimulatedBuoy("21418", "near", 38.7, 148.7, deployed=DEPLOYED)
FAR = SimulatedBuoy("21413", "far", 30.5, 152.1, deployed=at("2011-03-07"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    earthquakes = folder / "earthquakes.csv"
    earthquakes.write_text(earthquake_list([EARTHQUAKE]))
    stepped = NEAR.suffering(LevelStep(DEPLOYED + timedelta(days=3), 2))
    with simulated_server([EARTHQUAKE.reaching(buoy) for buoy in (stepped, FAR)]) as server:
        assert night(folder / "archive", server, "2011-03-13T06:30", earthquakes=earthquakes).ok
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder):
    with chdir(folder):
        yield


def recipe(language, words):
    blocks = re.findall(rf"```{language}\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    [block] = [each for each in blocks if words in each]
    return block


def query(words):
    return duckdb.sql(recipe("sql", words)).to_arrow_table().to_pandas()


def test_a_regular_series_has_the_wave():
    rows = query("is_regular")
    assert set(rows["time"].diff().dropna()) == {pd.Timedelta(minutes=15)}
    assert rows["height_m"].notna().all()
    assert rows["residual_m"].abs().max() > 0.2


def test_a_series_of_minutes(cli):
    assert cli(*shlex.split(recipe("sh", "--step"))[1:]).status == 0
    rows = pd.read_csv("minutes.csv")
    assert len(rows) == 2 * 1440
    assert rows["residual_m"].max() == pytest.approx(0.42, abs=0.04)


def test_the_latest_forecast():
    rows = query("forecasts")
    assert rows["station"].tolist() == ["21413"] * 99 + ["21418"] * 99
    assert set(rows["origin"]) == {at("2011-03-13T06:00")}


def test_heights_by_distance():
    rows = query("distance_km")
    assert rows["station"].tolist() == ["21418", "21413"]
    distances_km = [EARTHQUAKE.distance_km(buoy) for buoy in (NEAR, FAR)]
    np.testing.assert_allclose(rows["distance_km"], distances_km, atol=1)
    assert rows["first_crest_m"].is_monotonic_decreasing


def test_harmonic_constants_give_the_tide_back():
    utide = pytest.importorskip("utide")
    exec(from_manual("utide.solve"), names := {})
    assert {"M2", "S2", "K1", "O1"} <= names["constants"].keys()
    assert set(names["rows"]["segment"]) == {1}
    fitted_m = utide.reconstruct(names["times"], names["fit"], verbose=False, min_SNR=0).h
    true_m = NEAR.truth(names["rows"]["time"])["tide_m"].to_numpy()
    assert np.std(fitted_m - true_m) < 0.2 * np.std(true_m)


def test_one_day_from_python():
    call = from_manual("opens one file").splitlines()[-1]
    assert set(eval(call, {"Archive": Archive})["time"].dt.day) == {11}
