"""Waves that are no event by themselves, and that a listed earthquake predicts."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.archives import at
from tideeof import detide, find_events
from tideeof.disturbance.tsunamis.describing import Observed, describe_tsunamis
from tideeof.disturbance.tsunamis.sources import Earthquake
from tideeof.simulation import SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake

HOUR = timedelta(hours=1)
BUOY = SimulatedBuoy("99001", "", -23.0, -173.0)
MAIN = SimulatedEarthquake(at("2021-03-04T10:28"), -29.7, -177.3)
SMALL = replace(MAIN, magnitude=7.3)
AFTERSHOCK = replace(MAIN, time=MAIN.time + 14 * HOUR, magnitude=7.6)


def described(buoy, *quakes):
    """The count of the buoy's wave events, and its tsunamis by their earthquakes' ids."""
    detided = detide(buoy.record(at("2021-03-02"), at("2021-03-07"))).assign(station=buoy.station)
    events = find_events(detided).assign(station=buoy.station)
    waves = events[events["classification"] == "wave"]
    waves = waves.assign(latitude=buoy.latitude, longitude=buoy.longitude)
    observed = Observed(
        events,
        read_detided=lambda start, end: detided[detided["time"].between(start, end)],
        places_on=lambda day: {buoy.station: np.array([buoy.latitude, buoy.longitude])},
    )
    listed = [
        Earthquake(
            each.earthquake_id, each.time, each.latitude, each.longitude, 25, each.magnitude, ""
        )
        for each in quakes
    ]
    tsunamis = describe_tsunamis(waves, listed, observed)
    return len(waves), {each.row["earthquake_id"]: each.seen for each in tsunamis}


def test_a_wave_of_a_centimetre_is_a_tsunami_only_where_an_earthquake_predicts_it():
    buoy = SMALL.reaching(BUOY, height_m=0.012)
    assert described(buoy) == (0, {})
    assert described(buoy, replace(SMALL, magnitude=6.5)) == (0, {})
    assert described(buoy, replace(SMALL, time=SMALL.time - 8 * HOUR)) == (0, {})

    twin = replace(SMALL, time=SMALL.time - HOUR / 6, magnitude=7.1)
    _, tsunamis = described(buoy, twin, SMALL)
    assert list(tsunamis) == [SMALL.earthquake_id]
    (row,) = tsunamis[SMALL.earthquake_id]
    assert abs(row["arrival"] - SMALL.arrival(BUOY)) < HOUR / 4
    assert abs(row["largest_m"]) == pytest.approx(0.012, abs=0.004)
    assert pd.isna(row.get("event_onset"))


def test_an_earthquake_over_a_calm_sea_is_no_tsunami():
    assert described(BUOY, SMALL) == (0, {})


def test_an_aftershocks_wave_in_the_coda_is_a_second_tsunami():
    ringing = MAIN.reaching(BUOY)
    assert list(described(ringing, MAIN, AFTERSHOCK)[1]) == [MAIN.earthquake_id]

    wave_count, tsunamis = described(AFTERSHOCK.reaching(ringing, 0.035), MAIN, AFTERSHOCK)
    assert wave_count == 1
    assert list(tsunamis) == [MAIN.earthquake_id, AFTERSHOCK.earthquake_id]
    (row,) = tsunamis[AFTERSHOCK.earthquake_id]
    assert timedelta(0) < row["largest_time"] - AFTERSHOCK.arrival(BUOY) < HOUR
    assert abs(row["arrival"] - AFTERSHOCK.arrival(BUOY)) < HOUR / 4


def test_a_swell_of_the_coda_is_not_given_to_an_earthquake_too_small_to_show_in_it():
    swelling = AFTERSHOCK.reaching(MAIN.reaching(BUOY), 0.035)
    _, tsunamis = described(swelling, MAIN, replace(AFTERSHOCK, magnitude=6.8))
    assert list(tsunamis) == [MAIN.earthquake_id]


def test_a_tsunami_that_grows_in_its_first_hours_is_not_given_to_an_aftershock():
    soon = replace(AFTERSHOCK, time=MAIN.time + 2 * HOUR)
    growing = soon.reaching(MAIN.reaching(BUOY, 0.03), 0.05)
    assert list(described(growing, MAIN, soon)[1]) == [MAIN.earthquake_id]
