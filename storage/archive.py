"""An archive's layout and its typed readers."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from storage import schemas
from storage.bases import BasisStore
from storage.days import Moment, utc
from storage.errors import DamagedFileError
from storage.files import Folder, encode_parquet, read_model, read_parquet, refuse_newer
from storage.schemas import FORMAT_VERSION, Table
from tideeof.errors import TideeofError

Stations = str | Iterable[str] | None

_DAILY_FILE = re.compile(r"\d{4}-\d\d-\d\d\.parquet")
_STATION_ID = re.compile(r"[A-Za-z0-9]{1,16}")


def check_station(station: str) -> str:
    """Station ids become parts of paths and addresses, so they hold letters and digits only."""
    if not _STATION_ID.fullmatch(station):
        raise TideeofError(
            f"{station[:40]!r} is not a station id; give up to 16 letters or digits, such as 46404"
        )
    return station


class Identity(BaseModel):
    format_version: int = FORMAT_VERSION
    simulated: bool | None = None  # Unknown until the first data arrives.


class Archive:
    """A folder of Parquet tables. Opening one changes nothing, and reading needs no lock.

    Every reader returns a DataFrame with the table's columns, sorted by its key, and an empty
    one if nothing matches. `start` is included and `end` is not; times without a zone are UTC.
    """

    def __init__(self, root: str | os.PathLike[str]) -> None:
        self.root = Path(root).expanduser().absolute()
        self.folder = Folder(self.root)
        self.bases = BasisStore(self.folder)
        self.reports = self.root / "reports"
        self.identity_path = self.root / "archive.json"
        if self.root.exists() and not self.root.is_dir():
            raise TideeofError(f"{self.root} is a file; give --archive a folder")
        self._simulated: bool | None = None
        self._identity()

    def __repr__(self) -> str:
        return f"Archive({str(self.root)!r})"

    @property
    def exists(self) -> bool:
        """Whether a run has written here."""
        return self.identity_path.exists() or (self.root / "raw").is_dir()

    def require(self) -> "Archive":
        """This archive, or an error if no run has written here."""
        if not self.exists:
            raise TideeofError(
                f"there is no archive at {self.root}; check --archive, or start one with "
                "`tideeof run`"
            )
        return self

    @property
    def simulated(self) -> bool:
        """Whether the data comes from simulated buoys. An archive never holds both kinds."""
        if self._simulated is None:
            self._simulated = self._identity().simulated
        return bool(self._simulated)

    def stations_with_data(self) -> list[str]:
        return sorted({path.parent.name for path in self.files(schemas.OBSERVATIONS)})

    def days(self, table: str = "detided") -> list[date]:
        """The days that detided, forecasts or metrics has a file for, oldest first."""
        return [date.fromisoformat(path.stem) for path in self._daily_files(table, None, None)]

    def read_stations(self) -> pd.DataFrame:
        return _frame(read_parquet(schemas.STATIONS, self.path(schemas.STATIONS)))

    def read_health(self) -> pd.DataFrame:
        return _frame(read_parquet(schemas.HEALTH, self.path(schemas.HEALTH)))

    def read_tsunamis(self) -> pd.DataFrame:
        return _frame(read_parquet(schemas.TSUNAMIS, self.path(schemas.TSUNAMIS)))

    def read_arrivals(self) -> pd.DataFrame:
        return _frame(read_parquet(schemas.ARRIVALS, self.path(schemas.ARRIVALS)))

    def read_observations(
        self, stations: Stations = None, start: Moment | None = None, end: Moment | None = None
    ) -> pd.DataFrame:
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
        folder = self.root / table.name
        if table is schemas.OBSERVATIONS:
            return folder / check_station(station) / f"{year}.parquet"
        if table in schemas.DAILY_TABLES:
            return folder / str(day.year) / f"{day}.parquet"
        if table.dated_by:
            return folder / f"{check_station(station)}.parquet"
        return folder.with_suffix(".parquet")

    def files(self, table: Table) -> list[Path]:
        if not table.dated_by:
            return [path for path in [self.path(table)] if path.exists()]
        nested = table is schemas.OBSERVATIONS or table in schemas.DAILY_TABLES
        pattern = "*/[!.]*.parquet" if nested else "[!.]*.parquet"
        return sorted((self.root / table.name).glob(pattern))

    def years(self, station: str) -> list[int]:
        folder = self.path(schemas.OBSERVATIONS, station=station).parent
        return sorted(int(path.stem) for path in folder.glob("[0-9][0-9][0-9][0-9].parquet"))

    def write(self, table: Table, path: Path, rows: pa.Table, *, sync: bool = True) -> bool:
        """Store rows that are in key order. Returns whether the file changed."""
        content = encode_parquet(table, rows, simulated=self.simulated)
        return self.folder.write(path, content, sync=sync)

    def declare(self, *, simulated: bool | None = None) -> None:
        """Stamp the format version and, once it is known, the kind of data."""
        known = self._identity().simulated
        if known is not None and simulated is not None and known != simulated:
            held, offered = ("simulated", "real") if known else ("real", "simulated")
            raise TideeofError(
                f"{self.root} holds {held} data and the source is {offered}; "
                "give --archive another folder"
            )
        self._simulated = simulated if known is None else known
        self.folder.write_model(self.identity_path, Identity(simulated=self._simulated))

    def _identity(self) -> Identity:
        try:
            identity = read_model(self.identity_path, Identity)
        except DamagedFileError:
            identity = None
        identity = identity or self._identity_from_files()
        refuse_newer(self.root, identity.format_version)
        return identity

    def _identity_from_files(self) -> Identity:
        """Each Parquet file repeats what archive.json says, and is refused if it is newer."""
        for table in (schemas.STATIONS, schemas.OBSERVATIONS):
            for path in self.files(table):
                with suppress(DamagedFileError):
                    notes = read_parquet(table, path).schema.metadata or {}
                    return Identity(simulated=b"tideeof.simulated" in notes)
        return Identity()

    def _read(
        self, table: Table, stations: Stations, start: Moment | None, end: Moment | None
    ) -> pd.DataFrame:
        ids = None if stations is None else [stations] if isinstance(stations, str) else stations
        chosen = None if ids is None else sorted({check_station(str(one)) for one in ids})
        first = None if start is None else utc(start)
        last = None if end is None else utc(end)
        parts = [table.schema.empty_table()]
        for path in self._files_for(table, chosen, first, last):
            rows = read_parquet(table, path)
            if chosen is not None and table in schemas.DAILY_TABLES:
                rows = rows.filter(pc.is_in(rows["station"], pa.array(chosen, pa.string())))
            parts.append(rows)
        rows = pa.concat_tables(parts)
        until = "end" if "end" in table.schema.names else table.dated_by
        if first is not None:
            rows = rows.filter(pc.greater_equal(rows[until].cast(schemas.TIME), first))
        if last is not None:
            rows = rows.filter(pc.less(rows[table.dated_by].cast(schemas.TIME), last))
        # The files come in time order and the sort is stable, so this gives key order.
        return _frame(rows.sort_by("station"))

    def _files_for(
        self,
        table: Table,
        stations: list[str] | None,
        start: pd.Timestamp | None,
        end: pd.Timestamp | None,
    ) -> Iterator[Path]:
        if table in schemas.DAILY_TABLES:
            yield from self._daily_files(table.name, start, end)
        elif table is schemas.OBSERVATIONS:
            for station in self.stations_with_data() if stations is None else stations:
                for year in self.years(station):
                    if _within(year, start, end):
                        yield self.path(table, station=station, year=year)
        elif stations is None:
            yield from self.files(table)
        else:
            yield from (self.path(table, station=station) for station in stations)

    def _daily_files(
        self, name: str, start: pd.Timestamp | None, end: pd.Timestamp | None
    ) -> Iterator[Path]:
        first = f"{start:%Y-%m-%d}" if start else "0"
        last = f"{end - pd.Timedelta(microseconds=1):%Y-%m-%d}" if end else "a"
        for folder in sorted((self.root / name).glob("[0-9][0-9][0-9][0-9]/")):
            if _within(int(folder.name), start, end):
                # Names, since making a Path of each day of a year costs more than reading a few.
                for file in sorted(os.listdir(folder)):  # noqa: PTH208
                    if first <= file[:10] <= last and _DAILY_FILE.fullmatch(file):
                        yield folder / file


def _within(year: int, start: pd.Timestamp | None, end: pd.Timestamp | None) -> bool:
    return (start is None or start.year <= year) and (end is None or year <= end.year)


def _frame(rows: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = rows.to_pandas(use_threads=False)
    return frame
