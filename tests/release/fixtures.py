"""What release fe880df offered and wrote. write_fixtures.py made the files beside it."""

import json
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

FOLDER = Path(__file__).parent
INTERFACE = json.loads((FOLDER / "interface.json").read_text())
NEXT_NIGHT = "2024-01-05T06:30"


@dataclass(frozen=True)
class Released:
    archive: Path  # In format 1: three simulated buoys, 2023-12-18 to 2024-01-04.
    source: Path  # What their server offers on NEXT_NIGHT.


def unpack(folder):
    with tarfile.open(FOLDER / "format-1.tar.xz") as packed:
        packed.extractall(folder, filter="data")
    return Released(folder / "archive", folder / "next-night")


def stored_rows(archive, table):
    """A table as its files hold it, read without any code of ours."""
    paths = [*archive.glob(f"{table}.parquet"), *archive.glob(f"{table}/**/*.parquet")]
    rows = pa.concat_tables(pq.ParquetFile(path).read() for path in paths)
    key = rows.schema.metadata[b"tideeof.key"].decode().split(",")
    return rows.to_pandas().sort_values(key, ignore_index=True)
