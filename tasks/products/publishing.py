"""Staged results of all stations into the daily files. Each month is a job for one worker."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor, Future
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.ledger import save_ledger
from storage.schemas import DAILY_TABLES, DETIDED, EVENTS, FORECASTS, Table
from storage.staging import Staged, days_of, discard, load_staged, read_staged
from storage.upgrading import lacks_new_columns
from tasks.context import RunContext

# Computing a day again within another span can move its last bits. That is not a change.
SAME_VALUE = 1e-9

# The detided days whose file changed, and the days whose file is damaged.
_Written = tuple[list[date], dict[date, DamagedFileError]]


def publish_staged(
    run: RunContext, years: Mapping[str, Collection[int]], workers: Executor
) -> tuple[list[date], list[DamagedFileError]]:
    """Publish these years of each station, and clear their pending days.

    Returns the detided days whose file changed, and the damaged files, whose days stay pending.
    """
    stations = {
        year: [station for station in sorted(years) if year in years[station]]
        for year in sorted(set().union(*years.values()))
    }
    months = {year: _submit_months(run, year, ids, workers) for year, ids in stations.items()}
    changed: list[date] = []
    errors: list[DamagedFileError] = []
    for year, jobs in months.items():
        damaged: dict[date, DamagedFileError] = {}
        for job in jobs:
            days, damaged_in_month = job.result()
            changed += days
            damaged |= damaged_in_month
        errors += damaged.values()
        for station in stations[year]:
            try:
                _finish_station(run, station, year, unpublished=set(damaged))
            except DamagedFileError as error:
                errors.append(error)
    return changed, errors


def _submit_months(
    run: RunContext, year: int, stations: list[str], workers: Executor
) -> list[Future[_Written]]:
    with run.locked(str(year)) as archive:
        results = [load_staged(archive, year, station) for station in stations]
    days = set().union(*(staged.detided_days | staged.scored_days for staged in results))
    months = sorted({day.month for day in days})
    return [workers.submit(_publish_month, run, year, month, stations) for month in months]


def _publish_month(run: RunContext, year: int, month: int, stations: list[str]) -> _Written:
    changed, damaged = [], {}
    with run.locked(f"{year}-{month}") as archive:
        results = [load_staged(archive, year, station) for station in stations]
        for table in DAILY_TABLES:
            files = {}
            for day, replaced, rows in _month_by_day(archive, table, results, month):
                path = archive.path(table, day=day)
                try:
                    whole = _changed_day(archive, table, path, replaced, rows)
                except DamagedFileError as error:
                    damaged[day] = error
                    continue
                if whole is not None:
                    files[path] = whole
                    if table is DETIDED:
                        changed.append(day)
            archive.write_all(table, files)
    return changed, damaged


def _month_by_day(
    archive: Archive, table: Table, results: Sequence[Staged], month: int
) -> list[tuple[date, list[str], pa.Table]]:
    """Each day, the stations whose rows it replaces, and their new rows."""
    stations: dict[date, list[str]] = {}
    parts = []
    for staged in results:
        replaced = staged.detided_days if table is DETIDED else staged.scored_days
        if in_month := [day for day in replaced if day.month == month]:
            parts.append(read_staged(archive, staged, table, month))
            for day in in_month:
                stations.setdefault(day, []).append(staged.station)
    if not parts:
        return []
    # One stable sort of the month costs less than joining each day from a slice of each station.
    rows = pa.concat_tables(parts).combine_chunks()
    order = np.argsort(dates := days_of(table, rows), kind="stable")
    rows, days = rows.take(order), np.array(sorted(stations), "datetime64[D]")
    starts, ends = (np.searchsorted(dates[order], days, side) for side in ("left", "right"))
    return [
        (day, stations[day], rows.slice(start, end - start))
        for day, start, end in zip(days.tolist(), starts, ends, strict=True)
    ]


def _changed_day(
    archive: Archive, table: Table, path: Path, stations: list[str], rows: pa.Table
) -> pa.Table | None:
    """All of a daily file, with these stations' rows replaced; None if that changes nothing."""
    if not path.exists():
        return rows if len(rows) else None
    stored = archive.read(table, path)
    if table is DETIDED and lacks_new_columns(stored):  # Restored from an old backup.
        stored = archive.detided_upgrader().upgrade(stored, correct_gaps=True)
    replaced = pc.is_in(stored["station"], pa.array(stations, pa.string()))
    if table is FORECASTS:
        # Whatever was staged, a stored live forecast stays and nothing takes its key.
        replaced = pc.and_(replaced, stored["is_hindcast"])
        live = stored.filter(pc.invert(stored["is_hindcast"]))
        rows = rows.filter(pc.invert(pc.is_in(_issues(rows), pc.unique(_issues(live)))))
    rows = table.sort(pa.concat_tables([stored.filter(pc.invert(replaced)), rows]))
    return None if _same(stored, rows) else rows


def _finish_station(run: RunContext, station: str, year: int, unpublished: set[date]) -> None:
    with run.station(station) as (archive, ledger):
        staged = load_staged(archive, year, station)
        path = archive.path(EVENTS, station=station)
        stored = archive.read(EVENTS, path)
        kept = ~np.isin(days_of(EVENTS, stored), np.array(list(staged.event_days), "datetime64[D]"))
        parts = [stored.filter(pa.array(kept)), read_staged(archive, staged, EVENTS, None)]
        events = EVENTS.sort(pa.concat_tables(parts))
        if not (path.exists() and _same(stored, events)):
            archive.write(EVENTS, path, events)

        detided, scored = staged.detided_days - unpublished, staged.scored_days - unpublished
        ledger.finish_publishing(detided, scored, staged.live_origin, issued=staged.live_issued)
        discard(archive, year, station)  # First, since nothing would once no day is pending.
        save_ledger(archive, ledger)


def _issues(forecasts: pa.Table) -> pa.ChunkedArray:
    origin = forecasts["origin"].cast(pa.int64()).cast(pa.string())
    return pc.binary_join_element_wise(forecasts["station"], origin, forecasts["method"], " ")


def _same(old: pa.Table, new: pa.Table) -> bool:
    return len(old) == len(new) and all(
        np.allclose(before.to_numpy(), after.to_numpy(), rtol=0, atol=SAME_VALUE, equal_nan=True)
        if before.type == pa.float64()
        else before.equals(after)
        for before, after in zip(old.columns, new.columns, strict=True)
    )
