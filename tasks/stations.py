"""Choose a run's stations, and bring stations.parquet up to date with the source's lists."""

from collections.abc import Collection
from enum import Enum, auto

import pandas as pd

from storage.errors import DamagedFileError
from storage.ledger import stations_with_ledgers
from storage.overrides import FILE_NAME, read_overrides
from storage.raw import logged_stations
from storage.schemas import STATIONS
from tasks.common.run import Run, Station
from tasks.common.task import task
from tasks.sources import Source
from tasks.tsunamis.places import keep_history, kept_history
from tideeof.errors import TideeofError


class Scope(Enum):
    """Which stations a flow works on, unless its user has chosen some."""

    STORED = auto()  # The active ones. The source's lists are read only if none is stored.
    ALL_STORED = auto()  # Likewise, with the retired ones, which a past span may still have had.
    ACTIVE = auto()  # The active ones, and retired ones whose work an earlier run began.
    ALL = auto()  # All that there have ever been.


@task("list stations")
def list_stations(run: Run, source: Source, chosen: tuple[str, ...], scope: Scope) -> list[Station]:
    """List the `chosen` stations, or else those of the `scope`."""
    listed, problems = _station_table(run, source, scope)
    if len(listed) and (unlisted := sorted(set(chosen) - set(listed["station"]))):
        run.notes.append(f"the source does not list {', '.join(unlisted)}; check --station")
    takes_retired = scope in (Scope.ALL, Scope.ALL_STORED)
    in_scope = listed if takes_retired else listed[listed["is_active"]]
    ids = set(chosen or in_scope["station"])
    if not ids:
        raise TideeofError(
            f"found no stations ({problems[0] if problems else 'none is active'})",
            "check --source and the network, give --station, or try `tideeof demo`",
        )
    retired = set()
    if scope is Scope.ACTIVE and not chosen:
        ledgers = map(run.ledger, set(stations_with_ledgers(run.archive)) - ids)
        retired = {each.station for each in ledgers if each.fetch_failed or each.has_data}
    run.log(f"{len(ids)} stations, and {len(retired)} retired ones")
    return with_overrides(run, ids | retired, retired)


def with_overrides(run: Run, ids: Collection[str], retired: Collection[str] = ()) -> list[Station]:
    """Make the run's stations, each with its lines of the operator's file of overrides."""
    overrides = None
    with run.noting_problems():
        overrides = read_overrides(run.archive)
    if unknown := sorted(set(overrides or ()) - {*ids, *logged_stations(run.archive)}):
        run.notes.append(f"{FILE_NAME} names {', '.join(unknown)}, of which there is no data")
    return [
        Station(id, id in retired, None if overrides is None else tuple(overrides.get(id, ())))
        for id in sorted(ids)
    ]


def _station_table(run: Run, source: Source, scope: Scope) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Update the stations table. Gives it, and the problems of the lists that could not be read."""
    archive = run.archive
    try:
        stored = archive.read_stations()
    except DamagedFileError:
        stored = STATIONS.empty_frame()
    if scope in (Scope.STORED, Scope.ALL_STORED) and stored["is_active"].any():
        return stored, ()

    kept = kept_history(archive)
    needs_history = kept is None or kept.is_old(run.as_of)
    found = source.list_stations(
        stored,
        with_retired=scope is Scope.ALL or stored.empty or needs_history,
        history=kept.history if kept else None,
    )
    list_problems = [each for each in found.problems if each != found.history_problem]
    if found.is_simulated or not list_problems:
        archive.declare(simulated=found.is_simulated)
    if found.history:
        keep_history(archive, found.history, run.as_of)
    if len(found.table):
        archive.write(STATIONS, archive.path(STATIONS), STATIONS.from_frame(found.table))

    run.notes += [f"kept the stored stations, since {problem}" for problem in list_problems]
    if found.history_problem:
        if kept:
            outcome = "kept the stored history of deployments"
        else:
            outcome = "kept the stored or listed positions, which may be those of drifting buoys"
        run.notes.append(f"{outcome}, since {found.history_problem}")
    return found.table, found.problems
