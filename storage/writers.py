"""Write exported rows as CSV, as Parquet, or as the two columns that modellers compare with.

Each writer takes a table in parts, so that any span is written in bounded memory, and returns
the number of rows that it wrote.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from storage import schemas
from storage.days import utc
from storage.parquet import file_notes
from tideeof.core.csv_text import csv_text
from tideeof.core.samples import Flag
from tideeof.core.tables import record_arrays
from tideeof.qc.telemetry import echoes


def write_csv(parts: Iterable[pd.DataFrame], file: IO[bytes], *, simulated: bool) -> int:
    """Write the rows under one header. Simulated ones get a column that says so."""
    row_counts = []

    def as_arrow() -> Iterator[pa.Table]:
        for part in parts:
            row_counts.append(len(part))
            labelled = part.assign(simulated=True) if simulated else part
            yield pa.Table.from_pandas(labelled, preserve_index=False, nthreads=1)

    file.writelines(text.encode() for text in csv_text(as_arrow()))
    return sum(row_counts)


def write_parquet(
    parts: Iterable[pd.DataFrame], file: IO[bytes], table: schemas.Table, *, simulated: bool
) -> int:
    """Write the rows with the schema and the descriptions of `table`."""
    schema = table.schema.with_metadata(file_notes(table, simulated=simulated))
    row_count = 0
    with pq.ParquetWriter(pa.PythonFile(file, "w"), schema, compression="zstd") as writer:
        for part in parts:
            writer.write_table(table.from_frame(part))
            row_count += len(part)
    return row_count


def write_two_columns(
    parts: Iterable[pd.DataFrame], file: IO[bytes], origin: datetime, *, simulated: bool
) -> int:
    """Write one station's measured residuals against time, each measurement once."""
    return write_residuals(map(_measured_once, parts), file, origin, simulated=simulated)


def write_residuals(
    parts: Iterable[pd.DataFrame], file: IO[bytes], origin: datetime, *, simulated: bool
) -> int:
    """Write every row as seconds after `origin` and the residual in metres, or `nan`."""
    if simulated:
        file.write(b"# SIMULATED buoy, not measurements\n")
    row_count = 0
    for part in parts:
        seconds = (part["time"] - utc(origin)).dt.total_seconds()
        np.savetxt(file, np.column_stack([seconds, part["residual_m"]]), fmt="%.12g %.5f")
        row_count += len(part)
    return row_count


def without_echoes(detided: pd.DataFrame) -> pd.DataFrame:
    """One station's rows, less the 1-minute values that were sent again seconds later."""
    seconds, interval_s, height_m = record_arrays(detided)
    is_echo = echoes(seconds, interval_s, height_m)
    # In the first minute an echo's original may have been cut off, so its flag has to tell.
    is_suspect_minute = (interval_s == 60) & (detided["qc_flag"].to_numpy() == Flag.SUSPECT)
    is_echo |= is_suspect_minute & (seconds < seconds[:1] + 60)
    return detided[~is_echo]


def _measured_once(detided: pd.DataFrame) -> pd.DataFrame:
    measured = without_echoes(detided).dropna(subset="residual_m")
    # Rows of one time are sorted by interval, so this keeps the finest sampling.
    return measured.drop_duplicates("time")
