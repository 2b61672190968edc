"""Matching waves whose sources are known. Only the arrival times and heights are made up."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tideeof.disturbance.tsunamis.geography import by_sea_km, great_circle_km
from tideeof.disturbance.tsunamis.matching import match_waves
from tideeof.disturbance.tsunamis.sources import Earthquake, Waves

START = datetime(2021, 3, 4, tzinfo=UTC)
HOUR = timedelta(hours=1)
JAPAN, ALASKA, CHILE, TONGA = (38, 143), (55, -158), (-33, -72.5), (-20.5, -175.4)
SUMATRA, MEXICO, ANTILLES = (3, 95.5), (16, -99), (19.5, -66)
NEAR = {
    JAPAN: [(39, 149), (44, 156), (31, 152)],
    ALASKA: [(53, -157), (51, -164), (55, -148)],
    CHILE: [(-32, -74), (-27, -74), (-18, -86)],
    TONGA: [(-17, -171), (-30, -175), (-23, 173), (-9, 179.9), (-38, -179.8)],
    SUMATRA: [(9, 88), (6, 89), (-15, 114)],
    MEXICO: [(11, -100), (16, -107)],
    ANTILLES: [(15, -68), (23, -67), (25, -89)],
}
PACIFIC = [place for source in (JAPAN, ALASKA, CHILE, TONGA, MEXICO) for place in NEAR[source]]


def waves_from(source, places=None, hours=0.0, speeds=(780, 780), scale=6.0, seed=0):
    places = np.array(places or NEAR[source], float)
    distances = great_circle_km(source, places)
    travel = distances / np.random.default_rng(seed).uniform(*speeds, len(places))
    arrivals = START + pd.to_timedelta(hours + travel, "h")
    return pd.DataFrame(
        {
            "station": [f"{north:g},{east:g}" for north, east in places],
            "latitude": places[:, 0],
            "longitude": places[:, 1],
            "arrival": arrivals,
            "end": arrivals + 6 * HOUR,
            "largest_m": scale / np.sqrt(np.maximum(distances, 500)),
        }
    )


def earthquake(name, place, magnitude=8.3, hours=0.0, depth_km=25.0):
    return Earthquake(name, START + hours * HOUR, *place, depth_km, magnitude, "")


def matched(*parts, earthquakes=()):
    """Each tsunami's earthquake, and the number of the part that each of its waves came from."""
    waves = pd.concat([part.assign(part=n) for n, part in enumerate(parts)]).sort_values("arrival")
    return [
        (getattr(match.source, "earthquake_id", None), sorted(waves["part"].iloc[match.waves]))
        for match in match_waves(Waves.of(waves), earthquakes)
    ]


def test_a_route_goes_round_land_and_never_into_another_ocean():
    def detour(source, station):
        places = np.array([source, station], float)
        return by_sea_km(*places) / great_circle_km(*places)

    assert great_circle_km((0, 179), (0, -179)) == pytest.approx(222.4, abs=0.1)
    assert detour(JAPAN, (20, -157)) < 1.05
    assert detour((0, 142), (-20, 153)) > 1.15, "round New Guinea"
    assert detour(ANTILLES, (25, -89)) < 1.3
    assert detour(MEXICO, (15, -68)) == detour(SUMATRA, (12, 132)) == np.inf
    assert detour((42, 51), (39, 52)) == 1, "the Caspian has no routes"


@pytest.mark.parametrize("source", [JAPAN, CHILE, TONGA])
@pytest.mark.parametrize("listed", [False, True])
def test_waves_of_any_likely_speed_are_one_tsunami(source, listed):
    waves = waves_from(source, PACIFIC, speeds=(680, 900))
    found = matched(waves, earthquakes=[earthquake("main", source)] * listed)
    assert found == [("main" if listed else None, [0] * len(PACIFIC))]


def test_an_eruption_is_one_tsunami_though_its_air_wave_outruns_the_sea():
    by_air = waves_from(TONGA, PACIFIC[::2], speeds=(1100, 1130))
    assert matched(by_air, waves_from(TONGA, PACIFIC[1::2])) == [(None, [0] * 8 + [1] * 8)]


def test_neighbours_that_show_an_eruption_by_air_and_by_sea_share_one_tsunami():
    by_air = waves_from(TONGA, PACIFIC, speeds=(1100, 1130))
    by_sea = waves_from(TONGA, [(north + 1, east) for north, east in PACIFIC], speeds=(700, 780))
    assert matched(by_air, by_sea) == [(None, [0] * 16 + [1] * 16)]


@pytest.mark.parametrize("hours", [3, 7])
@pytest.mark.parametrize(
    "sources", [(MEXICO, ANTILLES), (JAPAN, SUMATRA), (SUMATRA, TONGA), (ALASKA, CHILE)], ids=str
)
def test_two_sources_hours_apart_are_two_tsunamis(sources, hours):
    first, second = waves_from(sources[0]), waves_from(sources[1], hours=hours)
    assert matched(first, second) == [(None, [0] * len(first)), (None, [1] * len(second))]


