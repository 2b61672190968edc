"""manifest.parquet: a row for each file of each table, written after them."""

import hashlib
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.journal import Entry, describe
from storage.parquet import decode_parquet, encode_parquet
from storage.schemas import MANIFEST, TABLES, TIME

_TABLES = {table.name: table for table in TABLES}


def read_manifest(archive: Archive) -> pa.Table:
    return archive.read(MANIFEST, archive.path(MANIFEST))


def checksums(manifest: pa.Table) -> dict[str, str]:
    return dict(zip(manifest["path"].to_pylist(), manifest["sha256"].to_pylist(), strict=True))


def update_manifest(archive: Archive, *, rescan: bool = False) -> None:
    """List what the journals name. Only the lock's holder may call this.

    `rescan` lists the files as they are. Only then does one that has vanished lose its row: until
    a repair, that is damage for `verify` to name, and must not spread to the copies.
    """
    stored = MANIFEST.schema.empty_table()
    with suppress(DamagedFileError):
        stored = read_manifest(archive)
    listed = checksums(stored)
    is_journal_trusted = archive.journal.is_complete and not rescan
    changes = archive.journal.changes() if is_journal_trusted else {}
    if not (is_journal_trusted and listed):
        on_disk = (archive.relative(path) for table in TABLES for path in archive.files(table))
        changes = {path: changes.get(path) for path in on_disk}
    gone = listed.keys() - changes.keys() if rescan else set()

    found = (
        entry or _entry_if_changed(archive, path, listed.get(path))
        for path, entry in changes.items()
    )
    entries = [entry for entry in found if entry and entry.sha256 != listed.get(entry.path)]
    if entries or gone:
        replaced = pa.array([*gone, *(entry.path for entry in entries)], pa.string())
        kept = stored.filter(pc.invert(pc.is_in(stored["path"], replaced)))
        rows = MANIFEST.sort(pa.concat_tables([kept, _as_rows(entries, _later_than(stored))]))
        content = encode_parquet(MANIFEST, rows, simulated=archive.simulated)
        archive.folder.write(archive.path(MANIFEST), content)
    archive.journal.clear()


def _entry_if_changed(archive: Archive, path: str, listed_checksum: str | None) -> Entry | None:
    """A damaged file keeps the row that it had, so that no consumer is sent to load it."""
    content = archive.folder.read(archive.root / path)
    if content and hashlib.sha256(content).hexdigest() != listed_checksum:
        table = _TABLES[path.partition("/")[0].removesuffix(".parquet")]
        with suppress(DamagedFileError):
            return describe(
                path, table, decode_parquet(table, content, archive.root / path), content
            )
    return None


def _later_than(manifest: pa.Table) -> datetime:
    """Now, unless the clock was set back: consumers count on `updated_at` to rise."""
    now = datetime.now(UTC)
    latest: datetime | None = pc.max(manifest["updated_at"]).as_py()
    return now if latest is None else max(now, latest + timedelta(milliseconds=1))


def _as_rows(entries: list[Entry], updated_at: datetime) -> pa.Table:
    columns = {name: [getattr(entry, name) for entry in entries] for name in Entry._fields}
    stamps = pa.repeat(pa.scalar(updated_at, TIME), len(entries))
    return pa.Table.from_pydict(columns | {"updated_at": stamps}, MANIFEST.schema)
