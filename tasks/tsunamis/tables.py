"""The tsunamis and arrivals tables as a pair, which is always read, edited and written together."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.schemas import ARRIVALS, TSUNAMIS, Table
from tasks.tsunamis.places import PLACE, Places
from tideeof.disturbance.tsunamis.arrivals import Row
from tideeof.disturbance.tsunamis.describing import Tsunami
from tideeof.disturbance.tsunamis.geography import great_circle_km

# The event of a buoy that fell silent in mid-wave never becomes final, and is not waited for.
FINAL_AT_THE_LATEST = timedelta(days=14)


@dataclass(frozen=True, eq=False)
class TsunamiTables:
    tsunamis: pd.DataFrame
    arrivals: pd.DataFrame

    @classmethod
    def read(cls, archive: Archive) -> "TsunamiTables":
        """Read both. A damaged one counts as empty, and is made again."""
        return cls(_read(archive, TSUNAMIS), _read(archive, ARRIVALS))

    @classmethod
    def of(cls, by_id: Mapping[str, Tsunami]) -> "TsunamiTables":
        """Make the tables of newly matched tsunamis."""
        tsunamis = []
        arrivals = []
        for name, tsunami in by_id.items():
            tsunamis.append(tsunami.row | {"tsunami_id": name})
            arrivals += [row | {"tsunami_id": name} for row in tsunami.arrivals]
        return cls(_frame(TSUNAMIS, tsunamis), _frame(ARRIVALS, arrivals))

    @property
    def ids(self) -> set[str]:
        return {*self.tsunamis["tsunami_id"], *self.arrivals["tsunami_id"].unique()}

    def ids_before(self, moment: datetime) -> set[str]:
        """List the tsunamis that had arrived somewhere by then, by either table."""
        in_tsunamis = self.tsunamis["tsunami_id"][self.tsunamis["first_arrival"] < moment]
        in_arrivals = self.arrivals["tsunami_id"][self.arrivals["arrival"] < moment]
        return {*in_tsunamis, *in_arrivals.unique()}

    def only(self, ids: set[str]) -> "TsunamiTables":
        return TsunamiTables(
            self.tsunamis[self.tsunamis["tsunami_id"].isin(ids)],
            self.arrivals[self.arrivals["tsunami_id"].isin(ids)],
        )

    def followed_by(self, other: "TsunamiTables") -> "TsunamiTables":
        return TsunamiTables(
            pd.concat([self.tsunamis, other.tsunamis]), pd.concat([self.arrivals, other.arrivals])
        )

    def completed(self, stations: list[str], places: Places, as_of: datetime) -> "TsunamiTables":
        """Add what needs no detided day: a row for every station, its place and its distance."""
        if self.tsunamis.empty:
            return self
        stations = sorted({*stations, *self.arrivals["station"]})
        ids = self.tsunamis["tsunami_id"]
        keys = pd.MultiIndex.from_product([ids, stations], names=ARRIVALS.key)
        arrivals = self.arrivals.set_index(list(ARRIVALS.key)).reindex(keys).reset_index()
        arrivals = arrivals.fillna({"status": "no_data"})

        days = self.tsunamis["first_arrival"].dt.date
        positions = np.array([places.of(station, day) for day in days for station in stations])
        epicentres = np.repeat(self.tsunamis[PLACE].to_numpy(), len(stations), axis=0)
        arrivals[PLACE] = positions
        arrivals["distance_km"] = great_circle_km(epicentres, positions)

        is_overdue = self.tsunamis["first_arrival"] + FINAL_AT_THE_LATEST <= as_of
        tsunamis = self.tsunamis.assign(is_final=self.tsunamis["is_final"] | is_overdue)
        return TsunamiTables(tsunamis, arrivals)

    def write(self, archive: Archive) -> None:
        """Write the arrivals first, so that a reader finds them for every tsunami."""
        for table, frame in ((ARRIVALS, self.arrivals), (TSUNAMIS, self.tsunamis)):
            archive.write(table, archive.path(table), table.sort(table.from_frame(frame)))


def _read(archive: Archive, table: Table) -> pd.DataFrame:
    try:
        frame: pd.DataFrame = archive.read(table, archive.path(table)).to_pandas()
    except DamagedFileError:
        return table.empty_frame()
    return frame


def _frame(table: Table, rows: list[Row]) -> pd.DataFrame:
    """Make a frame of the table's columns and types. What a row lacks is null."""
    columns = {
        column.name: pa.array([row.get(column.name) for row in rows], column.type, from_pandas=True)
        for column in table.schema
    }
    frame: pd.DataFrame = pa.table(columns).to_pandas()
    return frame
