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
    """List what the journals name, or with `rescan` every file. Only the lock's holder may."""
    stored = MANIFEST.schema.empty_table()
    with suppress(DamagedFileError):
        stored = read_manifest(archive)
    listed, changes = checksums(stored), archive.journal.changes()
    if rescan or not listed or not archive.journal.is_complete:
        on_disk = {archive.relative(path) for table in TABLES for path in archive.files(table)}
        trusted = {} if rescan or not archive.journal.is_complete else changes
        changes = {path: trusted.get(path) for path in on_disk.union(listed)}

    entries, gone = [], []
    for path, entry in changes.items():
        try:
            entry = entry or _entry_if_changed(archive, path, listed.get(path))
        except FileNotFoundError:
            gone.append(path)
        if entry and entry.sha256 != listed.get(path):
            entries.append(entry)
    if entries or listed.keys() & gone:
        replaced = pa.array([*gone, *(entry.path for entry in entries)], pa.string())
        kept = stored.filter(pc.invert(pc.is_in(stored["path"], replaced)))
        rows = MANIFEST.sort(pa.concat_tables([kept, _as_rows(entries, _later_than(stored))]))
        content = encode_parquet(MANIFEST, rows, simulated=archive.simulated)
        archive.folder.write(archive.path(MANIFEST), content)
    archive.journal.clear()


def _entry_if_changed(archive: Archive, path: str, listed_checksum: str | None) -> Entry | None:
    """A damaged file keeps the row that it had, so that no consumer is sent to load it."""
    content = (archive.root / path).read_bytes()
    if hashlib.sha256(content).hexdigest() != listed_checksum:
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
