"""The bytes of a table's file: how rows are encoded, and the checks on the way back."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from storage.errors import DamagedFileError, shown
from storage.schemas import FORMAT_VERSION, TIME, Table
from tideeof.errors import TideeofError


def file_notes(table: Table, *, simulated: bool) -> dict[str, str]:
    return {
        "tideeof.format_version": str(FORMAT_VERSION),
        "tideeof.table": table.name,
    } | ({"tideeof.simulated": "true"} if simulated else {})


def encode_parquet(table: Table, rows: pa.Table, *, simulated: bool) -> bytes:
    """The same rows always give the same bytes."""
    notes = file_notes(table, simulated=simulated) | {"tideeof.key": ",".join(table.key)}
    # Millimetre heights repeat, so a dictionary suits them; computed values never do.
    encodings = {
        column.name: "DELTA_BINARY_PACKED" if column.type == TIME else "PLAIN"
        for column in table.columns
        if column.name == "time" or (column.type == pa.float64() and column.name != "height_m")
    }
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows.combine_chunks().replace_schema_metadata(notes),
        sink,
        compression="zstd",
        use_dictionary=[name for name in table.schema.names if name not in encodings],
        column_encoding=encodings,
        write_statistics=list(table.key),  # Readers skip files by these; the rest only cost time.
        write_page_checksum=True,
    )
    return bytes(sink.getvalue())


def decode_parquet(table: Table, content: bytes, path: Path) -> pa.Table:
    """A file's rows, checked against its checksums and schema, in the current format."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        rows = file.read(use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedFileError(path, error) from error
    version = format_of(rows)
    refuse_newer(path, version)
    if not rows.schema.equals(table.schema_in(version)):
        raise DamagedFileError(path, f"its columns are not those of {table.name}")
    for position, column in enumerate(table.columns):
        if column.since > version:
            rows = rows.add_column(position, column.field(), pa.nulls(len(rows), column.type))
    return rows


def format_of(rows: pa.Table) -> int:
    """The format version of the file that these rows were read from."""
    stated = (rows.schema.metadata or {}).get(b"tideeof.format_version", b"")
    return int(stated) if stated.isdigit() else FORMAT_VERSION


def is_simulated(rows: pa.Table) -> bool:
    return b"tideeof.simulated" in (rows.schema.metadata or {})


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise TideeofError(
            f"{shown(path)} has format version {version}, "
            f"newer than this release's {FORMAT_VERSION}; upgrade tideeof"
        )
