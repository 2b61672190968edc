"""Bring an archive of an older format to the current one.

archive.json takes the new version first, which keeps older releases out, and says `migrating` until
the end. Each file states its own version and is replaced whole, so a killed migration goes on
where it stopped. A damaged file stays as it is, for `tideeof verify` to name.
"""

import logging
import shutil
from contextlib import suppress

from storage import schemas
from storage.archive import Archive, Identity
from storage.errors import DamagedFileError
from storage.manifest import update_manifest
from storage.parquet import format_of

logger = logging.getLogger("tideeof.migration")


def migrate(archive: Archive) -> bool:
    """Returns whether there was anything to do. Only the lock's holder may call this."""
    identity = archive.identity()
    if identity.is_current:
        return False
    logger.warning("Migrating %s to format %d", archive.location, schemas.FORMAT_VERSION)
    _stamp(archive, identity.simulated, migrating=True)
    # Staged results have the old columns. Their days are still pending, and are computed again.
    shutil.rmtree(archive.root / ".staging", ignore_errors=True)
    # stations.parquet comes last, since it tells the format if archive.json is lost.
    for table in reversed(schemas.TABLES):
        _rewrite(archive, table)
    update_manifest(archive)
    _stamp(archive, identity.simulated, migrating=False)
    return True


def _stamp(archive: Archive, simulated: bool | None, *, migrating: bool) -> None:
    identity = Identity(simulated=simulated, migrating=migrating)
    archive.folder.write_model(archive.identity_path, identity)


def _rewrite(archive: Archive, table: schemas.Table) -> None:
    """The same values, in the current format's columns and encodings."""
    paths = archive.files(table)
    for path in paths:
        with suppress(DamagedFileError):
            rows = archive.read(table, path)
            if format_of(rows) < schemas.FORMAT_VERSION:
                archive.write(table, path, rows, sync=False)
    for folder in {path.parent for path in paths}:
        archive.folder.sync(folder)
