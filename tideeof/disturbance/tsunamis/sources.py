"""What may have made a set of waves: a listed earthquake, or a place and time that fit them."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.core.arrays import Bools, Floats, Ints, to_seconds
from tideeof.disturbance.tsunamis.geography import (
    by_sea_km,
    from_ocean_km,
    great_circle_km,
    open_ocean,
    to_nodes_km,
)
from tideeof.disturbance.tsunamis.travel import (
    AIR_WAVE_KM_S,
    LONGEST_TRAVEL_S,
    SEA_WAVE_KM_S,
    Travel,
)

# The warning centres expect no tsunami from a smaller earthquake, or from a deeper one.
LEAST_MAGNITUDE = 6.5
GREATEST_DEPTH_KM = 100.0
NEAR_FIELD_KM = 100.0  # within this a wave has not begun to spread, and Abe's formula does not hold
# The score that an air wave must gain over a sea wave, about that of three more stations.
AIR_WAVE_COST = 9.0
# Places and times that score within this of the best are as good a guess at an unlisted source.
RIVAL_SCORE = 2.0


@dataclass(frozen=True, eq=False)
class Waves:
    """Events of class wave, by arrival. Times are seconds since 1970."""

    station: NDArray[np.str_]
    place: Floats  # waves x 2: latitude and longitude, or NaN
    arrival_s: Ints
    end_s: Ints
    size_m: Floats  # of the largest height

    def __len__(self) -> int:
        return len(self.station)

    @classmethod
    def of(cls, events: pd.DataFrame) -> "Waves":
        return cls(
            events["station"].to_numpy(str),
            events[["latitude", "longitude"]].to_numpy(np.float64),
            to_seconds(events["arrival"]),
            to_seconds(events["end"]),
            events["largest_m"].abs().to_numpy(np.float64),
        )

    @cached_property
    def is_placed(self) -> Bools:
        return np.asarray(np.isfinite(self.place).all(axis=1))

    def station_count(self, chosen: Bools) -> int:
        return len(set(self.station[chosen]))


@dataclass(frozen=True)
class Earthquake:
    """A listed earthquake. Its fields are columns of the tsunamis table."""

    earthquake_id: str
    origin_time: datetime
    latitude: float
    longitude: float
    depth_km: float  # NaN if the list leaves it blank
    magnitude: float
    place: str

    @property
    def can_make_waves(self) -> bool:
        is_deep = self.depth_km > GREATEST_DEPTH_KM  # An unknown depth is not.
        return self.magnitude >= LEAST_MAGNITUDE and not is_deep

    @property
    def origin_s(self) -> int:
        return int(self.origin_time.timestamp())

    @property
    def epicentre(self) -> Floats:
        return np.array([self.latitude, self.longitude])

    def travel_to(self, station: Floats) -> Travel:
        rupture_km = 10 ** (0.59 * self.magnitude - 2.44)  # Wells and Coppersmith (1994)
        direct_km = great_circle_km(self.epicentre, station)
        return Travel.along(direct_km, by_sea_km(self.epicentre, station), rupture_km)

    def window_at(self, station: Floats) -> tuple[int, int]:
        """Give the times between which the wave must begin there."""
        travel = self.travel_to(station)
        return self.origin_s + int(travel.earliest_s), self.origin_s + int(travel.latest_s)

    def usual_height_m(self, places: Floats) -> Floats:
        """Predict the wave's height from the magnitude and the distance (Abe, 1981).

        The formula was made for tide gauges, so a buoy in the deep ocean usually shows less.
        """
        distance_km = np.maximum(great_circle_km(self.epicentre, places), NEAR_FIELD_KM)
        return np.asarray(10 ** (self.magnitude - 5.8) / distance_km)


@dataclass(frozen=True, eq=False)
class FittedSource:
    """Nodes of the open ocean, each with an origin time, that fit some waves; the best first.

    A few stations leave the place wide open, so it serves for timing and is never published.
    """

    nodes: Ints  # indices into `open_ocean().places`
    origins_s: Floats  # one for each node
    top_km_s: float  # the wave's greatest speed: that of the sea, or of the air

    @property
    def origin_s(self) -> int:
        return int(self.origins_s[0])

    @property
    def epicentre(self) -> Floats:
        return np.asarray(open_ocean().places[self.nodes[0]])

    def travel_to(self, station: Floats) -> Travel:
        return _from_ocean(station, self.top_km_s)[self.nodes[0]]

    def window_at(self, station: Floats) -> tuple[int, int]:
        """Give the times between which the wave must begin there, whichever the true place is."""
        travel = _from_ocean(station, self.top_km_s)[self.nodes]
        earliest_s = self.origins_s + travel.earliest_s
        latest_s = self.origins_s + travel.latest_s
        return int(earliest_s.min()), int(latest_s.max())


Source = Earthquake | FittedSource


def scores_of(source: Source, waves: Waves) -> Floats:
    """Give each wave's `Travel.score`, which is above zero if it came when it should have."""
    scores = np.zeros(len(waves))
    delays_s = waves.arrival_s - source.origin_s
    in_reach = waves.is_placed & (delays_s >= 0) & (delays_s < 2 * LONGEST_TRAVEL_S)
    for wave in np.flatnonzero(in_reach):
        scores[wave] = source.travel_to(waves.place[wave]).score(delays_s[wave])
    return scores


