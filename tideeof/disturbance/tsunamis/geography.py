"""Distances over the globe: along the great circle, and by sea around the continents.

A place is its latitude and longitude in degrees, along an array's last axis.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from tideeof.core.arrays import Bools, Floats, Ints

EARTH_RADIUS_KM = 6371.0
NODE_DEGREES = 2  # a source between nodes is at most 12 minutes of travel from one
NODE_KM = np.radians(NODE_DEGREES) * EARTH_RADIUS_KM
FARTHEST_LATITUDE = 70
COAST_CELL_DEGREES = 0.25  # fine enough to leave the passages of the Antilles open
# Steps to a node's neighbours, north and east. With a knight's moves a route is about 3% too long.
NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))
# A place further than this from the open ocean lies in an enclosed sea, where no route is known.
OFFSHORE_REACH_KM = 500.0
# A place in each ocean, and lines between the oceans that count as coasts: what passes Indonesia's
# straits or a continent's southern cape is too small for a buoy to tell from noise.
OCEANS = np.array([(0, -150), (20, -40), (-10, 80), (36, 18)])
OCEAN_BORDERS = (
    np.array([(4, 102), (-3, 104), (-7, 107), (-8.6, 117), (-8.4, 127), (-13, 133)]),
    np.array([(-37, 147), (-75, 147)]),
    np.array([(-53, -69), (-75, -69)]),
    np.array([(-33, 21), (-75, 21)]),
)


@dataclass(frozen=True, eq=False)
class Ocean:
    """The nodes of a grid that lie in the open ocean, and the routes between neighbours."""

    places: Floats
    routes_km: csr_array


def great_circle_km(one: ArrayLike, other: ArrayLike) -> Floats:
    """By the haversine formula. The places broadcast, and an unknown one gives NaN."""
    (lat1, lon1), (lat2, lon2) = (np.moveaxis(np.radians(place), -1, 0) for place in (one, other))
    haversine = np.sin((lat2 - lat1) / 2) ** 2
    haversine = haversine + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def by_sea_km(source: Floats, station: Floats) -> float:
    """The shortest way by sea: infinite to another ocean, and direct where none is known."""
    to_nodes = to_nodes_km(source)
    direct = float(great_circle_km(source, station))
    if to_nodes.min() > OFFSHORE_REACH_KM:
        return direct
    # A source under an isthmus may have moved the sea on either side.
    return max(direct, from_ocean_km(station)[to_nodes <= to_nodes.min() + NODE_KM].min())


def from_ocean_km(station: Floats) -> Floats:
    """`by_sea_km` from every place of the open ocean."""
    direct = to_nodes_km(station)
    if direct.min() > OFFSHORE_REACH_KM:
        return direct
    return np.maximum(direct, _routes_from(int(direct.argmin())))


def to_nodes_km(place: Floats) -> Floats:
    """Give the great-circle distance from a place to every node of the open ocean."""
    return _to_nodes_km(*place.tolist())


@cache
def coasts() -> list[Floats]:
    """Closed outlines of the land, as places. Longitude runs on past 180 E without a jump."""
    lines = files(__package__).joinpath("coasts.txt").read_text("utf-8").splitlines()
    steps = (np.array(line.split(), np.float64) for line in lines if not line.startswith("#"))
    outlines = (np.cumsum(each.reshape(-1, 2), axis=0)[:, ::-1] / 20 for each in steps)
    return [np.vstack([outline, outline[:1]]) for outline in outlines]


@cache
def open_ocean() -> Ocean:
    """A route that meets a coast is closed. The open ocean is all that OCEANS still reach."""
    latitudes = np.arange(-FARTHEST_LATITUDE, FARTHEST_LATITUDE + 1, NODE_DEGREES)
    longitudes = np.arange(-180, 180, NODE_DEGREES)
    row, column = np.divmod(np.arange(len(latitudes) * len(longitudes)), len(longitudes))
    places = np.column_stack([latitudes[row], longitudes[column]]).astype(np.float64)
    is_coast = _coast_cells()
    starts, ends = [], []
    for north, east in NEIGHBOURS:
        is_open = row + north < len(latitudes)
        for share in np.linspace(0, 1, int(2 * NODE_DEGREES / COAST_CELL_DEGREES) + 1):
            is_open &= ~is_coast[_cells(places + share * NODE_DEGREES * np.array([north, east]))]
        starts.append(np.flatnonzero(is_open))
        ends.append(((row + north) * len(longitudes) + (column + east) % len(longitudes))[is_open])
    start, end = np.concatenate(starts), np.concatenate(ends)
    lengths = great_circle_km(places[start], places[end])
    routes = csr_array((lengths, (start, end)), shape=(len(places), len(places)))
    _, parts = connected_components(routes, directed=False)
    seeds = great_circle_km(OCEANS[:, None], places).argmin(axis=1)
    ocean = np.flatnonzero(np.isin(parts, parts[seeds]))
    return Ocean(places[ocean], (routes + routes.T)[ocean][:, ocean])


@lru_cache(maxsize=256)
def _to_nodes_km(latitude: float, longitude: float) -> Floats:
    return great_circle_km(open_ocean().places, (latitude, longitude))


@lru_cache(maxsize=256)
def _routes_from(node: int) -> Floats:
    return np.asarray(dijkstra(open_ocean().routes_km, indices=[node])[0])


def _coast_cells() -> Bools:
    """The coast is drawn two cells wide, so that no route slips through it on a diagonal."""
    points = []
    for outline in (*coasts(), *OCEAN_BORDERS):
        along = np.cumsum(np.abs(np.diff(outline, axis=0, prepend=outline[:1])).max(axis=1))
        even = np.arange(0, along[-1], COAST_CELL_DEGREES / 2)
        points.append(np.column_stack([np.interp(even, along, part) for part in outline.T]))
    is_coast = np.zeros((int(180 / COAST_CELL_DEGREES) + 2, int(360 / COAST_CELL_DEGREES)), bool)
    for corner in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        is_coast[_cells(np.vstack(points) + np.array(corner) * COAST_CELL_DEGREES / 2)] = True
    return is_coast


def _cells(places: Floats) -> tuple[Ints, Ints]:
    cells = ((places + np.array([90, 720])) / COAST_CELL_DEGREES).astype(np.int64)
    return cells[:, 0], cells[:, 1] % int(360 / COAST_CELL_DEGREES)
