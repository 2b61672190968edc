"""Set damaged files aside, and make what they held pending.

The pipeline's ordinary steps then rebuild it. Nothing is deleted: a damaged file moves to
damaged/. The ledgers are saved before a file moves, so a repair can be killed and run again.
"""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import count, groupby
from pathlib import Path

import pyarrow.compute as pc

from storage import schemas
from storage.archive import Archive
from storage.day_sets import DaySet
from storage.errors import DamagedFileError
from storage.ledger import Ledger, ledger_path, save_ledger, stations_with_ledgers
from storage.observations import StationRecord
from storage.overrides import FILE_NAME
from storage.raw import RawLog, logged_stations, parse_entry, read_body
from storage.spans import union
from tasks.common.context import RunContext
from tasks.maintenance.verify import INCOMPLETE, Damage
from tasks.observations.merge import update_gaps
from tideeof import builtin_basis

_DOWNLOAD_IS_LOST = "a download is lost; a backfill of its days fetches it again"
_LIVE_FORECASTS_ARE_LOST = "its live forecasts cannot be issued again; hindcasts replace them"


def salvage(run: RunContext, damage: list[Damage]) -> list[Damage]:
    """Set the damaged files aside and mark their days pending. Returns what is lost for good."""
    archive = Archive(run.root)
    damaged = _by_folder(archive, damage)
    damaged.pop(FILE_NAME, None)  # The overrides are the operator's to correct.
    lost = list(_salvage_bases(archive, damaged.pop("bases", [])))
    in_raw = [path.relative_to(archive.root / "raw") for path in damaged.pop("raw", [])]
    stations_with_lost_downloads = {path.parts[0] for path in in_raw}
    lost += [
        Damage(archive.root / "raw" / path, _DOWNLOAD_IS_LOST)
        for path in in_raw
        if len(path.parts) == 1
    ]
    for path in damaged.pop("state", []):
        _set_aside(archive, path)

    for station in sorted({*stations_with_ledgers(archive), *logged_stations(archive)}):
        lost += _salvage_station(run, station, damaged, station in stations_with_lost_downloads)

    # A file that is sound but incomplete stays, and gains the rows it lacks.
    incomplete = {each.path for each in damage if each.cause.startswith(INCOMPLETE)}
    for path in {path for paths in damaged.values() for path in paths} - incomplete:
        _set_aside(archive, path)
    return lost


def _by_folder(archive: Archive, damage: list[Damage]) -> defaultdict[str, list[Path]]:
    """The damaged paths, by their first name under the archive's root."""
    paths = defaultdict(list)
    for each in damage:
        paths[each.path.relative_to(archive.root).parts[0]].append(each.path)
    return paths


def _salvage_station(
    run: RunContext, station: str, damaged: dict[str, list[Path]], has_lost_downloads: bool
) -> list[Damage]:
    """Tell a station's ledger what is gone and what to redo. Returns what is lost for good."""
    with run.station(station) as (archive, ledger):
        if not ledger_path(archive, station).exists():
            ledger = _recalled_ledger(archive, station)
        forecast_days = _days_named(damaged[schemas.FORECASTS.name])
        lost = [
            Damage(archive.path(schemas.FORECASTS, day=day), _LIVE_FORECASTS_ARE_LOST)
            for day in ledger.live_days & forecast_days
        ]
        lost_bases = set(ledger.basis_days) - set(archive.bases.ids())
        ledger.forget(downloads=has_lost_downloads, bases=lost_bases, live_days=forecast_days)
        _redo(archive, ledger, damaged)
        save_ledger(archive, ledger)
        if has_lost_downloads:
            lost += _drop_lost_downloads(archive, station)
    return lost


def days_not_rebuilt(archive: Archive, before: Ledger, after: Ledger) -> Iterator[Damage]:
    """The observed days that a repair could not bring back from raw/, year by year."""
    for year, days in groupby(sorted(before.observed - after.observed), lambda day: day.year):
        path = archive.path(schemas.OBSERVATIONS, station=after.station, year=year)
        gone = list(days)
        yield Damage(path, f"raw/ lacks {len(gone)} of its days; backfill {gone[0]} to {gone[-1]}")


