"""Parquet files, and the tables of Arrow, Polars and their kin, as frames."""

from typing import Any

import pandas as pd
import pyarrow as pa

from tideeof.core.tables import arrow_reader
from tideeof.errors import TideeofError
from tideeof.records.limits import check_table_size, check_unpacked_size


def read_parquet(data: bytes) -> pd.DataFrame:
    """Load a Parquet file, unless its metadata shows that it is past a limit."""
    import pyarrow.parquet as pq

    try:
        reader = arrow_reader(data)
        layout = pq.read_metadata(reader)
        groups = [layout.row_group(number) for number in range(layout.num_row_groups)]
        check_table_size(sum(group.num_rows for group in groups), layout.num_columns, len(data))
        check_unpacked_size(sum(group.total_byte_size for group in groups), len(data))
        file = pq.ParquetFile(
            reader,
            read_dictionary=range(layout.num_columns),  # a repeated text stays a code
            page_checksum_verification=True,
        )
        frame = table_as_frame(file.read())
    except TideeofError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise TideeofError("the Parquet file is damaged or cut off; write it again") from error
    if frame.empty:
        raise TideeofError("the Parquet file has no rows; check the span it was written for")
    return frame


def table_as_frame(data: Any) -> pd.DataFrame:
    """A frame from anything that offers Arrow's stream of batches, with its fields' units."""
    try:
        table = pa.table(data)
    except pa.ArrowInvalid as error:
        raise TideeofError(
            "this is one column and no table; give the heights their times"
        ) from error
    frame: pd.DataFrame = table.to_pandas(ignore_metadata=True)
    frame.attrs["units"] = {
        field.name: unit.decode(errors="replace")
        for field in table.schema
        for key, unit in (field.metadata or {}).items()
        if key.lower() in (b"unit", b"units")
    }
    return frame
