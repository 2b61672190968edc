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
    """Each listed file's SHA-256, by its path."""
    return dict(zip(manifest["path"].to_pylist(), manifest["sha256"].to_pylist(), strict=True))


def update_manifest(archive: Archive, *, rescan: bool = False) -> None:
    """Bring the manifest up to date with the journals. Only the lock's holder may call this.

    `rescan` lists the files as they are. Only then does one that has vanished lose its row: until
    a repair, that is damage for `verify` to name, and must not spread to the copies.
    """
    stored = MANIFEST.schema.empty_table()
    with suppress(DamagedFileError):
        stored = read_manifest(archive)
    listed = checksums(stored)
    candidates = _files_that_may_differ(archive, has_manifest=bool(listed), rescan=rescan)
    gone = listed.keys() - candidates.keys() if rescan else set()

    entries = []
    for path, journalled in candidates.items():
        entry = journalled or _entry_if_changed(archive, path, listed.get(path))
        if entry and entry.sha256 != listed.get(path):
            entries.append(entry)
    if entries or gone:
        replaced = pa.array([*gone, *(entry.path for entry in entries)], pa.string())
        kept = stored.filter(pc.invert(pc.is_in(stored["path"], replaced)))
        new = _as_rows(entries, updated_at=_later_than(stored))
        rows = MANIFEST.sort(pa.concat_tables([kept, new]))
        content = encode_parquet(MANIFEST, rows, simulated=archive.simulated)
        archive.folder.write(archive.path(MANIFEST), content)
    archive.journal.clear()


def _files_that_may_differ(
    archive: Archive, *, has_manifest: bool, rescan: bool
) -> dict[str, Entry | None]:
    """The files to hold against the manifest, each with its entry if a journal is sure of it.

    Those are the files that the journals name, or all files if that may not be enough.
    """
    is_journal_trusted = archive.journal.is_complete and not rescan
    journalled = archive.journal.changes() if is_journal_trusted else {}
    if is_journal_trusted and has_manifest:
        return journalled
    on_disk = (archive.relative(path) for table in TABLES for path in archive.files(table))
    return {path: journalled.get(path) for path in on_disk}


def _entry_if_changed(archive: Archive, path: str, listed_checksum: str | None) -> Entry | None:
    """A file's entry, read from the file itself, or None if it is as listed, missing or damaged.

    A damaged file thus keeps the row that it had, and no consumer is sent to load it.
    """
    content = archive.folder.read(archive.root / path)
    if not content or hashlib.sha256(content).hexdigest() == listed_checksum:
        return None
    table = _TABLES[path.partition("/")[0].removesuffix(".parquet")]
    try:
        rows = decode_parquet(table, content, archive.root / path)
    except DamagedFileError:
        return None
    return describe(path, table, rows, content)


def _later_than(manifest: pa.Table) -> datetime:
    """The time for new rows: now, but later than any listed one even if the clock was set back."""
    now = datetime.now(UTC)
    latest: datetime | None = pc.max(manifest["updated_at"]).as_py()
    return now if latest is None else max(now, latest + timedelta(milliseconds=1))


def _as_rows(entries: list[Entry], updated_at: datetime) -> pa.Table:
    columns = {name: [getattr(entry, name) for entry in entries] for name in Entry._fields}
    stamps = pa.repeat(pa.scalar(updated_at, TIME), len(entries))
    return pa.Table.from_pydict(columns | {"updated_at": stamps}, MANIFEST.schema)
