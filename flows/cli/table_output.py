"""A record command's table, written a part at a time so that a long one needs no second copy."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.cli.destination import destination
from flows.cli.progress import progress

_ROWS_PER_PART = 200_000


def write_table(table: pd.DataFrame, output: Path | None) -> None:
    """As Parquet if the name says so, and otherwise as CSV: on stdout if there is no name."""
    if output is None:
        sys.stdout.writelines(_csv(table))
        return
    with destination(output) as file:
        if output.suffix.lower() != ".parquet":
            file.writelines(text.encode() for text in _csv(table))
            return
        import pyarrow.parquet as pq

        schema = pa.Schema.from_pandas(table, preserve_index=False)
        with pq.ParquetWriter(file, schema, compression="zstd") as writer:
            for part in _parts(table):
                writer.write_table(part)


def _parts(table: pd.DataFrame) -> Iterator[pa.Table]:
    with progress("writing") as show:
        for start in range(0, len(table), _ROWS_PER_PART):
            part = table.iloc[start : start + _ROWS_PER_PART]
            yield pa.Table.from_pandas(part, preserve_index=False, nthreads=1)
            show((start + len(part)) / len(table))


def _csv(table: pd.DataFrame) -> Iterator[str]:
    """What pandas would write, with times in ISO 8601, in a tenth of its time."""
    yield ",".join(table.columns) + "\n"
    for part in _parts(table):
        cells = [_as_typed(column).cast(pa.string()).fill_null("") for column in part.columns]
        yield "\n".join(pc.binary_join_element_wise(*cells, ",").to_pylist()) + "\n"


def _as_typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        moments = column.to_numpy().astype("datetime64[s]")
        return pa.array(np.datetime_as_string(moments, timezone="UTC").tolist())
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "True", "False")
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type):  # 5000.0, which no reader takes for an integer
        is_whole = pc.utf8_is_digit(pc.ascii_ltrim(text, "-"))
        return pc.if_else(is_whole, pc.binary_join_element_wise(text, "0", "."), text)
    if pa.types.is_integer(column.type):
        return text
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, '[",\r\n]'), quoted, text)
