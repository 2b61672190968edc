"""Check every file of an archive: checksums, schema, key, place, and that none is missing."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage import schemas
from storage.archive import Archive, Identity
from storage.errors import DamagedFileError
from storage.ledger import Ledger, ledger_path, load_ledger, stations_with_ledgers
from storage.manifest import checksums, read_manifest
from storage.overrides import FILE_NAME, read_overrides
from storage.parquet import decode_parquet
from storage.raw import RawLog, logged_stations, parse_entry, read_body
from storage.schemas import Table
from storage.staging import days_of
from tideeof.errors import TideeofError

MISSING = "it is missing"
INCOMPLETE = "it lacks"
STRAY = "it does not belong here, and can stop readers of the folder"

# The first cause found for each damaged file.
_Causes = dict[Path, str]


@dataclass(frozen=True)
class Damage:
    path: Path
    cause: str


def verify(archive: Archive) -> list[Damage]:
    """Find every damaged or missing file. Work that is still pending is no damage.

    It changes nothing and takes no lock, so it may run beside a writer.
    """
    archive.require()
    causes: _Causes = {}
    with _noting_damage(causes, archive.identity_path):
        archive.folder.read_model(archive.identity_path, Identity)
    # The ledgers come first: whatever they promise was written before they said so.
    promises = _Promises(archive)
    for station in sorted({*stations_with_ledgers(archive), *logged_stations(archive)}):
        _check_station(archive, station, promises, causes)
    _check_bases(archive, promises.bases, causes)

    listing = _Listing(archive)
    with _noting_damage(causes, listing.path):
        listing.read()
    for table in schemas.TABLES:
        for path in _files_in(archive, table):
            with _noting_damage(causes, path):
                _check_file(archive, table, path, promises, listing)
    for path, cause in (*promises.broken(), *listing.broken(set(causes))):
        causes.setdefault(path, cause)

    try:
        read_overrides(archive)
    except TideeofError as error:
        path = archive.root / FILE_NAME
        causes[path] = str(error).removeprefix(f"{path} ")
    return [Damage(path, cause) for path, cause in sorted(causes.items())]


@contextmanager
def _noting_damage(causes: _Causes, path: Path) -> Iterator[None]:
    """Note an error in the block as damage, to the file that it names or else to `path`."""
    try:
        yield
    except DamagedFileError as error:
        causes.setdefault(error.path, error.cause)
    except OSError as error:
        causes.setdefault(path, error.strerror or str(error))


def _check_station(archive: Archive, station: str, promises: "_Promises", causes: _Causes) -> None:
    """Check a station's ledger, and that raw/ holds every download that it has seen."""
    unfound: set[str] = set()
    with _noting_damage(causes, ledger_path(archive, station)):
        if not ledger_path(archive, station).exists():
            raise DamagedFileError(ledger_path(archive, station), MISSING)
        ledger = load_ledger(archive, station)
        promises.add(station, ledger)
        unfound = {seen.sha256 for seen in ledger.seen.values()}

    log = RawLog(archive, station)
    damaged_before = len(causes)
    for index in log.indexes():
        for line in index.read_bytes().splitlines():
            with _noting_damage(causes, index):
                entry = parse_entry(index, line)
                read_body(index.parent, entry)
                unfound.discard(entry.sha256)
    is_explained = len(causes) > damaged_before
    if unfound and not is_explained:
        causes[log.root] = f"{INCOMPLETE} downloads that were stored"


def _check_bases(archive: Archive, in_use: set[str], causes: _Causes) -> None:
    """Load every basis that is stored, in the lineage, or in use by a published day."""
    ids = in_use.union(archive.bases.ids())
    with _noting_damage(causes, archive.bases.index_path):
        ids.update(archive.bases.index().lineage)
    for basis_id in sorted(ids):
        with _noting_damage(causes, archive.bases.index_path):
            archive.bases.load(basis_id)


