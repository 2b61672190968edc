"""Where a station's results for a year wait until the daily files are written.

They pass through the shared disk rather than through Prefect, and are cut by month, so a writer
holds one month of one table at a time. They also outlive a crash, and are not computed twice.
"""

import shutil
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import BaseModel

from storage.archive import Archive, check_station
from storage.days import Days
from storage.errors import DamagedFileError
from storage.files import read_model
from storage.schemas import TIME, Table

_MONTHS = range(12)


class Staged(BaseModel):
    """Written last, so it vouches for the files beside it. A day here is replaced as a whole."""

    station: str
    year: int
    fingerprint: str  # Of everything the results depend on.
    detided_days: Days
    scored_days: Days
    event_days: Days = set()
    live_origin: datetime | None = None
    live_issued: bool = False
    notes: list[str] = []


def stage(archive: Archive, staged: Staged, tables: Mapping[Table, pa.Table]) -> None:
    """Each table's rows must be in time order."""
    manifest = _path(archive, staged.year, staged.station, "json")
    manifest.unlink(missing_ok=True)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for table, rows in tables.items():
        months = days_of(table, rows).astype("datetime64[M]")
        first_month = np.datetime64(f"{staged.year}-01")
        cuts = [0, *np.searchsorted(months, first_month + np.array(_MONTHS[1:])), len(rows)]
        columns = [column.combine_chunks() for column in rows.columns]
        batch = pa.RecordBatch.from_arrays(columns, schema=table.schema)
        sink = pa.BufferOutputStream()
        with pa.ipc.new_file(sink, table.schema, options=options) as writer:
            for month in _MONTHS:
                writer.write_batch(batch[cuts[month] : cuts[month + 1]])
        path = _path(archive, staged.year, staged.station, f"{table.name}.arrow")
        archive.folder.write(path, bytes(sink.getvalue()), sync=False)
    archive.folder.sync(manifest.parent)
    archive.folder.write_model(manifest, staged)


def load_staged(archive: Archive, year: int, station: str) -> Staged:
    path = _path(archive, year, station, "json")
    if staged := read_model(path, Staged):
        return staged
    raise DamagedFileError(path, "it is missing")


def read_staged(archive: Archive, staged: Staged, table: Table, month: int | None) -> pa.Table:
    """One month of rows, counted from 1, or all of them."""
    path = _path(archive, staged.year, staged.station, f"{table.name}.arrow")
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
    manifest = _path(archive, year, station, "json")
    manifest.unlink(missing_ok=True)
    shutil.rmtree(manifest.parent, ignore_errors=True)


def days_of(table: Table, rows: pa.Table) -> NDArray[np.datetime64]:
    """The day whose file each row belongs in."""
    times: NDArray[np.datetime64] = rows[table.dated_by].cast(TIME).to_numpy()
    return times.astype("datetime64[D]")


def _path(archive: Archive, year: int, station: str, name: str) -> Path:
    return archive.root / ".staging" / f"{check_station(station)}-{year}" / f"staged.{name}"
