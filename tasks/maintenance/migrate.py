"""Bring an archive of format 1 or 2 to the current one.

archive.json takes the new version first, which keeps older releases out, and says `migrating` until
the end. Each file states its own version and is replaced whole, so a killed migration goes on
where it stopped. A damaged file stays as it is, for `tideeof verify` to name.

    from format 1         The events are found again from the residuals, and the tsunamis matched.
    from formats 1 and 2  detided gains `segment` and `is_regular`, and its `is_gap` is corrected.
                          Every other file is rewritten with its values.

The places in `arrivals` need the stations' deployments, and are left to the run's own matching.
"""

import logging
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import groupby
from pathlib import Path

import pyarrow as pa

from storage import schemas
from storage.archive import Archive, Identity
from storage.day_sets import DaySet
from storage.errors import DamagedFileError
from storage.ledger import load_ledger
from storage.manifest import update_manifest
from storage.observations import renumber_segments
from storage.parquet import format_of
from storage.schemas import DETIDED, EVENTS, FORMAT_VERSION
from storage.upgrading import DetidedUpgrader
from tasks.maintenance.stored_events import events_from_residuals
from tasks.news import NEWS_LASTS, load_announced, save_announced
from tasks.tsunamis.matching import match_tsunamis

logger = logging.getLogger("tideeof.migration")


def migrate(archive: Archive, *, check_files: bool = False) -> bool:
    """Migrate the archive, and return whether it needed it. Only the lock's holder may call this.

    `check_files` also looks for single files of an older format, as restored from a backup.
    """
    identity = archive.identity()
    if identity.is_current and not (check_files and _has_old_files(archive)):
        return False
    logger.warning("Migrating %s to format %d; this is done once", archive.root, FORMAT_VERSION)
    old_events = {path.stem: rows for path, rows in _old_files(archive, EVENTS, before_format=2)}
    oldest_format = 1 if old_events else identity.oldest_format
    under_way = Identity(simulated=identity.simulated, migrating=True, migrating_from=oldest_format)
    archive.folder.write_model(archive.identity_path, under_way)

    # Staged results have the old columns. Their days are still pending, and are computed again.
    shutil.rmtree(archive.root / ".staging", ignore_errors=True)
    _finish_renumbering(archive)
    _upgrade_detided(archive)
    if old_events:
        _find_events_again(archive, old_events)
    # stations.parquet comes last, since it tells the format if archive.json is lost.
    for table in reversed(schemas.TABLES):
        if table is not DETIDED:
            _rewrite(archive, table)
    if oldest_format == 1:
        _match_old_tsunamis(archive)

    update_manifest(archive)
    archive.folder.write_model(archive.identity_path, Identity(simulated=identity.simulated))
    return True


def _old_files(
    archive: Archive, table: schemas.Table, before_format: int = FORMAT_VERSION
) -> Iterator[tuple[Path, pa.Table]]:
    """The table's sound files of an older format, with their rows."""
    for path in archive.files(table):
        with suppress(DamagedFileError):
            rows = archive.read(table, path)
            if format_of(rows) < before_format:
                yield path, rows


def _has_old_files(archive: Archive) -> bool:
    return any(any(_old_files(archive, table)) for table in schemas.TABLES)


def _rewrite(archive: Archive, table: schemas.Table) -> None:
    """Store the same values in the current format."""
    with archive.batch() as batch:
        for path, rows in _old_files(archive, table):
            batch.add(table, path, rows)


def _finish_renumbering(archive: Archive) -> None:
    """Correct the segment numbers that a killed run left stale, before detided copies them."""
    for station in archive.stations_with_data():
        with suppress(DamagedFileError):
            renumber_segments(archive, load_ledger(archive, station))


def _upgrade_detided(archive: Archive) -> None:
    upgrader = archive.detided_upgrader()
    for _, days in groupby(archive.days(DETIDED.name), lambda day: (day.year, day.month)):
        _upgrade_days(archive, set(days), upgrader)


def _upgrade_days(archive: Archive, days: set[date], upgrader: DetidedUpgrader) -> None:
    """Upgrade these daily files together, with the day on either side as their context."""
    stored: dict[date, pa.Table] = {}
    for day in DaySet(days).widened(1, 1):
        with suppress(DamagedFileError):
            stored[day] = archive.read(DETIDED, archive.path(DETIDED, day=day))
    old_days = {day for day in days & stored.keys() if format_of(stored[day]) < FORMAT_VERSION}
    if not old_days:
        return

    upgraded = upgrader.upgrade(pa.concat_tables(stored.values()), correct_gaps=True)
    first_row = 0
    with archive.batch() as batch:
        for day, rows in stored.items():
            if day in old_days:
                path = archive.path(DETIDED, day=day)
                batch.add(DETIDED, path, upgraded.slice(first_row, len(rows)))
            first_row += len(rows)


def _find_events_again(archive: Archive, old_events: dict[str, pa.Table]) -> None:
    """Replace format 1's events, which lack `arrival`, so that none is announced a second time."""
    new_events = events_from_residuals(archive, old_events)
    # Before the old rows go, since only they show what has not been announced yet.
    announced = load_announced(archive)
    for station, events in new_events.items():
        told_until = announced.disturbed_until.get(station)
        news_from = _oldest_news(archive, station, old_events[station], told_until)
        old_ends = [end for end in events["end"].to_pylist() if not news_from or end < news_from]
        if old_ends:
            announced.disturbed_until[station] = max(*old_ends, told_until or old_ends[0])
    save_announced(archive, announced)
    for station, events in new_events.items():
        archive.write(EVENTS, archive.path(EVENTS, station=station), events)


def _oldest_news(
    archive: Archive, station: str, events: pa.Table, told_until: datetime | None
) -> datetime | None:
    """The onset of the first event that the older release had yet to announce, as after a kill."""
    last_run = None
    with suppress(DamagedFileError):
        last_run = load_ledger(archive, station).latest_as_of
    onsets = (
        event["onset"]
        for event in events.to_pylist()
        if event["classification"] != "glitch"
        and (told_until is None or event["onset"] > told_until)
        and (last_run is None or event["end"] >= last_run - NEWS_LASTS)
    )
    return min(onsets, default=None)


def _match_old_tsunamis(archive: Archive) -> None:
    with suppress(DamagedFileError):  # The repair matches them.
        match_tsunamis(archive, datetime.now(UTC))
        announced = load_announced(archive)
        announced.tsunamis = sorted({*announced.tsunamis, *archive.read_tsunamis()["tsunami_id"]})
        save_announced(archive, announced)
