"""Whole-file reads and writes. Every change to an archive's content goes through `Folder`."""

import errno
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from storage.errors import DamagedFileError
from storage.schemas import FORMAT_VERSION, TIME, Table
from tideeof.errors import TideeofError

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Folder:
    """An archive's root, with writes that a reader sees either whole or not at all."""

    root: Path

    @property
    def _unfinished(self) -> Path:
        # Outside every table's folder, so that no reader's glob can meet a partial file.
        return self.root / ".tmp"

    def write(self, path: Path, content: bytes, *, sync: bool = True) -> bool:
        """Replace `path` unless it already holds `content`. Returns whether it changed.

        Whoever writes many files to one folder can leave `sync` off, and call it once.
        """
        if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            return False
        temporary = self._unfinished / uuid.uuid4().hex
        try:
            for folder in (temporary.parent, path.parent):
                if not folder.is_dir():
                    folder.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        except OSError as error:
            if temporary.exists():
                temporary.unlink()
            raise _cannot_write(path, error) from error
        if sync:
            self.sync(path.parent)
        return True

    def sync(self, folder: Path) -> None:
        """Make its renames durable, so that after a power cut no later write stands alone."""
        if os.name == "posix" and folder.is_dir():
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some shared disks cannot.
                    raise _cannot_write(folder, error) from error
            finally:
                os.close(descriptor)

    def write_model(self, path: Path, model: BaseModel) -> None:
        self.write(path, model.model_dump_json(indent=1).encode() + b"\n")

    def sweep(self) -> None:
        """Remove the partial files of killed runs. Only the lock's holder may call this."""
        # By their names, since an archive may have been started in a folder with a .tmp of its own.
        for partial in self._unfinished.glob("[0-9a-f]" * 32):
            partial.unlink(missing_ok=True)


def _cannot_write(path: Path, error: OSError) -> TideeofError:
    return TideeofError(
        f"cannot write {path}: {error.strerror}; nothing stored is lost, "
        "so make room or mend permissions and run again"
    )


def read_model(path: Path, model: type[Model]) -> Model | None:
    try:
        return model.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValidationError as error:
        raise DamagedFileError(path, error.errors()[0]["msg"]) from error


def encode_parquet(table: Table, rows: pa.Table, *, simulated: bool) -> bytes:
    """The same rows always give the same bytes."""
    notes = {
        "tideeof.format_version": str(FORMAT_VERSION),
        "tideeof.table": table.name,
        "tideeof.key": ",".join(table.key),
    } | ({"tideeof.simulated": "true"} if simulated else {})
    # Millimetre heights repeat, so a dictionary suits them; computed values never do.
    encodings = {
        column.name: "DELTA_BINARY_PACKED" if column.type == TIME else "BYTE_STREAM_SPLIT"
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


def read_parquet(table: Table, path: Path) -> pa.Table:
    """A file's rows, checked against its checksums and schema. A missing file has none."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return table.schema.empty_table()
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        rows = file.read(use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedFileError(path, error) from error
    stated = (rows.schema.metadata or {}).get(b"tideeof.format_version", b"")
    version = int(stated) if stated.isdigit() else FORMAT_VERSION
    refuse_newer(path, version)
    if not rows.schema.equals(table.schema_in(version)):
        raise DamagedFileError(path, f"its columns are not those of {table.name}")
    for position, column in enumerate(table.columns):
        if column.since > version:
            rows = rows.add_column(position, column.field(), pa.nulls(len(rows), column.type))
    return rows


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise TideeofError(
            f"{path} has format version {version}, newer than this release's {FORMAT_VERSION}; "
            "upgrade tideeof"
        )