def test_a_list_parts_two_sources_that_the_times_alone_cannot():
    hours = great_circle_km(ALASKA, NEAR[CHILE][0]) / 780
    parts = waves_from(ALASKA), waves_from(CHILE, hours=hours)
    listed = [earthquake("north", ALASKA, 8.6), earthquake("south", CHILE, hours=hours)]
    assert matched(*parts, earthquakes=listed) == [("north", [0] * 3), ("south", [1] * 3)]


def test_the_main_shock_is_chosen_over_its_foreshock_and_aftershocks():
    shocks = [earthquake("fore", JAPAN, 7.4, -0.2), earthquake("main", JAPAN, 8.9)]
    shocks += [earthquake(f"after {hours}", JAPAN, 7.9, hours) for hours in (0.15, 0.6)]
    found = matched(waves_from(JAPAN, PACIFIC, speeds=(680, 760)), earthquakes=shocks)
    assert [name for name, _ in found] == ["main"]


@pytest.mark.parametrize(("magnitude", "names"), [(6.5, ["main"]), (7.5, ["main", "local"])])
def test_a_late_wave_goes_to_a_local_earthquake_only_if_that_is_large_enough(magnitude, names):
    hours = great_circle_km(JAPAN, CHILE) / 780 + 9
    late = waves_from(CHILE, NEAR[CHILE][1:2], hours).assign(largest_m=0.03)
    shocks = [earthquake("main", JAPAN), earthquake("local", CHILE, magnitude, hours)]
    assert [name for name, _ in matched(waves_from(JAPAN), late, earthquakes=shocks)] == names


def test_an_earthquake_that_times_most_waves_need_not_time_the_largest():
    largest_is_late = waves_from(JAPAN, NEAR[JAPAN][:1], hours=2)
    others = waves_from(JAPAN, PACIFIC[1:])
    found = matched(largest_is_late, others, earthquakes=[earthquake("main", JAPAN)])
    assert found == [("main", [0] + [1] * 15)]


@pytest.mark.parametrize(
    "decoy",
    [
        earthquake("deep", TONGA, depth_km=550),
        earthquake("small", TONGA, 5.8),
        earthquake("later", TONGA, hours=2),
        earthquake("earlier", TONGA, hours=-5),
        earthquake("distant", JAPAN, 8.8),
        earthquake("distant, on time, and weak", JAPAN, 6.9, hours=-9.5),
        earthquake("in another ocean", SUMATRA, 9.0, hours=-12),
    ],
    ids=lambda decoy: decoy.earthquake_id,
)
def test_an_earthquake_that_does_not_fit_names_nothing(decoy):
    assert matched(waves_from(TONGA), earthquakes=[decoy]) == [(None, [0] * 5)]


def test_a_lone_wave_counts_only_with_its_earthquake():
    lone = waves_from(CHILE)[:1]
    assert matched(lone) == matched(lone, waves_from(ANTILLES)[:1]) == []
    assert matched(lone, earthquakes=[earthquake("it", CHILE, 7.6, 0, np.nan)]) == [("it", [0])]


def test_an_earthquake_names_a_stations_second_wave_though_the_first_has_no_source():
    first, second = waves_from(CHILE)[:1], waves_from(CHILE, hours=14, scale=2)[:1]
    listed = [earthquake("second", CHILE, 7.6, hours=14)]
    assert matched(first, second, earthquakes=listed) == [("second", [1])]


def test_waves_further_apart_than_a_wave_can_take_are_not_matched():
    waves = waves_from(JAPAN, scale=20)
    assert matched(waves[:1], waves_from(JAPAN, hours=8, scale=20)[1:2]) == []


def test_small_late_waves_and_codas_make_no_second_tsunami():
    late, coda = waves_from(JAPAN, NEAR[CHILE], 9, scale=3), waves_from(JAPAN, None, 15, scale=0.6)
    assert matched(waves_from(JAPAN), late, coda) == [(None, [0] * 3 + [1] * 3 + [2] * 3)]


def test_a_second_large_wave_from_the_same_place_is_a_second_tsunami():
    found = matched(waves_from(JAPAN), waves_from(JAPAN, hours=20, scale=4))
    assert found == [(None, [0] * 3), (None, [1] * 3)]


def test_a_stray_wave_just_before_a_tsunami_does_not_split_it():
    stray = waves_from(ALASKA, [(45, -130)], hours=-6, scale=1)
    assert matched(waves_from(JAPAN, PACIFIC), stray) == [(None, [0] * len(PACIFIC))]


def test_waves_timed_too_early_still_belong_to_the_tsunami_that_they_hold():
    shaken = waves_from(JAPAN, NEAR[ALASKA], scale=3).assign(arrival=START + HOUR / 2)
    early = waves_from(JAPAN, NEAR[CHILE][:1], hours=-4.5)
    found = matched(waves_from(JAPAN), shaken, early, earthquakes=[earthquake("main", JAPAN)])
    assert found == [("main", [0] * 3 + [1] * 3 + [2])]


def test_stations_without_positions_are_matched_by_time_alone():
    def unplaced(waves):
        return waves.assign(latitude=np.nan, longitude=np.nan)

    far, other_day = (
        unplaced(waves_from(JAPAN, [(20, -157)])),
        unplaced(waves_from(JAPAN, None, 60)),
    )
    assert matched(waves_from(JAPAN), far, other_day[:1]) == [(None, [0, 0, 0, 1])]
    assert matched(other_day) == [(None, [0, 0, 0])]
