"""Move the staged results of all stations into the daily files.

Results are staged by station and year, while a daily file holds one day of every station. A worker
therefore takes one month of all stations, sorts it by day, and writes the files that change. Once
all months are written, each station's events are stored and its days stop being pending.
"""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage.archive import Archive
from storage.day_sets import DaySet
from storage.days import last_of_month
from storage.errors import DamagedFileError
from storage.ledger import save_ledger
from storage.schemas import DAILY_TABLES, DETIDED, EVENTS, FORECASTS, Table
from storage.staging import Staged, days_of, discard, load_staged, read_staged
from storage.upgrading import lacks_new_columns
from tasks.common.context import RunContext

# Computing a day again within another span can move its last bits. That is not a change.
SAME_VALUE = 1e-9


@dataclass
class _Written:
    """The days whose file changed, and the days that a damaged file held back."""

    changed: list[date] = field(default_factory=list)
    damaged: dict[date, DamagedFileError] = field(default_factory=dict)


@dataclass(frozen=True)
class _StagedDay:
    """The new rows of a daily file. They replace all that these stations had there."""

    day: date
    stations: list[str]
    rows: pa.Table


def publish_staged(
    run: RunContext, years: Mapping[str, Collection[int]], workers: Executor
) -> tuple[list[date], list[DamagedFileError]]:
    """Publish these years of each station, and clear their pending days.

    Returns the detided days whose file changed, and the damaged files, whose days stay pending.
    """
    stations = sorted(station for station in years if years[station])
    month_jobs = []
    for year in sorted(set().union(*years.values())):
        with_the_year = [station for station in stations if year in years[station]]
        month_jobs += _submit_months(run, year, with_the_year, workers)
    months = [job.result() for job in month_jobs]
    changed = [day for month in months for day in month.changed]
    errors = [error for month in months for error in month.damaged.values()]
    unpublished = DaySet(day for month in months for day in month.damaged)

    station_jobs = [
        workers.submit(_finish_station, run, station, sorted(years[station]), unpublished)
        for station in stations
    ]
    errors += [error for job in station_jobs for error in job.result()]
    return changed, errors


def _submit_months(
    run: RunContext, year: int, stations: list[str], workers: Executor
) -> list[Future[_Written]]:
    """Start a job for each month of the year that has staged days."""
    with run.locked(str(year)) as archive:
        results = [load_staged(archive, year, station) for station in stations]
    days = DaySet()
    for staged in results:
        days |= staged.detided_days | staged.scored_days
    months = sorted({day.month for day in days})
    return [workers.submit(_publish_month, run, year, month, results) for month in months]


def _publish_month(run: RunContext, year: int, month: int, results: Sequence[Staged]) -> _Written:
    """Write a month of every daily table. Only a change of detided counts as a changed day."""
    written = _Written()
    with run.locked(f"{year}-{month}") as archive:
        for table in DAILY_TABLES:
            staged_days = _staged_days(archive, table, results, date(year, month, 1))
            of_table = _write_days(archive, table, staged_days)
            written.damaged |= of_table.damaged
            if table is DETIDED:
                written.changed = of_table.changed
    return written


def _staged_days(
    archive: Archive, table: Table, results: Sequence[Staged], first_of_month: date
) -> list[_StagedDay]:
    """One month of a table from every station, day by day."""
    month = DaySet.between(first_of_month, last_of_month(first_of_month))
    stations_by_day: dict[date, list[str]] = {}
    parts = []
    for staged in results:
        days = month & (staged.detided_days if table is DETIDED else staged.scored_days)
        if days:
            parts.append(read_staged(archive, staged, table, first_of_month.month))
        for day in days:
            stations_by_day.setdefault(day, []).append(staged.station)
    if not parts:
        return []
    in_order = sorted(stations_by_day)
    day_rows = _split_by_day(table, pa.concat_tables(parts), in_order)
    return [
        _StagedDay(day, stations_by_day[day], rows)
        for day, rows in zip(in_order, day_rows, strict=True)
    ]


