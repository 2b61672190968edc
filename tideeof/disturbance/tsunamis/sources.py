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
LEAST_MAGNITUDE, GREATEST_DEPTH_KM = 6.5, 100.0
# The score that an air wave must gain over a sea wave, about that of three more stations.
AIR_WAVE_COST = 9.0
# Places and times that score within this of the best are as good a guess at an unlisted source.
RIVAL_SCORE = 2.0


@dataclass(frozen=True, eq=False)
class Waves:
    """Events of class wave, by arrival. A station's place may be NaN."""

    station: NDArray[np.str_]
    place: Floats
    arrival_s: Ints
    end_s: Ints
    size_m: Floats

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
    earthquake_id: str
    origin_time: datetime
    latitude: float
    longitude: float
    depth_km: float  # NaN if the list leaves it blank
    magnitude: float
    place: str

    @property
    def can_make_waves(self) -> bool:
        return self.magnitude >= LEAST_MAGNITUDE and not self.depth_km > GREATEST_DEPTH_KM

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
        """The times between which the wave must begin there."""
        travel = self.travel_to(station)
        return self.origin_s + int(travel.earliest_s), self.origin_s + int(travel.latest_s)

    def shortfall(self, waves: Waves) -> Floats:
        """How far the magnitude falls short of the one that each wave implies (Abe, 1981)."""
        distance_km = np.maximum(great_circle_km(self.epicentre, waves.place), 100)
        return np.asarray(np.log10(waves.size_m * distance_km) + 5.8 - self.magnitude)


@dataclass(frozen=True, eq=False)
class FittedSource:
    """Nodes of the open ocean, each with an origin time, that fit some waves; the best first.

    A few stations leave the place wide open, so it serves for timing and is never published.
    """

    nodes: Ints
    origins_s: Floats
    top_km_s: float

    @property
    def origin_s(self) -> int:
        return int(self.origins_s[0])

    @property
    def epicentre(self) -> Floats:
        return np.asarray(open_ocean().places[self.nodes[0]])

    def travel_to(self, station: Floats) -> Travel:
        return _from_ocean(station, self.top_km_s)[self.nodes[0]]

    def window_at(self, station: Floats) -> tuple[int, int]:
        """The times between which the wave must begin there, whichever the true place is."""
        travel = _from_ocean(station, self.top_km_s)[self.nodes]
        earliest, latest = self.origins_s + travel.earliest_s, self.origins_s + travel.latest_s
        return int(earliest.min()), int(latest.max())


Source = Earthquake | FittedSource


def scores_of(source: Source, waves: Waves) -> Floats:
    """Each wave's `Travel.score`: above zero if it came when it should have."""
    scores = np.zeros(len(waves.station))
    delays_s = waves.arrival_s - source.origin_s
    in_reach = waves.is_placed & (delays_s >= 0) & (delays_s < 2 * LONGEST_TRAVEL_S)
    for wave in np.flatnonzero(in_reach):
        scores[wave] = source.travel_to(waves.place[wave]).score(delays_s[wave])
    return scores


def fit_source(waves: Waves, anchors: Ints, to_beat: Floats) -> FittedSource:
    """The source that adds most to the scores `to_beat`, with one of the `anchors` just on time."""
    reach = waves.arrival_s[anchors[[0, -1]]] + np.array([-1, 1]) * LONGEST_TRAVEL_S
    near = waves.is_placed & (waves.arrival_s >= reach[0]) & (waves.arrival_s <= reach[1])
    arrivals_s, held = waves.arrival_s[near, None], to_beat[near, None]
    fits = []
    for top_km_s, cost in ((SEA_WAVE_KM_S, 0.0), (AIR_WAVE_KM_S, AIR_WAVE_COST)):
        paths = [_from_ocean(place, top_km_s) for place in waves.place[near]]
        travel = Travel(np.array([p.fast_s for p in paths]), np.array([p.slow_s for p in paths]))
        origins_s = (arrivals_s - travel.fast_s)[np.isin(np.flatnonzero(near), anchors)]
        gains = np.array(
            [(travel.score(arrivals_s - each) - held).clip(0).sum(axis=0) for each in origins_s]
        )
        anchor, node = np.nonzero(gains >= gains.max() - RIVAL_SCORE)
        order = np.argsort(-gains[anchor, node], kind="stable")
        node, origins_s = node[order], origins_s[anchor, node][order]
        taken = travel[:, node].score(arrivals_s - origins_s) > held
        is_rival = (taken >= taken[:, :1]).all(axis=0)
        source = FittedSource(node[is_rival], origins_s[is_rival], top_km_s)
        fits.append((gains.max() - cost, source))
    return max(fits, key=lambda fit: fit[0])[1]


def _from_ocean(station: Floats, top_km_s: float) -> Travel:
    direct_km = to_nodes_km(station)
    return Travel.along(direct_km, from_ocean_km(station), top_km_s=top_km_s)
