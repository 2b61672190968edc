"""An archive's layout and its typed readers."""

import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from storage import schemas
from storage.bases import BasisStore
from storage.batch import Batch
from storage.bucket import REQUESTS_AT_ONCE, open_folder
from storage.days import DAY, Moment, utc
from storage.errors import DamagedFileError, shown
from storage.journal import Journal
from storage.parquet import decode_parquet, format_of, is_simulated, refuse_newer
from storage.schemas import FORMAT_VERSION, Table
from storage.upgrading import DetidedUpgrader, lacks_new_columns
from tideeof.errors import TideeofError

Stations = str | int | Iterable[str | int] | None

_DAILY_FILE = re.compile(r"\d{4}-\d\d-\d\d\.parquet")
_YEARLY_FILE = re.compile(r"\d{4}\.parquet")
_STATION_ID = re.compile(r"[A-Za-z0-9]{1,16}")
_STATION_FILE = re.compile(rf"{_STATION_ID.pattern}\.parquet")


def check_station(station: str) -> str:
    """Return a station's id if it is only letters and digits, and so is safe in a path."""
    if not _STATION_ID.fullmatch(station):
        raise TideeofError(
            f"{station[:40]!r} is not a station id; give up to 16 letters or digits, such as 46404"
        )
    return station


class Identity(BaseModel):
    """The content of archive.json: the archive's format and its kind of data."""

    format_version: int = FORMAT_VERSION
    simulated: bool | None = None  # Unknown until the first data arrives.
    migrating: bool = False  # Some files may still be of an older format.
    migrating_from: int | None = None  # While `migrating`: the format that the archive had.

    @property
    def oldest_format(self) -> int:
        """The oldest format that a file of the archive may have."""
        return (self.migrating_from or 1) if self.migrating else self.format_version

    @property
    def is_current(self) -> bool:
        return self.format_version == FORMAT_VERSION and not self.migrating


