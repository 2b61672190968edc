from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tideeof.simulation import (
    Degradation,
    Glitch,
    LevelStep,
    Outage,
    SimulatedBuoy,
    Tsunami,
    demo_network,
    typical_network,
)

START, HOUR, DAY = datetime(2020, 1, 1, tzinfo=UTC), timedelta(hours=1), timedelta(days=1)
BUOY = SimulatedBuoy("99001")


def noise(buoy, record):
    return record.height_m - buoy.truth(record.time).drop(columns="time").sum(axis=1)


@pytest.mark.parametrize("buoy", demo_network(START + 4 * DAY), ids=lambda buoy: buoy.place)
def test_a_record_does_not_depend_on_how_it_is_cut(buoy):
    days = [buoy.record(START + n * 7 * HOUR, START + (n + 1) * 7 * HOUR) for n in range(14)]
    assert_frame_equal(pd.concat(days, ignore_index=True), buoy.record(START, START + 98 * HOUR))


def test_a_record_is_its_truth_and_two_millimetres_of_noise():
    record = BUOY.record(START, START + 30 * DAY)
    assert noise(BUOY, record).std() == pytest.approx(0.002, rel=0.1)
    assert 0.1 < record.height_m.std() < 0.8
    assert 0.005 < BUOY.truth(record.time).background_m.std() < 0.04


def test_a_quiet_buoy_reports_every_six_hours():
    assert BUOY.record(START, START + DAY, START + 11 * HOUR).time.max() == START + 6 * HOUR


def test_a_tsunami_comes_in_event_mode_with_its_stated_crest():
    quake = START + 10 * HOUR
    buoy = BUOY.suffering(Tsunami(quake, height_m=0.5))
    assert set(buoy.record(START, START + DAY, quake).interval_s) == {900}
    record = buoy.record(START, START + DAY, quake + 2 * HOUR)
    assert record.time[record.interval_s == 60].min() == quake - HOUR
    assert noise(buoy, record)[record.interval_s == 15].std() > 0.03
    assert buoy.truth(record.time).wave_m.max() == pytest.approx(0.5, rel=0.02)
    assert record.height_m[(record.interval_s == 900) & (record.time >= quake)].isna().all()


def test_incidents_change_what_they_say_and_no_more():
    incidents = Glitch(START + HOUR, -1, 2), Outage(START + 2 * HOUR, START + 3 * HOUR)
    span = START, START + 4 * HOUR
    record = BUOY.suffering(*incidents, LevelStep(START + 3 * HOUR, 2)).record(*span)
    expected = [0] * 4 + [-1, -1, 0, 0] + [np.nan] * 4 + [2] * 4
    np.testing.assert_allclose(record.height_m - BUOY.record(*span).height_m, expected, atol=1e-9)


def test_a_degraded_buoy_is_noisy_and_gappy():
    buoy = BUOY.suffering(Degradation(START, noise_m=0.05, lost_share=0.5))
    record = buoy.record(START, START + 30 * DAY)
    assert noise(buoy, record).std() == pytest.approx(0.05, rel=0.1)
    assert record.height_m.isna().mean() == pytest.approx(0.5, abs=0.15)


def test_a_typical_network_has_its_stated_shares():
    buoys = typical_network(12, 2020, 2020)
    rows = pd.concat(buoy.record(START, START + 366 * DAY) for buoy in buoys)
    assert 0.03 < rows.height_m[rows.interval_s == 900].isna().mean() < 0.07
    assert 0.03 < (rows.interval_s < 900).mean() < 0.09
