"""Whole-file reads and writes. Every change to an archive's content goes through `Folder`."""

import errno
import os
import uuid
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar, TypeVar

from pydantic import BaseModel, ValidationError

from storage.errors import DamagedFileError, shown
from tideeof.errors import TideeofError

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Folder:
    """An archive's root, with writes that a reader sees either whole or not at all."""

    root: Path
    is_local: ClassVar[bool] = True

    @property
    def _unfinished(self) -> Path:
        # Outside every table's folder, so that no reader's glob can meet a partial file.
        return self.root / ".tmp"

    def require_local(self) -> None:
        """A run needs locks and renames, which only a disk has."""
        if not self.is_local:
            raise TideeofError(
                f"{shown(self.root)} can only be read; keep the archive in a folder, and copy it "
                "there with --publish-to"
            )

    def read(self, path: Path) -> bytes | None:
        try:
            return path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_model(self, path: Path, model: type[Model]) -> Model | None:
        content = self.read(path)
        try:
            return None if content is None else model.model_validate_json(content)
        except ValidationError as error:
            raise DamagedFileError(path, error.errors()[0]["msg"]) from error

    def names(self, folder: Path) -> list[str]:
        """What a folder holds, sorted. Names, since a Path for each day of a year is costly."""
        try:
            return sorted(os.listdir(folder))  # noqa: PTH208
        except (FileNotFoundError, NotADirectoryError):
            return []

    def holds(self, path: Path, content: bytes) -> bool:
        return path.is_file() and path.stat().st_size == len(content) and self.read(path) == content

    def write(self, path: Path, content: bytes, *, sync: bool = True) -> bool:
        """Replace `path` unless it already holds `content`. Returns whether it changed.

        Whoever writes many files to one folder can leave `sync` off, and call it once.
        """
        if self.holds(path, content):
            return False
        self.write_all({path: content}, sync=sync)
        return True

    def write_all(self, contents: Mapping[Path, bytes], *, sync: bool = True) -> None:
        """Replace a few dozen files, one by one. To be fast, the disk flushes them together."""
        temporaries = {path: self._unfinished / uuid.uuid4().hex for path in contents}
        path, folders = self._unfinished, {path.parent for path in contents}
        try:
            for path in (self._unfinished, *folders):
                if not path.is_dir():
                    path.mkdir(parents=True, exist_ok=True)
            with ExitStack() as stack:
                files = {}
                for path, temporary in temporaries.items():
                    files[path] = file = stack.enter_context(temporary.open("wb"))
                    file.write(contents[path])
                    _start_flushing(file)
                for path in files:
                    os.fsync(files[path].fileno())
            for path, temporary in temporaries.items():
                temporary.replace(path)
        except OSError as error:
            for temporary in filter(Path.exists, temporaries.values()):
                temporary.unlink()
            raise cannot_write(path, error) from error
        for folder in folders if sync else ():
            self.sync(folder)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)

    def sync(self, folder: Path) -> None:
        """Make its renames durable, so that after a power cut no later write stands alone."""
        if os.name == "posix" and folder.is_dir():
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some shared disks cannot.
                    raise cannot_write(folder, error) from error
            finally:
                os.close(descriptor)

    def write_model(self, path: Path, model: BaseModel) -> None:
        self.write(path, model.model_dump_json(indent=1).encode() + b"\n")

    def sweep(self) -> None:
        """Remove the partial files of killed runs. Only the lock's holder may call this."""
        # By their names, since an archive may have been started in a folder with a .tmp of its own.
        for partial in self._unfinished.glob("[0-9a-f]" * 32):
            partial.unlink(missing_ok=True)


def _start_flushing(file: IO[bytes]) -> None:
    file.flush()
    if hasattr(os, "posix_fadvise"):  # On this advice Linux begins to write, and does not wait.
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def cannot_write(path: Path, error: OSError) -> TideeofError:
    return TideeofError(
        f"cannot write {path}: {error.strerror}; nothing stored is lost, "
        "so make room or mend permissions and run again"
    )


def read_model(path: Path, model: type[Model]) -> Model | None:
    """For files that only a working archive has, and so are always on a disk."""
    return Folder(path.parent).read_model(path, model)
