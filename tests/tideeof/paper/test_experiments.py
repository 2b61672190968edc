from datetime import timedelta

import pandas as pd
import pytest

from tideeof import paper
from tideeof.paper import catalogue
from tideeof.paper.claims import Claim
from tideeof.paper.detiding import reference
from tideeof.records import empty_record, read_record
from tideeof.simulation import SimulatedBuoy, Tsunami


def claims_from(fetch):
    study = paper.Study(fetch)
    results = [experiment.run(study) for experiment in paper.EXPERIMENTS]
    return paper.claims_table(results).set_index("claim"), study


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1, 2], "holds"),
        ([1.5, 2.01], "does not hold"),
        (0.99, "does not hold"),
        ([1.5, float("nan")], "not tested"),
    ],
)
def test_a_verdict_follows_from_the_values_and_the_tolerance(values, verdict):
    assert Claim("", "", "mm", 1, 2).found(values, "").verdict == verdict


def test_with_no_records_only_the_filters_are_tested_and_their_stand_in_is_named():
    claims, _ = claims_from(lambda excerpt: empty_record())
    untested = claims[claims["verdict"] == "not tested"]
    assert {"Residuals by station", "Symmetrisation", "A month of forecasts"} < set(
        untested["experiment"]
    )
    assert (untested["our_value"] == "").all()
    assert claims.drop(untested.index)["record_used"].str.contains("built-in basis .stand-in").all()
    assert claims.loc["Gain at Q1 and N2", "verdict"] == "holds"


def test_the_papers_own_records_are_used_when_the_source_has_them():
    events = {one.excerpt: one for one in (catalogue.GAPPY_EVENTS[0], catalogue.REPLAYED_EVENTS[0])}

    def fetch(excerpt):
        buoy = SimulatedBuoy(excerpt.station)
        if excerpt in events:
            wave = Tsunami(events[excerpt].earthquake, height_m=0.05, travel_minutes=50)
            return buoy.suffering(wave).record(excerpt.start, excerpt.end)
        if excerpt.start.year > 2008:
            return empty_record()
        return buoy.record(excerpt.start, excerpt.start + timedelta(days=20))

    claims, study = claims_from(fetch)
    assert "not tested" not in set(claims["verdict"])
    assert not [used for used in study.used.values() if "stand-in" in used or used == "none"]
    assert (
        claims.loc["Error of the wave, 10 minutes after arrival", "record_used"]
        == "32401, Peru 2007"
    )


def test_the_reference_filter_finds_the_labelled_crests(corpus):
    folder = corpus / "ndbc/data/historical/dart"
    study = paper.Study(lambda one: read_record(folder / f"{one.station}t{one.start.year}.txt.gz"))
    crests = pd.read_csv(corpus / "references/crests.csv", dtype={"station": str}, index_col=0)
    for tsunami in catalogue.CRESTS[1:]:
        labelled = crests.loc[tsunami.station]
        residuals = reference(study.tsunami(tsunami)).set_index("time")["residual_m"]
        assert residuals[labelled["crest_time"]] == pytest.approx(labelled["crest_m"], abs=0.01)
