"""Bring an archive of an older format to the current one.

archive.json takes the new version first, which keeps older releases out, and says `migrating` until
the end. Each file states its own version and is replaced whole, so a killed migration goes on
where it stopped. A damaged file stays as it is, for `tideeof verify` to name.
"""

import logging
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

from storage import schemas
from storage.archive import Archive, Identity
from storage.errors import DamagedFileError
from storage.ledger import load_ledger
from storage.manifest import update_manifest
from storage.parquet import format_of
from storage.schemas import EVENTS, FORMAT_VERSION
from tasks.maintenance.stored_events import events_from_residuals
from tasks.news import NEWS_LASTS, load_announced, save_announced
from tasks.tsunamis.matching import match_tsunamis

logger = logging.getLogger("tideeof.migration")


def migrate(archive: Archive, *, check_files: bool = False) -> bool:
    """Returns whether there was anything to do. Only the lock's holder may call this.

    `check_files` also looks for single files of an older format, as restored from a backup.
    """
    identity = archive.identity()
    if identity.is_current and not (check_files and _has_old_files(archive)):
        return False
    logger.warning("Migrating %s to format %d; this is done once", archive.root, FORMAT_VERSION)
    old_events = {path.stem: rows for path, rows in _old_files(archive, EVENTS, before_format=2)}
    oldest_format = 1 if old_events else identity.oldest_format
    _stamp(
        archive,
        Identity(simulated=identity.simulated, migrating=True, migrating_from=oldest_format),
    )
    # Staged results have the old columns. Their days are still pending, and are computed again.
    shutil.rmtree(archive.root / ".staging", ignore_errors=True)
    if oldest_format == 1:
        _find_events_again(archive, old_events)
    # stations.parquet comes last, since it tells the format if archive.json is lost.
    for table in reversed(schemas.TABLES):
        _rewrite(archive, table)
    if oldest_format == 1:
        _match_old_tsunamis(archive)
    update_manifest(archive)
    _stamp(archive, Identity(simulated=identity.simulated))
    return True


def _stamp(archive: Archive, identity: Identity) -> None:
    archive.folder.write_model(archive.identity_path, identity)


def _old_files(
    archive: Archive, table: schemas.Table, before_format: int = FORMAT_VERSION
) -> Iterator[tuple[Path, pa.Table]]:
    for path in archive.files(table):
        with suppress(DamagedFileError):
            if format_of(rows := archive.read(table, path)) < before_format:
                yield path, rows


def _has_old_files(archive: Archive) -> bool:
    return any(any(_old_files(archive, table)) for table in schemas.TABLES)


def _rewrite(archive: Archive, table: schemas.Table) -> None:
    """The same values, in the current format's encodings."""
    for path, rows in _old_files(archive, table):
        archive.write(table, path, rows, sync=False)
    for folder in {path.parent for path in archive.files(table)}:
        archive.folder.sync(folder)


def _find_events_again(archive: Archive, old: dict[str, pa.Table]) -> None:
    new = events_from_residuals(archive, old)
    # Before the old rows go, since only they show what has not been announced yet.
    announced = load_announced(archive)
    for station, events in new.items():
        told_until = announced.disturbed_until.get(station)
        news_from = _oldest_news(archive, station, old[station], told_until)
        history = [end for end in events["end"].to_pylist() if not news_from or end < news_from]
        if history:
            announced.disturbed_until[station] = max(*history, told_until or history[0])
    save_announced(archive, announced)
    for station, events in new.items():
        archive.write(EVENTS, archive.path(EVENTS, station=station), events)


def _oldest_news(
    archive: Archive, station: str, events: pa.Table, told_until: datetime | None
) -> datetime | None:
    """The onset of the first event that the older release had yet to announce, as after a kill."""
    last_run = None
    with suppress(DamagedFileError):
        last_run = load_ledger(archive, station).horizon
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