class _Promises:
    """What the ledgers say is stored. Each is struck off as it is found."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.bases: set[str] = set()
        self.files: set[Path] = set()
        self.days: dict[Table, dict[str, set[date]]] = {
            table: {} for table in (schemas.OBSERVATIONS, schemas.DETIDED, schemas.FORECASTS)
        }

    def add(self, station: str, ledger: Ledger) -> None:
        """Add the days, files and bases that a station's ledger says are stored."""
        archive = self._archive
        stored = ledger.observed - ledger.to_check
        published = (stored & ledger.requested_days) - ledger.to_detide
        self.bases.update(basis_id for basis_id, days in ledger.basis_days.items() if days)
        self.days[schemas.OBSERVATIONS][station] = set(stored)
        self.days[schemas.DETIDED][station] = set(published)
        if ledger.forecast_origin:
            self.days[schemas.FORECASTS][station] = {ledger.forecast_origin.date()}
        if stored and ledger.is_checked:
            self.files.add(archive.path(schemas.GAPS, station=station))
        if published:
            self.files.add(archive.path(schemas.EVENTS, station=station))
        self.files.update(archive.path(schemas.METRICS, day=day) for day in _scored(ledger))

    def broken(self) -> Iterator[tuple[Path, str]]:
        """Each file, and the cause, whose promise was never struck off."""
        yield from ((path, MISSING) for path in self.files if not path.exists())
        for table, stations in self.days.items():
            for station, days in stations.items():
                for day in sorted(days):
                    path = self._archive.path(table, station=station, year=day.year, day=day)
                    yield path, f"{INCOMPLETE} {station} on {day}" if path.exists() else MISSING


class _Listing:
    """What the manifest says is published, beside what is found."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.path = archive.path(schemas.MANIFEST)
        self._listed: dict[str, str] | None = None  # None if there is nothing to hold files to.
        self._found: dict[str, str] = {}
        self._irreplaceable: set[str] = set()

    def read(self) -> None:
        if self._archive.identity().is_current:
            self._listed = checksums(read_manifest(self._archive))

    def note(self, path: Path, content: bytes, rows: pa.Table) -> None:
        """Note a sound file's checksum, and whether it holds live forecasts."""
        name = self._archive.relative(path)
        self._found[name] = hashlib.sha256(content).hexdigest()
        if "is_hindcast" in rows.column_names and not pc.all(rows["is_hindcast"]).as_py():
            self._irreplaceable.add(name)

    def broken(self, damaged: set[Path]) -> Iterator[tuple[Path, str]]:
        """Each file, and the cause, on which the manifest and the folder disagree."""
        if (listed := self._listed) is None:
            return
        # A run may be writing. What it has changed is in its journal, or else in a newer manifest.
        pending = self._archive.journal.changes()
        latest = checksums(read_manifest(self._archive))
        for name in sorted((listed.keys() | self._found.keys()) - pending.keys()):
            path = self._archive.root / name
            checksum = listed.get(name)
            if checksum == self._found.get(name) or checksum != latest.get(name) or path in damaged:
                continue
            if name not in self._found:
                yield path, MISSING
            elif checksum is None:
                yield self.path, f"it does not list {name}" if listed else MISSING
            elif name in self._irreplaceable:  # Live forecasts cannot be made again to compare.
                yield self.path, f"it lists another checksum for {name}"
            else:
                yield path, f"{INCOMPLETE} the checksum that the manifest lists"


def _scored(ledger: Ledger) -> set[date]:
    """One day that certainly has metrics: that of the newest sample."""
    newest = {ledger.latest_sample.date()} if ledger.latest_sample else set()
    return (newest & ledger.requested_days) - ledger.to_score


def _files_in(archive: Archive, table: Table) -> list[Path]:
    """The table's files, and any strays among them."""
    if not table.dated_by or not archive.folder.is_local:
        return archive.files(table)
    paths = (archive.root / table.name).rglob("[!._]*")  # Readers skip the others too.
    return sorted(path for path in paths if path.is_file())


def _check_file(
    archive: Archive, table: Table, path: Path, promises: _Promises, listing: _Listing
) -> None:
    """Check one table file's schema, key, order and place, and strike off the days it holds."""
    if path.suffix != ".parquet":
        raise DamagedFileError(path, STRAY)
    if (content := archive.folder.read(path)) is None:
        raise DamagedFileError(path, MISSING)
    rows = decode_parquet(table, content, path)
    listing.note(path, content, rows)
    keys = rows.select(table.key)
    if len(keys.group_by(table.key, use_threads=False).aggregate([])) < len(keys):
        raise DamagedFileError(path, f"its key ({', '.join(table.key)}) repeats")
    if not keys.equals(table.sort(keys)):
        raise DamagedFileError(path, "its rows are out of order")
    if not table.dated_by or not len(rows):
        return
    days = np.unique(days_of(table, rows)).tolist()
    for station in pc.unique(rows["station"]).to_pylist():
        if any(_home(archive, table, station, day) != path for day in {days[0], days[-1]}):
            raise DamagedFileError(path, "it holds rows that belong in another file")
        promises.days.get(table, {}).get(station, set()).difference_update(days)


def _home(archive: Archive, table: Table, station: str, day: date) -> Path | None:
    """The file in which a station's day belongs, or None if the station's id is no id."""
    try:
        return archive.path(table, station=station, year=day.year, day=day)
    except TideeofError:
        return None
