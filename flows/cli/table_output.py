"""A record command's table, written a part at a time so that a long one needs no second copy."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa

from flows.cli.destination import destination
from flows.cli.progress import progress
from tideeof.core.csv_text import csv_text

_ROWS_PER_PART = 200_000


def write_table(table: pd.DataFrame, output: Path | None) -> None:
    """Write Parquet if the name says so, and otherwise CSV: to stdout if there is no name."""
    if output is None:
        sys.stdout.writelines(csv_text(_parts(table)))
        return
    with destination(output) as file:
        if output.suffix.lower() == ".parquet":
            _write_parquet(table, file)
        else:
            file.writelines(text.encode() for text in csv_text(_parts(table)))


def _write_parquet(table: pd.DataFrame, file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    schema = pa.Schema.from_pandas(table, preserve_index=False)
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for part in _parts(table):
            writer.write_table(part)


def _parts(table: pd.DataFrame) -> Iterator[pa.Table]:
    """Cut the table up, and show the progress. An empty table is one part, for its header."""
    row_count = max(len(table), 1)
    with progress("writing") as show:
        for start in range(0, row_count, _ROWS_PER_PART):
            part = table.iloc[start : start + _ROWS_PER_PART]
            yield pa.Table.from_pandas(part, preserve_index=False, nthreads=1)
            show((start + len(part)) / row_count)