def fit_source(waves: Waves, anchors: Ints, to_beat: Floats) -> FittedSource:
    """Find the place and time that add most to the waves' scores `to_beat`.

    Every node of the open ocean is tried, with every origin time that puts one of the `anchors`
    just on time. That is done for a wave that travels by sea, and for one that travels by air.
    """
    first_s = waves.arrival_s[anchors[0]] - LONGEST_TRAVEL_S
    last_s = waves.arrival_s[anchors[-1]] + LONGEST_TRAVEL_S
    is_near = waves.is_placed & (waves.arrival_s >= first_s) & (waves.arrival_s <= last_s)
    near = np.flatnonzero(is_near)
    by_sea, sea_gain = _fit_at_speed(waves, near, anchors, to_beat, SEA_WAVE_KM_S)
    by_air, air_gain = _fit_at_speed(waves, near, anchors, to_beat, AIR_WAVE_KM_S)
    return by_air if air_gain - AIR_WAVE_COST > sea_gain else by_sea


def _fit_at_speed(
    waves: Waves, near: Ints, anchors: Ints, to_beat: Floats, top_km_s: float
) -> tuple[FittedSource, float]:
    """Fit a source to the `near` waves. Gives it, and how much it adds to their scores."""
    arrivals_s = waves.arrival_s[near, None]
    present_scores = to_beat[near, None]
    travel = Travel.stack([_from_ocean(place, top_km_s) for place in waves.place[near]])

    # `travel` is waves x nodes. These two are anchors x nodes.
    origins_s = (arrivals_s - travel.fast_s)[np.isin(near, anchors)]
    gains = np.empty_like(origins_s)
    for anchor, origin_s in enumerate(origins_s):
        scores = travel.score(arrivals_s - origin_s)
        gains[anchor] = np.maximum(scores - present_scores, 0).sum(axis=0)

    good_anchors, good_nodes = np.nonzero(gains >= gains.max() - RIVAL_SCORE)
    best_first = np.argsort(-gains[good_anchors, good_nodes], kind="stable")
    nodes = good_nodes[best_first]
    good_origins_s = origins_s[good_anchors, good_nodes][best_first]

    # A rival must take every wave that the best one takes, or it describes another tsunami.
    takes = travel[:, nodes].score(arrivals_s - good_origins_s) > present_scores
    is_rival = (takes >= takes[:, :1]).all(axis=0)
    return FittedSource(nodes[is_rival], good_origins_s[is_rival], top_km_s), float(gains.max())


def _from_ocean(station: Floats, top_km_s: float) -> Travel:
    """Give the travel times to a station from every node of the open ocean."""
    return Travel.along(to_nodes_km(station), from_ocean_km(station), top_km_s=top_km_s)