class Archive:
    """The Parquet tables of an archive. Opening one changes nothing, and reading needs no lock.

    Every reader returns a DataFrame with the table's columns, sorted by its key, and an empty
    one if nothing matches. `start` is included and `end` is not; times without a zone are UTC.

    Parameters
    ----------
    root : str or path
        The archive's folder, or a copy that ``--publish-to`` made: a folder, or
        ``s3://bucket/prefix``. The usual ``AWS_*`` variables choose the store.

    Examples
    --------
    >>> archive = Archive("no-run-has-written-here")
    >>> rows = archive.read_detided("21418", "2011-03-11", "2011-03-12")
    >>> len(rows), list(rows.columns[:3])
    (0, ['station', 'time', 'interval_s'])
    """

    def __init__(self, root: str | os.PathLike[str]) -> None:
        self.folder = open_folder(root)
        self.root = self.folder.root
        self.location = shown(self.root)
        self.bases = BasisStore(self.folder)
        self.journal = Journal(self.folder)
        self.reports = self.root / "reports"
        self.identity_path = self.root / "archive.json"
        self._simulated = self.identity().simulated

    def __repr__(self) -> str:
        return f"Archive({self.location!r})"

    @property
    def exists(self) -> bool:
        """Whether a run has written here."""
        return not {self.identity_path.name, "raw"}.isdisjoint(self.folder.names(self.root))

    def require(self) -> "Archive":
        """This archive, or an error if no run has written here."""
        if not self.exists:
            raise TideeofError(
                f"there is no archive at {self.location}; check --archive, or start one with "
                "`tideeof run`"
            )
        return self

    @property
    def simulated(self) -> bool:
        """Whether the data comes from simulated buoys. An archive never holds both kinds."""
        if self._simulated is None:
            self._simulated = self.identity().simulated
        return bool(self._simulated)

    def stations_with_data(self) -> list[str]:
        """The ids of the stations that have observations, sorted."""
        names = self.folder.names(self.root / schemas.OBSERVATIONS.name)
        return [name for name in names if _STATION_ID.fullmatch(name) and self.years(name)]

    def days(self, table: str = "detided") -> list[date]:
        """The days that detided, forecasts or metrics has a file for, oldest first."""
        return [date.fromisoformat(path.stem) for path in self._daily_files(table, None, None)]

    def read_stations(self) -> pd.DataFrame:
        """The stations that the source lists, with their names and positions."""
        return _frame(self.read(schemas.STATIONS, self.path(schemas.STATIONS)))

    def read_health(self) -> pd.DataFrame:
        """Each station's latest verdict."""
        return _frame(self.read(schemas.HEALTH, self.path(schemas.HEALTH)))

    def read_tsunamis(self) -> pd.DataFrame:
        """A row for each tsunami that was matched across the stations."""
        return _frame(self.read(schemas.TSUNAMIS, self.path(schemas.TSUNAMIS)))

    def read_arrivals(self) -> pd.DataFrame:
        """A row for each tsunami and station: whether it was seen, when and how large."""
        return _frame(self.read(schemas.ARRIVALS, self.path(schemas.ARRIVALS)))

    def read_observations(
        self, stations: Stations = None, start: Moment | None = None, end: Moment | None = None
    ) -> pd.DataFrame:
        """The samples as received, with their flags. The arguments are `read_detided`'s."""
        return self._read(schemas.OBSERVATIONS, stations, start, end)

    def read_gaps(
        self, stations: Stations = None, start: Moment | None = None, end: Moment | None = None
    ) -> pd.DataFrame:
        """The gaps that overlap the span."""
        return self._read(schemas.GAPS, stations, start, end)

    def read_events(
        self, stations: Stations = None, start: Moment | None = None, end: Moment | None = None
    ) -> pd.DataFrame:
        """The disturbances that overlap the span."""
        return self._read(schemas.EVENTS, stations, start, end)

    def read_detided(
        self, stations: Stations = None, start: Moment | None = None, end: Moment | None = None
    ) -> pd.DataFrame:
        """The samples with their tide and residual.

        Parameters
        ----------
        stations : str, int or an iterable of them, optional
            One id or several. By default, all.
        start, end : str, date or datetime, optional
            `start` is included and `end` is not. A time without a zone is UTC.

        Returns
        -------
        pandas.DataFrame
            The detided table, sorted by station and time. Only the span's files are opened.

        Raises
        ------
        DamagedFileError
            If one of those files fails its checksums or has other columns.
        """
        return self._read(schemas.DETIDED, stations, start, end)

    def read_forecasts(
        self, stations: Stations = None, start: Moment | None = None, end: Moment | None = None
    ) -> pd.DataFrame:
        """The forecasts whose origin lies in the span."""
        return self._read(schemas.FORECASTS, stations, start, end)

    def read_metrics(
        self, stations: Stations = None, start: Moment | None = None, end: Moment | None = None
    ) -> pd.DataFrame:
        """The metrics of the days that begin in the span."""
        return self._read(schemas.METRICS, stations, start, end)

    # What follows serves the pipeline and is not promised to stay.

    def path(self, table: Table, *, station: str = "", year: int = 0, day: date = date.min) -> Path:
        """The file in which a table keeps this station, year or day."""
        if table is schemas.OBSERVATIONS:
            return self.root / f"{table.name}/{check_station(station)}/{year}.parquet"
        if table in schemas.DAILY_TABLES:
            return self.root / f"{table.name}/{day.year}/{day}.parquet"
        if table.dated_by:
            return self.root / f"{table.name}/{check_station(station)}.parquet"
        return self.root / f"{table.name}.parquet"

    def relative(self, path: Path) -> str:
        """A file's name in the manifest."""
        return self.folder.relative(path)

    def files(self, table: Table) -> list[Path]:
        """All the files that a table has."""
        if not table.dated_by:
            path = self.path(table)
            return [path] if path.name in self.folder.names(self.root) else []
        return list(self._files_for(table, None, None, None))

    def years(self, station: str) -> list[int]:
        """The years that a station has a file of observations for, in order."""
        names = self.folder.names(self.path(schemas.OBSERVATIONS, station=station).parent)
        return [int(name[:4]) for name in names if _YEARLY_FILE.fullmatch(name)]

    def read(self, table: Table, path: Path) -> pa.Table:
        """A file's rows, checked against its checksums and schema. A missing file has none."""
        if not self.folder.is_local:
            # A store is asked for the size and then for the bytes. The file may change in between.
            with suppress(DamagedFileError):
                return self._read_once(table, path)
        return self._read_once(table, path)

    def write(self, table: Table, path: Path, rows: pa.Table) -> bool:
        """Store one file's rows, which are in key order. Returns whether the file changed."""
        with self.batch() as batch:
            batch.add(table, path, rows)
        return bool(batch.changed)

    @contextmanager
    def batch(self) -> Iterator[Batch]:
        """Write table files inside this. Any thread or process of the lock's holder may do so."""
        batch = Batch(self.folder, self.journal, simulated=self.simulated)
        yield batch
        batch.flush()

    def detided_upgrader(self) -> DetidedUpgrader:
        """What fills the new columns of detided rows that were read from an older format."""

        def read_year(station: str, year: int) -> pa.Table:
            path = self.path(schemas.OBSERVATIONS, station=station, year=year)
            return self.read(schemas.OBSERVATIONS, path)

        return DetidedUpgrader(read_year)

    def declare(self, *, simulated: bool | None = None) -> None:
        """Stamp the format version and, once it is known, the kind of data."""
        identity = self.identity()
        known = identity.simulated
        if known is not None and simulated is not None and known != simulated:
            held = "simulated" if known else "real"
            offered = "simulated" if simulated else "real"
            raise TideeofError(
                f"{self.root} holds {held} data and the source is {offered}; "
                "give --archive another folder"
            )
        if known is None:
            identity.simulated = simulated
        self._simulated = identity.simulated
        self.folder.write_model(self.identity_path, identity)

    def identity(self) -> Identity:
        """The archive's format and kind of data. A format newer than ours is refused."""
        try:
            identity = self.folder.read_model(self.identity_path, Identity)
        except DamagedFileError:
            identity = None
        identity = identity or self._identity_from_files()
        refuse_newer(self.root, identity.format_version)
        return identity

    def _identity_from_files(self) -> Identity:
        """Recover a lost archive.json from a table's file, which repeats what it said."""
        for table in (schemas.STATIONS, schemas.OBSERVATIONS):
            for path in self.files(table):
                with suppress(DamagedFileError):
                    rows = self.read(table, path)
                    return Identity(format_version=format_of(rows), simulated=is_simulated(rows))
        return Identity()

    def _read_once(self, table: Table, path: Path) -> pa.Table:
        content = self.folder.read(path)
        if content is None:
            return table.schema.empty_table()
        return decode_parquet(table, content, path)

    def _read(
        self, table: Table, stations: Stations, start: Moment | None, end: Moment | None
    ) -> pd.DataFrame:
        """These stations' rows of a dated table that lie in the span, or overlap it."""
        ids = _station_ids(stations)
        start = None if start is None else utc(start)
        end = None if end is None else utc(end)
        rows = self._read_files(table, ids, start, end)
        if table is schemas.DETIDED and lacks_new_columns(rows):
            with suppress(DamagedFileError):  # The days beside the span only lend it context.
                rows = self._read_files(table, ids, start and start - DAY, end and end + DAY)
            rows = self.detided_upgrader().upgrade(rows, correct_gaps=False)

        last_time = "end" if "end" in table.schema.names else table.dated_by
        if start is not None:
            rows = rows.filter(pc.greater_equal(rows[last_time].cast(schemas.TIME), start))
        if end is not None:
            rows = rows.filter(pc.less(rows[table.dated_by].cast(schemas.TIME), end))
        # The files come in time order and the sort is stable, so this gives key order.
        return _frame(rows.sort_by("station"))

    def _read_files(
        self,
        table: Table,
        stations: list[str] | None,
        start: pd.Timestamp | None,
        end: pd.Timestamp | None,
    ) -> pa.Table:
        """These stations' rows of every file that the span touches."""

        def read(path: Path) -> pa.Table:
            rows = self.read(table, path)
            if stations is None or table not in schemas.DAILY_TABLES:
                return rows
            return rows.filter(pc.is_in(rows["station"], pa.array(stations, pa.string())))

        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            map_files = map if self.folder.is_local else pool.map
            parts = list(map_files(read, self._files_for(table, stations, start, end)))
        return pa.concat_tables([table.schema.empty_table(), *parts])

    def _files_for(
        self,
        table: Table,
        stations: list[str] | None,
        start: pd.Timestamp | None,
        end: pd.Timestamp | None,
    ) -> Iterator[Path]:
        """The files of a dated table that may hold these stations' rows of the span."""
        if table in schemas.DAILY_TABLES:
            yield from self._daily_files(table.name, start, end)
        elif table is schemas.OBSERVATIONS:
            for station in self.stations_with_data() if stations is None else stations:
                for year in self.years(station):
                    if _span_touches(year, start, end):
                        yield self.path(table, station=station, year=year)
        elif stations is None:
            folder = self.root / table.name
            names = self.folder.names(folder)
            yield from (folder / name for name in names if _STATION_FILE.fullmatch(name))
        else:
            yield from (self.path(table, station=station) for station in stations)

    def _daily_files(
        self, name: str, start: pd.Timestamp | None, end: pd.Timestamp | None
    ) -> Iterator[Path]:
        """The files of a daily table whose days the span touches, oldest first."""
        # Days are compared as text, which sorts as they do and needs no parsing.
        first = start.isoformat()[:10] if start else str(date.min)
        last = (end - pd.Timedelta(microseconds=1)).isoformat()[:10] if end else str(date.max)
        for year in self.folder.names(self.root / name):
            if re.fullmatch("[0-9]{4}", year) and _span_touches(int(year), start, end):
                folder = self.root / name / year
                for file in self.folder.names(folder):
                    if first <= file[:10] <= last and _DAILY_FILE.fullmatch(file):
                        yield folder / file


def _station_ids(stations: Stations) -> list[str] | None:
    """The sorted ids of one station or several, given as text or as numbers. None means all."""
    if stations is None:
        return None
    if isinstance(stations, str) or not isinstance(stations, Iterable):
        stations = [stations]
    return sorted({check_station(str(station)) for station in stations})


def _span_touches(year: int, start: pd.Timestamp | None, end: pd.Timestamp | None) -> bool:
    return (start is None or start.year <= year) and (end is None or year <= end.year)


def _frame(rows: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = rows.to_pandas(use_threads=False)
    return frame
