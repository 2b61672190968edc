"""Choose a run's stations, and bring stations.parquet up to date with the source's lists."""

from collections.abc import Collection

import pandas as pd

from storage.errors import DamagedFileError
from storage.ledger import stations_with_ledgers
from storage.overrides import FILE_NAME, read_overrides
from storage.raw import logged_stations
from storage.schemas import STATIONS
from tasks.base import task
from tasks.run import Run, Station
from tasks.sources import Source
from tideeof.errors import TideeofError


@task("list stations")
def list_stations(run: Run, source: Source, chosen: tuple[str, ...]) -> list[Station]:
    """The `chosen` ones. Else the active ones, and for a backfill all that there have been."""
    listed, problems = _station_table(run, source)
    if len(listed) and (unlisted := sorted(set(chosen) - set(listed["station"]))):
        run.notes.append(f"the source does not list {', '.join(unlisted)}; check --station")
    ids = set(chosen or listed["station"][listed["is_active"] | (run.flow == "backfill")])
    if not ids:
        raise TideeofError(
            f"found no stations ({problems[0] if problems else 'none is active'}); "
            "check --source and the network, give --station, or try `tideeof demo`"
        )
    retired = set()
    if run.flow == "nightly" and not chosen:
        ledgers = map(run.ledger, set(stations_with_ledgers(run.archive)) - ids)
        retired = {each.station for each in ledgers if each.fetch_failed or each.has_data}
    run.log(f"{len(ids)} stations, and {len(retired)} retired ones")
    return with_overrides(run, ids | retired, retired)


def with_overrides(run: Run, ids: Collection[str], retired: Collection[str] = ()) -> list[Station]:
    """The stations, each with its lines of the operator's file."""
    overrides = None
    with run.attempt():
        overrides = read_overrides(run.archive)
    if unknown := sorted(set(overrides or ()) - {*ids, *logged_stations(run.archive)}):
        run.notes.append(f"{FILE_NAME} names {', '.join(unknown)}, of which there is no data")
    return [
        Station(id, id in retired, None if overrides is None else tuple(overrides.get(id, ())))
        for id in sorted(ids)
    ]


def _station_table(run: Run, source: Source) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Where a list cannot be read, the stored stations stay. A poll makes do with those."""
    archive = run.archive
    try:
        stored = archive.read_stations()
    except DamagedFileError:
        stored = STATIONS.empty_frame()
    if run.flow == "watch" and stored["is_active"].any():
        return stored, ()
    found = source.list_stations(stored, with_retired=run.flow == "backfill" or stored.empty)
    if found.is_simulated or not found.problems:
        archive.declare(simulated=found.is_simulated)
    if len(found.table):
        archive.write(STATIONS, archive.path(STATIONS), STATIONS.from_frame(found.table))
    run.notes += [f"kept the stored stations, since {problem}" for problem in found.problems]
    return found.table, tuple(found.problems)
