"""Bring stations.parquet up to date with the source's lists."""

from dataclasses import dataclass

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.schemas import STATIONS
from tasks.sources.ndbc import Source, fetch_stations


@dataclass(frozen=True)
class Network:
    listed: tuple[str, ...]
    active: tuple[str, ...]
    notes: tuple[str, ...] = ()


def discover_stations(archive: Archive, source: Source, with_retired: bool) -> Network:
    """A list that cannot be read is noted, and the stored one is used."""
    try:
        stored = archive.read_stations()
    except DamagedFileError:
        stored = STATIONS.empty_frame()
    found = fetch_stations(source, stored, with_retired=with_retired or stored.empty)
    if found.is_simulated or not found.problems:
        archive.declare(simulated=found.is_simulated)
    if len(found.table):
        archive.write(STATIONS, archive.path(STATIONS), STATIONS.from_frame(found.table))
    notes = tuple(f"kept the stored stations, since {problem}" for problem in found.problems)
    table = found.table
    return Network(tuple(table["station"]), tuple(table["station"][table["is_active"]]), notes)


def stored_network(archive: Archive) -> Network:
    table = archive.read_stations()
    return Network(tuple(table["station"]), tuple(table["station"][table["is_active"]]))
