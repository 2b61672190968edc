"""One station's yearly observation files, used as a single record."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from storage.archive import Archive
from storage.day_sets import DaySet
from storage.errors import DamagedFileError
from storage.frames import day_slice
from storage.ledger import Ledger
from storage.schemas import OBSERVATIONS, with_column
from tideeof.core.samples import is_usable


class StationRecord:
    """Reads and changes a station's observations across its yearly files.

    It keeps each year that it touches in memory, so make one for each piece of work.
    """

    def __init__(self, archive: Archive, ledger: Ledger) -> None:
        self._archive = archive
        self._station = ledger.station
        self._years: dict[int, pa.Table] = {}
        self._stored_years = _years_of(ledger.observed - ledger.to_check)

    def year(self, year: int) -> pa.Table:
        """A year's rows. A file that the ledger counts on, and that is gone, is damage."""
        if year not in self._years:
            path = self._archive.path(OBSERVATIONS, station=self._station, year=year)
            if year in self._stored_years and not path.exists():
                raise DamagedFileError(path, "it is missing")
            self._years[year] = self._archive.read(OBSERVATIONS, path)
        return self._years[year]

    def days(self, first: date, last: date) -> pd.DataFrame:
        """The flagged record of these days, both included."""
        parts = []
        for year in range(first.year, last.year + 1):
            rows = self.year(year)
            parts.append(rows[_rows_of_days(rows, first, last)])
        rows = pa.concat_tables(parts).drop_columns("station")
        frame: pd.DataFrame = rows.to_pandas(use_threads=False)
        return frame

    def replace_days(self, first: date, last: date, flagged: pd.DataFrame) -> None:
        """Put `flagged` in place of these days, both included. Only `save` writes them."""
        new = OBSERVATIONS.from_frame(flagged, station=self._station)
        for year in range(first.year, last.year + 1):
            old = self.year(year)
            within = new[_rows_of_days(new, date(year, 1, 1), date(year, 12, 31))]
            replaced = _rows_of_days(old, first, last)
            parts = [old[: replaced.start], within, old[replaced.stop :]]
            self._years[year] = pa.concat_tables(parts)

    def save(self, year: int, segment_starts: list[datetime]) -> None:
        """Write a year, numbering its segments from the station's list of their starts."""
        rows = self.year(year)
        if len(rows):
            starts = pa.array(segment_starts, rows["time"].type).to_numpy()
            numbers = np.searchsorted(starts[1:], rows["time"].to_numpy(), side="right")
            rows = with_column(rows, "segment", numbers)
            path = self._archive.path(OBSERVATIONS, station=self._station, year=year)
            self._archive.write(OBSERVATIONS, path, rows)

    def usable_times(self, year: int) -> pd.DatetimeIndex:
        """The times of a year's samples that a fit may use."""
        rows = self.year(year)
        usable = is_usable(rows["qc_flag"].to_numpy(), rows["height_m"].to_numpy())
        return pd.DatetimeIndex(rows["time"].to_numpy()[usable], tz="UTC")


def renumber_segments(archive: Archive, ledger: Ledger) -> None:
    """Rewrite the station's years whose segment numbers the ledger holds to be stale."""
    if ledger.renumber_from is None:
        return
    for year in archive.years(ledger.station):
        if year >= ledger.renumber_from:
            StationRecord(archive, ledger).save(year, ledger.segment_starts)


def observed_years(ledger: Ledger) -> list[int]:
    """The years in which the station has rows, in order."""
    return _years_of(ledger.observed)


def _years_of(days: DaySet) -> list[int]:
    return sorted(
        {year for first, last in days.runs() for year in range(first.year, last.year + 1)}
    )


def _rows_of_days(rows: pa.Table, first: date, last: date) -> slice:
    return day_slice(rows["time"].to_numpy(), first, last)
