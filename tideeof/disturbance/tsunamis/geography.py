"""Distances over the globe: along the great circle, and by sea around the continents.

A place is its latitude and longitude in degrees, along an array's last axis.

Distances by sea come from a graph. Its nodes lie on a grid of two degrees, and each has a route to
16 neighbours unless a coast lies between. Dijkstra's method then gives the distance from one node
to all the others.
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
COAST_STEPS_PER_DEGREE = 20  # the unit of coasts.txt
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
    """Measure by the haversine formula. The places broadcast, and an unknown one gives NaN."""
    lat1, lon1 = np.moveaxis(np.radians(one), -1, 0)
    lat2, lon2 = np.moveaxis(np.radians(other), -1, 0)
    north = np.sin((lat2 - lat1) / 2) ** 2
    east = np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(north + east, 1))))


def by_sea_km(source: Floats, station: Floats) -> float:
    """Measure the shortest way by sea: infinite to another ocean, direct where none is known."""
    to_nodes = to_nodes_km(source)
    direct = float(great_circle_km(source, station))
    if to_nodes.min() > OFFSHORE_REACH_KM:
        return direct
    # A source under an isthmus may have moved the sea on either side.
    is_at_source = to_nodes <= to_nodes.min() + NODE_KM
    return max(direct, from_ocean_km(station)[is_at_source].min())


def from_ocean_km(station: Floats) -> Floats:
    """Measure `by_sea_km` to a station from every node of the open ocean."""
    direct = to_nodes_km(station)
    if direct.min() > OFFSHORE_REACH_KM:
        return direct
    return np.maximum(direct, _routes_from(int(direct.argmin())))


def to_nodes_km(place: Floats) -> Floats:
    """Give the great-circle distance from a place to every node of the open ocean."""
    return _to_nodes_km(*place.tolist())


@cache
def coasts() -> list[Floats]:
    """Read the land's closed outlines, as places. Longitude runs on past 180 E without a jump."""
    outlines = []
    for line in files(__package__).joinpath("coasts.txt").read_text("utf-8").splitlines():
        if not line.startswith("#"):
            steps_east_north = np.array(line.split(), np.float64).reshape(-1, 2)
            places = np.cumsum(steps_east_north, axis=0)[:, ::-1] / COAST_STEPS_PER_DEGREE
            outlines.append(np.vstack([places, places[:1]]))
    return outlines


@cache
def open_ocean() -> Ocean:
    """Build the graph, and keep the nodes that can be reached from one of the OCEANS."""
    latitudes = np.arange(-FARTHEST_LATITUDE, FARTHEST_LATITUDE + 1, NODE_DEGREES)
    longitudes = np.arange(-180, 180, NODE_DEGREES)
    grid = np.stack(np.meshgrid(latitudes, longitudes, indexing="ij"), axis=-1).astype(np.float64)
    places = grid.reshape(-1, 2)
    routes_km = _open_routes_km(grid)

    _, basin = connected_components(routes_km, directed=False)
    ocean_nodes = great_circle_km(OCEANS[:, None], places).argmin(axis=1)
    kept = np.flatnonzero(np.isin(basin, basin[ocean_nodes]))
    both_ways_km = routes_km + routes_km.T
    return Ocean(places[kept], both_ways_km[kept][:, kept])


def _open_routes_km(grid: Floats) -> csr_array:
    """Measure the routes between neighbours that meet no coast, each in one direction.

    `grid` is latitudes x longitudes x 2, and the result is nodes x nodes.
    """
    row_count, column_count, _ = grid.shape
    places = grid.reshape(-1, 2)
    row, column = np.divmod(np.arange(len(places)), column_count)
    is_coast = _coast_cells()
    shares_of_route = np.linspace(0, 1, int(2 * NODE_DEGREES / COAST_CELL_DEGREES) + 1)
    starts, ends = [], []
    for north, east in NEIGHBOURS:
        is_open = row + north < row_count
        for share in shares_of_route:
            on_the_way = places + share * NODE_DEGREES * np.array([north, east])
            is_open &= ~is_coast[_cells(on_the_way)]
        neighbour = (row + north) * column_count + (column + east) % column_count
        starts.append(np.flatnonzero(is_open))
        ends.append(neighbour[is_open])
    start = np.concatenate(starts)
    end = np.concatenate(ends)
    lengths_km = great_circle_km(places[start], places[end])
    return csr_array((lengths_km, (start, end)), shape=(len(places), len(places)))


@lru_cache(maxsize=256)
def _to_nodes_km(latitude: float, longitude: float) -> Floats:
    return great_circle_km(open_ocean().places, (latitude, longitude))


@lru_cache(maxsize=256)
def _routes_from(node: int) -> Floats:
    return np.asarray(dijkstra(open_ocean().routes_km, indices=[node])[0])


def _coast_cells() -> Bools:
    """Draw the coasts on a fine grid, two cells wide so that no route slips through diagonally."""
    points = np.vstack([_densified(outline) for outline in (*coasts(), *OCEAN_BORDERS)])
    is_coast = np.zeros((int(180 / COAST_CELL_DEGREES) + 2, int(360 / COAST_CELL_DEGREES)), bool)
    for corner in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        is_coast[_cells(points + np.array(corner) * COAST_CELL_DEGREES / 2)] = True
    return is_coast


def _densified(outline: Floats) -> Floats:
    """Give points along an outline, half a cell apart."""
    steps = np.abs(np.diff(outline, axis=0, prepend=outline[:1])).max(axis=1)
    along = np.cumsum(steps)
    even = np.arange(0, along[-1], COAST_CELL_DEGREES / 2)
    return np.column_stack([np.interp(even, along, coordinate) for coordinate in outline.T])


def _cells(places: Floats) -> tuple[Ints, Ints]:
    """Give each place's row and column in the coasts' grid."""
    positive = places + np.array([90, 720])  # Two turns east, since truncation rounds towards 0.
    cells = (positive / COAST_CELL_DEGREES).astype(np.int64)
    return cells[:, 0], cells[:, 1] % int(360 / COAST_CELL_DEGREES)