def _split_by_day(table: Table, rows: pa.Table, days: list[date]) -> list[pa.Table]:
    """The rows of each of these days, in the order in which they came."""
    # One stable sort of the month costs less than joining each day from a slice of each station.
    row_days = days_of(table, rows)
    order = np.argsort(row_days, kind="stable")
    rows = pc.take(rows.combine_chunks(), order, boundscheck=False)
    row_days = row_days[order]
    day_values = np.array(days, "datetime64[D]")
    starts = row_days.searchsorted(day_values, "left").tolist()
    stops = row_days.searchsorted(day_values, "right").tolist()
    return [rows.slice(start, stop - start) for start, stop in zip(starts, stops, strict=True)]


def _write_days(archive: Archive, table: Table, staged_days: list[_StagedDay]) -> _Written:
    written = _Written()
    with archive.batch() as batch:
        for staged in staged_days:
            path = archive.path(table, day=staged.day)
            try:
                rows = _updated_file(archive, table, path, staged)
            except DamagedFileError as error:
                written.damaged[staged.day] = error
                continue
            if rows is not None:
                batch.add(table, path, rows)
                written.changed.append(staged.day)
    return written


def _updated_file(
    archive: Archive, table: Table, path: Path, staged: _StagedDay
) -> pa.Table | None:
    """All of a daily file with the staged rows put in, or None if that changes nothing."""
    if not path.exists():
        return staged.rows if len(staged.rows) else None
    stored = archive.read(table, path)
    if table is DETIDED and lacks_new_columns(stored):  # Restored from an old backup.
        stored = archive.detided_upgrader().upgrade(stored, correct_gaps=True)

    new_rows = staged.rows
    is_replaced = pc.is_in(stored["station"], pa.array(staged.stations, pa.string()))
    if table is FORECASTS:
        # Whatever was staged, a stored live forecast stays and nothing takes its key.
        is_replaced = pc.and_(is_replaced, stored["is_hindcast"])
        live = stored.filter(pc.invert(stored["is_hindcast"]))
        is_taken = pc.is_in(_forecast_keys(new_rows), pc.unique(_forecast_keys(live)))
        new_rows = new_rows.filter(pc.invert(is_taken))
    kept = stored.filter(pc.invert(is_replaced))
    updated = table.sort(pa.concat_tables([kept, new_rows]))
    return None if _is_same(stored, updated) else updated


def _finish_station(
    run: RunContext, station: str, years: list[int], unpublished: DaySet
) -> list[DamagedFileError]:
    """Finish each of a station's years, and return the damage that held any of them back."""
    errors = []
    for year in years:
        try:
            _finish_year(run, station, year, unpublished)
        except DamagedFileError as error:
            errors.append(error)
    return errors


def _finish_year(run: RunContext, station: str, year: int, unpublished: DaySet) -> None:
    """Store a station's staged events, and clear the days of the year that were published."""
    with run.station(station) as (archive, ledger):
        staged = load_staged(archive, year, station)
        _publish_events(archive, staged)
        ledger.finish_publishing(
            set(staged.detided_days - unpublished),
            set(staged.scored_days - unpublished),
            staged.live_origin,
            issued=staged.live_issued,
        )
        discard(archive, year, station)  # First, since nothing would once no day is pending.
        save_ledger(archive, ledger)


def _publish_events(archive: Archive, staged: Staged) -> None:
    """Replace the station's events that begin on the staged event days."""
    path = archive.path(EVENTS, station=staged.station)
    stored = archive.read(EVENTS, path)
    is_kept = [day not in staged.event_days for day in days_of(EVENTS, stored).tolist()]
    kept = stored.filter(pa.array(is_kept, pa.bool_()))
    events = EVENTS.sort(pa.concat_tables([kept, read_staged(archive, staged, EVENTS, None)]))
    if not (path.exists() and _is_same(stored, events)):
        archive.write(EVENTS, path, events)


def _forecast_keys(forecasts: pa.Table) -> pa.ChunkedArray:
    """For each row, a text that names its forecast: the station, origin and method."""
    origin = forecasts["origin"].cast(pa.int64()).cast(pa.string())
    return pc.binary_join_element_wise(forecasts["station"], origin, forecasts["method"], " ")


def _is_same(old: pa.Table, new: pa.Table) -> bool:
    return len(old) == len(new) and all(map(_is_same_column, old.columns, new.columns))


def _is_same_column(old: pa.ChunkedArray, new: pa.ChunkedArray) -> bool:
    if old.type == pa.float64():
        return np.allclose(old.to_numpy(), new.to_numpy(), rtol=0, atol=SAME_VALUE, equal_nan=True)
    return bool(old.equals(new))
