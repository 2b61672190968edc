"""Real tsunamis, first with no earthquake list and then with one."""

import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

from storage import Archive
from tasks.tsunamis.matching import match_tsunamis
from tests.archives import backfill, night
from tideeof.disturbance.tsunamis.geography import great_circle_km

NEAR_ENOUGH_KM = 30


def distance_errors_km(archive, corpus):
    """Each `distance_km`, less that of the deployment whose dates hold the day, where one does."""
    history = ElementTree.parse(corpus / "ndbc/metadata/stationmetadata.xml")
    named = archive.read_tsunamis().dropna(subset="earthquake_id")
    errors = []
    for row in (
        archive.read_arrivals()[["tsunami_id", "station", "distance_km"]].merge(named).itertuples()
    ):
        day = f"{row.first_arrival:%Y-%m-%d}"
        for entry in history.iterfind(f"station[@id='{row.station}']/history"):
            if entry.get("start") <= day < (entry.get("stop") or "9999"):
                place = float(entry.get("lat")), float(entry.get("lng"))
                errors.append(
                    row.distance_km - great_circle_km(place, (row.latitude, row.longitude))
                )
    return pd.Series(errors, dtype=float).abs()


def test_kamchatka_is_one_tsunami_that_every_labelled_station_saw(corpus, tmp_path):
    source = shutil.copytree(corpus / "ndbc/metadata", tmp_path / "source/metadata").parent
    shutil.copytree(corpus / "kamchatka/ndbc", source, dirs_exist_ok=True)
    summary = night(tmp_path / "archive", source, "2025-08-02")
    archive = Archive(tmp_path / "archive")
    labels = pd.read_csv(corpus / "kamchatka/waves.csv", dtype={"station": str})
    listed = corpus / "earthquakes/usgs_2025-07-20_2025-08-10.csv"
    (first_id,) = archive.read_tsunamis()["tsunami_id"]
    for earthquakes, source in ((None, ""), (str(listed), "us6000qw60")):
        assert match_tsunamis(archive, summary.as_of, earthquakes) == []
        (tsunami,) = archive.read_tsunamis().fillna({"earthquake_id": ""}).itertuples()
        assert (tsunami.tsunami_id, tsunami.earthquake_id) == (first_id, source)
        assert tsunami.largest_station == "21416"
        assert tsunami.largest_m == pytest.approx(0.85, abs=0.1)
        rows = labels.merge(archive.read_arrivals(), how="left")
        assert set(rows["status"]) == {"seen"}
        error = rows["first_crest_time"] - pd.to_datetime(rows["crest_time"])
        assert error.abs().max() <= pd.Timedelta(minutes=10)
    errors_km = distance_errors_km(archive, corpus)
    assert len(errors_km) >= 17
    assert errors_km.max(skipna=False) <= NEAR_ENOUGH_KM


@pytest.mark.exhaustive
def test_three_great_tsunamis_are_each_found_once_and_the_quiet_months_give_none(corpus, tmp_path):
    summary = backfill(tmp_path, corpus / "ndbc", "2009-08-01", "2011-03-31")
    archive, days = Archive(tmp_path), ["2009-09-29", "2010-02-27", "2011-03-09", "2011-03-11"]
    assert [name[:10] for name in archive.read_tsunamis()["tsunami_id"]] == days
    match_tsunamis(archive, summary.as_of, str(corpus / "earthquakes/usgs_2004-2018_m7.5.csv"))
    tsunamis = archive.read_tsunamis()
    assert [name[:10] for name in tsunamis["tsunami_id"]] == days
    assert list(tsunamis["magnitude"].fillna(0)) == [8.1, 8.8, 0, 9.1]
    assert tsunamis["is_final"].all()
    errors_km = distance_errors_km(archive, corpus)
    assert len(errors_km) >= 30
    assert errors_km.max(skipna=False) <= NEAR_ENOUGH_KM