def restore_gaps(run: RunContext, station: str, damage: list[Damage]) -> None:
    """List a station's gaps anew from its observations, if their file is lost or damaged."""
    with run.station(station) as (archive, ledger):
        path = archive.path(schemas.GAPS, station=station)
        is_lost = not path.exists() or any(each.path == path for each in damage)
        first = ledger.observed.first
        last = ledger.observed.last
        if is_lost and first and last and ledger.is_checked:
            update_gaps(archive, ledger, StationRecord(archive, ledger), first, last)


def _redo(archive: Archive, ledger: Ledger, damaged: dict[str, list[Path]]) -> None:
    """Mark as pending the station's days and years that the damaged tables held."""
    years = {
        int(path.stem)
        for path in damaged["observations"]
        if path.parent.name == ledger.station and path.stem.isdigit()
    }
    days = _days_named([path for table in schemas.DAILY_TABLES for path in damaged[table.name]])
    if archive.path(schemas.EVENTS, station=ledger.station) in damaged["events"]:
        days |= ledger.requested_days
    if damaged["metrics"] or damaged["forecasts"]:  # Where one file has vanished, others may have.
        days |= ledger.requested_days - set(archive.days("metrics"))
    if days or years:
        ledger.redo(days, years=years)


def _recalled_ledger(archive: Archive, station: str) -> Ledger:
    """A new ledger with what a replay of raw/ cannot tell: each day's basis, and the live days."""
    basis_days = defaultdict(set)
    for day, row in _first_rows(archive, schemas.DETIDED, station):
        basis_days[str(row["basis_id"])].add(day)
    forecasts = _first_rows(archive, schemas.FORECASTS, station)
    live = {day for day, row in forecasts if not row["is_hindcast"]}
    asked = []
    with suppress(DamagedFileError):
        asked = union((entry.start, entry.end) for _, entry in RawLog(archive, station).after(0))
    return Ledger(
        station=station,
        basis_days={basis_id: DaySet(days) for basis_id, days in basis_days.items()},
        live_days=DaySet(live),
        followed=bool(live),
        asked=asked,
    )


def _first_rows(
    archive: Archive, table: schemas.Table, station: str
) -> Iterator[tuple[date, dict[str, object]]]:
    """The station's first row in each sound file of a daily table."""
    for day in archive.days(table.name):
        with suppress(DamagedFileError):
            rows = archive.read(table, archive.path(table, day=day))
            for row in rows.filter(pc.equal(rows["station"], station))[:1].to_pylist():
                yield day, row


def _drop_lost_downloads(archive: Archive, station: str) -> Iterator[Damage]:
    """Take the unreadable downloads out of a station's indexes, and name them."""
    for index in RawLog(archive, station).indexes():
        sound = []
        broken = {}
        for line in index.read_bytes().splitlines():
            try:
                read_body(index.parent, parse_entry(index, line))
                sound.append(line + b"\n")
            except DamagedFileError as error:
                broken[error.path] = _DOWNLOAD_IS_LOST
        if broken:
            shutil.copyfile(index, _place_in_damaged(archive, index))
            archive.folder.write(index, b"".join(sound))
        for path, cause in broken.items():
            if path != index:
                _set_aside(archive, path)
            yield Damage(path, cause)


def _salvage_bases(archive: Archive, paths: list[Path]) -> Iterator[Damage]:
    """Set damaged bases aside, and keep the built-in one to fall back on. Names those lost."""
    store = archive.bases
    builtin = builtin_basis()
    for path in paths:
        _set_aside(archive, path)
        if path != store.path(builtin.id):
            yield Damage(path, "it cannot be computed again; days redone use the current basis")
    if paths:
        store.keep(builtin)
        index = store.index()
        index.lineage = [each for each in index.lineage if each in store.ids()] or [builtin.id]
        store.save_index(index)


def _days_named(paths: list[Path]) -> DaySet:
    """The days of these daily files. A stray file names none."""
    days = []
    for path in paths:
        with suppress(ValueError):
            days.append(date.fromisoformat(path.stem))
    return DaySet(days)


def _set_aside(archive: Archive, path: Path) -> None:
    if path.exists():
        path.replace(_place_in_damaged(archive, path))


def _place_in_damaged(archive: Archive, path: Path) -> Path:
    """A free name under damaged/, which no reader takes for Parquet."""
    folder = archive.root / "damaged" / path.parent.relative_to(archive.root)
    folder.mkdir(parents=True, exist_ok=True)
    names = (folder / f"{path.name}.{number}" for number in count(1))
    return next(name for name in names if not name.exists())
