"""Where a station's results for a year wait until the daily files are written.

They pass through the shared disk rather than through Prefect, and are cut by month, so a writer
holds one month of one table at a time. They also outlive a crash, and are not computed twice.
"""

import shutil
from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import BaseModel

from storage.archive import Archive, check_station
from storage.day_sets import DaySet, StoredDays
from storage.errors import DamagedFileError
from storage.files import read_model
from storage.schemas import TIME, Table


class Staged(BaseModel):
    """The note of what was staged. It is written last, so it vouches for the files beside it."""

    station: str
    year: int
    fingerprint: str  # A digest of everything that the results depend on.
    # On these days the staged rows replace all of the station's stored ones.
    detided_days: StoredDays
    scored_days: StoredDays  # In forecasts and metrics.
    event_days: StoredDays = DaySet()
    live_origin: datetime | None = None  # Where a live forecast was tried.
    live_issued: bool = False
    notes: list[str] = []  # For the run's summary.


def stage(archive: Archive, staged: Staged, tables: Mapping[Table, pa.Table]) -> None:
    """Store a station's results for a year. Each table's rows must be in time order."""
    note_path = _path(archive, staged.year, staged.station, "json")
    note_path.unlink(missing_ok=True)
    contents = {
        _table_path(archive, staged, table): _encode_by_month(table, rows, staged.year)
        for table, rows in tables.items()
    }
    archive.folder.replace(contents)
    archive.folder.write_model(note_path, staged)


def load_staged(archive: Archive, year: int, station: str) -> Staged:
    """The note of a station's staged year, which must be there."""
    path = _path(archive, year, station, "json")
    if staged := read_model(path, Staged):
        return staged
    raise DamagedFileError(path, "it is missing")


def read_staged(archive: Archive, staged: Staged, table: Table, month: int | None) -> pa.Table:
    """A table's staged rows of one month, counted from 1, or of the whole year."""
    path = _table_path(archive, staged, table)
    try:
        with pa.OSFile(str(path)) as file:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
            if month is None:
                return reader.read_all()
            return pa.Table.from_batches([reader.get_batch(month - 1)])
    except (pa.ArrowException, OSError) as error:
        discard(archive, staged.year, staged.station)  # So the next run computes it again.
        raise DamagedFileError(path, error) from error


def discard(archive: Archive, year: int, station: str) -> None:
    """Remove a station's staged year: the note first, so that a kill leaves none that lies."""
    note_path = _path(archive, year, station, "json")
    note_path.unlink(missing_ok=True)
    shutil.rmtree(note_path.parent, ignore_errors=True)


def days_of(table: Table, rows: pa.Table) -> NDArray[np.datetime64]:
    """The day whose file each row belongs in."""
    times: NDArray[np.datetime64] = rows[table.dated_by].cast(TIME).to_numpy()
    return times.astype("datetime64[D]")


def _encode_by_month(table: Table, rows: pa.Table, year: int) -> memoryview:
    """An Arrow file of twelve batches. The first and last also take any rows of other years."""
    later_months = np.arange(f"{year}-02", f"{year + 1}-01", dtype="datetime64[M]")
    month_starts = days_of(table, rows).searchsorted(later_months.astype("datetime64[D]"))
    columns = [_as_one_array(column) for column in rows.columns]
    batch = pa.RecordBatch.from_arrays(columns, schema=table.schema)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema, options=options) as writer:
        for start, stop in pairwise([0, *month_starts.tolist(), len(rows)]):
            writer.write_batch(batch[start:stop])
    return memoryview(sink.getvalue())


def _as_one_array(column: pa.ChunkedArray) -> pa.Array:
    """Join a column's chunks. The usual single chunk with rows needs no copy."""
    filled = [chunk for chunk in column.chunks if len(chunk)]
    return filled[0] if len(filled) == 1 else column.combine_chunks()


def _table_path(archive: Archive, staged: Staged, table: Table) -> Path:
    return _path(archive, staged.year, staged.station, f"{table.name}.arrow")


def _path(archive: Archive, year: int, station: str, name: str) -> Path:
    return archive.root / ".staging" / f"{check_station(station)}-{year}" / f"staged.{name}"
