"""The bytes of a table's file: how rows are encoded, and the checks on the way back."""

from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from storage.errors import DamagedFileError, shown
from storage.schemas import DAILY_TABLES, FORMAT_VERSION, TIME, Column, Table, with_column
from tideeof.core.tables import arrow_reader
from tideeof.errors import TideeofError

# A quarter of a nanometre. As a power of two, it turns the bits below it into zeros.
RESOLUTION_M = 2.0**-32
_COMPUTED_HEIGHTS = {"tide_m", "tide_sigma_m", "sigma_m"}


def file_notes(table: Table, *, simulated: bool) -> dict[str, str]:
    """What a file's metadata says of it."""
    notes = {"tideeof.format_version": str(FORMAT_VERSION), "tideeof.table": table.name}
    if simulated:
        notes["tideeof.simulated"] = "true"
    return notes


def round_computed(rows: pa.Table) -> pa.Table:
    """Round newly computed heights, whose last bits are noise that nothing compresses."""
    for name in _COMPUTED_HEIGHTS.intersection(rows.column_names):
        steps = np.rint(rows[name].to_numpy() / RESOLUTION_M)
        rows = with_column(rows, name, steps * RESOLUTION_M)
    if "residual_m" in rows.column_names:
        residual_m = pc.subtract(rows["height_m"], rows["tide_m"])
        has_residual = pc.is_valid(rows["residual_m"])
        rows = with_column(rows, "residual_m", pc.if_else(has_residual, residual_m, None))
    return rows


def encode_parquet(table: Table, rows: pa.Table, *, simulated: bool) -> bytes:
    """A file's content. The same rows always give the same bytes."""
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, _file_schema(table, simulated), **_options(table)) as writer:
        writer.write_table(rows.combine_chunks())  # Or the pages would follow the chunks.
    return bytes(sink.getvalue())


@cache
def _file_schema(table: Table, simulated: bool) -> pa.Schema:
    notes = file_notes(table, simulated=simulated) | {"tideeof.key": ",".join(table.key)}
    return table.schema.with_metadata(notes)


@cache
def _options(table: Table) -> dict[str, object]:
    """How a table's columns are encoded.

    Only what pandas, DuckDB, Polars and Spark all read is used. Spark lacks BYTE_STREAM_SPLIT.
    """
    compression: str | dict[str, str]
    if table in DAILY_TABLES:
        with_dictionary = [c.name for c in table.columns if c.type in (pa.string(), pa.date32())]
        as_deltas = [c.name for c in table.columns if c.type == TIME or pa.types.is_integer(c.type)]
        compression = {column.name: _daily_codec(column) for column in table.columns}
        with_statistics = ["station", table.dated_by]
    else:
        # In a year of one station even the heights repeat, so a dictionary suits them too.
        with_dictionary = [name for name in table.schema.names if name != "time"]
        as_deltas = [name for name in table.schema.names if name == "time"]
        compression = "zstd"
        with_statistics = list(table.key)
    return {
        "use_dictionary": with_dictionary,
        "column_encoding": dict.fromkeys(as_deltas, "DELTA_BINARY_PACKED"),
        "compression": compression,
        "write_statistics": with_statistics,  # Readers skip files by these; others only cost time.
        "write_page_checksum": True,
    }


def _daily_codec(column: Column) -> str:
    """On a day's few rows, starting zstd costs more than it saves, except for the heights."""
    return "zstd" if column.unit == "m" else "snappy"


def decode_parquet(table: Table, content: bytes, path: Path) -> pa.Table:
    """A file's rows, checked against its checksums and schema.

    The columns that were added since the file's format are null.
    """
    try:
        file = pq.ParquetFile(arrow_reader(content), page_checksum_verification=True)
        rows = file.read(use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedFileError(path, error) from error
    version = format_of(rows)
    refuse_newer(path, version)
    if not rows.schema.equals(table.schema_in(version)):
        raise DamagedFileError(path, f"its columns are not those of {table.name}")
    for column in table.columns:
        if column.since > version:
            rows = rows.append_column(column.field(), pa.nulls(len(rows), column.type))
    return rows


def format_of(rows: pa.Table) -> int:
    """The format version of the file that these rows were read from."""
    stated = (rows.schema.metadata or {}).get(b"tideeof.format_version", b"")
    return int(stated) if stated.isdigit() else FORMAT_VERSION


def is_simulated(rows: pa.Table) -> bool:
    """Whether the file that these rows were read from holds simulated data."""
    return b"tideeof.simulated" in (rows.schema.metadata or {})


def refuse_newer(path: Path, version: int) -> None:
    """Refuse a format that this release could misread or damage."""
    if version > FORMAT_VERSION:
        raise TideeofError(
            f"{shown(path)} has format version {version}, "
            f"newer than this release's {FORMAT_VERSION}; upgrade tideeof"
        )
