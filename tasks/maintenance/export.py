"""Part of an archive as one file: CSV, Parquet, or the two columns that modellers compare with."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from storage import Archive, overrides, schemas
from storage.days import DAY, utc
from storage.parquet import file_notes

TABLES = {table.name: table for table in schemas.TABLES if table.dated_by}
# A month of the whole network is some 20 MB, so any span exports in bounded memory.
DAYS_PER_READ = 32
# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Selection:
    """`start` is included and `end` is not."""

    table: schemas.Table
    stations: Sequence[str] | None = None
    start: datetime | None = None
    end: datetime | None = None


def own_paths(archive: Archive) -> list[Path]:
    """The files and folders that hold an archive's data. Anything else in it is the user's."""
    names = ["raw", "bases", "state", ".staging", archive.identity_path.name, overrides.FILE_NAME]
    names += [
        t.name if t.dated_by else archive.path(t).name for t in (*schemas.TABLES, schemas.MANIFEST)
    ]
    return [archive.root / name for name in names]


def belongs_to(archive: Archive, path: Path) -> bool:
    """Whether a file there would replace one of the archive's, or be read as part of a table."""
    return any(path.resolve().is_relative_to(own.resolve()) for own in own_paths(archive))


def read_in_parts(archive: Archive, selection: Selection) -> Iterator[pd.DataFrame]:
    """The selected rows, with each station's in time order. No part is empty."""
    read = getattr(archive, f"read_{selection.table.name}")
    stations, start, end = selection.stations, selection.start, selection.end
    if selection.table in schemas.DAILY_TABLES:
        spans = _spans(archive.days(selection.table.name), start, end)
        parts = (read(stations, *span) for span in spans)
    else:
        parts = (read(station, start, end) for station in stations or archive.stations_with_data())
    return (part for part in parts if len(part))


def write_csv(parts: Iterable[pd.DataFrame], file: IO[bytes], *, simulated: bool) -> int:
    rows = 0
    for part in parts:
        cells = pd.DataFrame({name: _as_cells(part[name]) for name in part.columns})
        if simulated:
            cells["simulated"] = True
        file.write(cells.to_csv(index=False, header=not rows, lineterminator="\n").encode())
        rows += len(part)
    return rows


def write_parquet(
    parts: Iterable[pd.DataFrame], file: IO[bytes], table: schemas.Table, *, simulated: bool
) -> int:
    schema = table.schema.with_metadata(file_notes(table, simulated=simulated))
    rows = 0
    with pq.ParquetWriter(pa.PythonFile(file, "w"), schema, compression="zstd") as writer:
        for part in parts:
            writer.write_table(table.from_frame(part))
            rows += len(part)
    return rows


def write_two_columns(
    parts: Iterable[pd.DataFrame], file: IO[bytes], origin: datetime, *, simulated: bool
) -> int:
    """One station's measured residuals: seconds after `origin`, strictly rising, and metres."""
    if simulated:
        file.write(b"# SIMULATED buoy, not measurements\n")
    rows = 0
    for part in parts:
        # Rows of one time are sorted by interval, so this keeps the finest sampling.
        usable = part.dropna(subset="residual_m").drop_duplicates("time")
        seconds = (usable["time"] - utc(origin)).dt.total_seconds()
        np.savetxt(file, np.column_stack([seconds, usable["residual_m"]]), fmt="%.12g %.5f")
        rows += len(usable)
    return rows


def _spans(
    days: list[date], start: datetime | None, end: datetime | None
) -> Iterator[tuple[datetime, datetime]]:
    for position in range(0, len(days), DAYS_PER_READ):
        batch = days[position : position + DAYS_PER_READ]
        first, last = utc(batch[0]), utc(batch[-1] + DAY)
        span = max(first, start or first), min(last, end or last)
        if span[0] < span[1]:
            yield span


def _as_cells(column: "pd.Series") -> "pd.Series":
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        stamps = np.datetime_as_string(column.dt.tz_localize(None).to_numpy(), "s", "UTC")
        return pd.Series(stamps, column.index).where(column.notna())
    if isinstance(column.dtype, pd.StringDtype):
        return column.mask(column.str.startswith(_FORMULA_STARTS), "'" + column)
    return column
