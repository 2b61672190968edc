"""What releases fe880df (format 1) and b69e979 (format 2) offered and wrote.

write_fixtures.py and write_format_2.py made the files beside them.
"""

import json
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

FOLDER = Path(__file__).parent
INTERFACE = json.loads((FOLDER / "interface.json").read_text())
INTERFACE_2 = json.loads((FOLDER / "interface-2.json").read_text())
NEXT_NIGHT = "2024-01-05T06:30"


@dataclass(frozen=True)
class Released:
    archive: Path  # Three simulated buoys, from the middle of December 2023 to 2024-01-04.
    source: Path  # What their server offers on NEXT_NIGHT.


def unpack(folder, format_version=1):
    with tarfile.open(FOLDER / f"format-{format_version}.tar.xz") as packed:
        packed.extractall(folder, filter="data")
    return Released(folder / "archive", folder / "next-night")


def stored_rows(archive, table):
    """A table as its files hold it, read without any code of ours."""
    paths = [*archive.glob(f"{table}.parquet"), *archive.glob(f"{table}/**/*.parquet")]
    rows = pa.concat_tables(pq.ParquetFile(path).read() for path in paths)
    key = rows.schema.metadata[b"tideeof.key"].decode().split(",")
    return rows.to_pandas().sort_values(key, ignore_index=True)
