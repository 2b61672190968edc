"""Whole-file reads and writes.

All of an archive's files are written through `Folder`, except the journals, the records of runs and
the locks.
"""

import errno
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar, TypeVar

from pydantic import BaseModel, ValidationError

from storage.errors import DamagedFileError, shown
from tideeof.errors import TideeofError

Model = TypeVar("Model", bound=BaseModel)
Content = bytes | memoryview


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
        """Refuse a bucket: a run needs locks and renames, which only a disk has."""
        if not self.is_local:
            raise TideeofError(
                f"{shown(self.root)} can only be read; keep the archive in a folder, and copy it "
                "there with --publish-to"
            )

    def read(self, path: Path) -> bytes | None:
        """A file's content, or None if there is no such file."""
        try:
            return path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_model(self, path: Path, model: type[Model]) -> Model | None:
        """A JSON file as its model, or None if there is no such file."""
        content = self.read(path)
        try:
            return None if content is None else model.model_validate_json(content)
        except ValidationError as error:
            raise DamagedFileError(path, error.errors()[0]["msg"]) from error

    def names(self, folder: Path) -> list[str]:
        """The sorted names in a folder, as text: a Path for each day of a year would be costly."""
        try:
            return sorted(os.listdir(folder))  # noqa: PTH208
        except (FileNotFoundError, NotADirectoryError):
            return []

    def relative(self, path: Path) -> str:
        """A file's name from the root, as the manifest lists it."""
        return "/".join(path.parts[len(self.root.parts) :])

    def holds(self, path: Path, content: bytes) -> bool:
        """Whether the file has just this content already."""
        return path.is_file() and path.stat().st_size == len(content) and self.read(path) == content

    def changes_among(self, contents: Mapping[Path, bytes]) -> dict[Path, bytes]:
        """Those of the contents that their files do not hold already."""
        return {path: each for path, each in contents.items() if not self.holds(path, each)}

    def write(self, path: Path, content: bytes, *, sync: bool = True) -> bool:
        """Replace `path` unless it already holds `content`. Returns whether it changed.

        Without `sync`, a power cut may bring the old file back.
        """
        if self.holds(path, content):
            return False
        self.replace({path: content}, sync=sync)
        return True

    def replace(self, contents: Mapping[Path, Content], *, sync: bool = True) -> None:
        """Write each content to a temporary file, flush them all, and rename each into place."""
        temporaries = {path: self._unfinished / uuid.uuid4().hex for path in contents}
        folders = {path.parent for path in contents}
        try:
            for folder in (self._unfinished, *folders):
                if not folder.is_dir():
                    with _writing(folder):
                        folder.mkdir(parents=True, exist_ok=True)
            _write_durably(contents, temporaries)
            for path, temporary in temporaries.items():
                with _writing(path):
                    temporary.replace(path)
        except TideeofError:
            for temporary in filter(Path.exists, temporaries.values()):
                temporary.unlink()
            raise
        if sync:
            for folder in folders:
                self.sync(folder)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)

    def sync(self, folder: Path) -> None:
        """Make a folder's renames durable, so that a power cut cannot keep a later write alone."""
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


def _write_durably(contents: Mapping[Path, Content], temporaries: Mapping[Path, Path]) -> None:
    """Fill each path's temporary file. The disk works on them all before any is waited for."""
    with ExitStack() as open_files:
        files = {}
        for path, temporary in temporaries.items():
            with _writing(path):
                files[path] = open_files.enter_context(temporary.open("wb", buffering=0))
                _write_whole(files[path], contents[path])
            _start_flushing(files[path])
        for path, file in files.items():
            with _writing(path):
                os.fsync(file.fileno())
                file.close()


def _write_whole(file: IO[bytes], content: Content) -> None:
    """Write to an unbuffered file, which may take only a part at a time."""
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) :]


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal into an error that names the file and the remedy."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from error


def _start_flushing(file: IO[bytes]) -> None:
    if hasattr(os, "posix_fadvise"):  # On this advice Linux begins to write, and does not wait.
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def cannot_write(path: Path, error: OSError) -> TideeofError:
    return TideeofError(
        f"cannot write {path}: {error.strerror}; nothing stored is lost, "
        "so make room or mend permissions and run again"
    )


def read_model(path: Path, model: type[Model]) -> Model | None:
    """Read a JSON file that only a working archive has, and that is therefore on a disk."""
    return Folder(path.parent).read_model(path, model)


def read_model_if_sound(path: Path, model: type[Model]) -> Model | None:
    """As `read_model`, for a file that can be made again: a damaged one counts as missing."""
    try:
        return read_model(path, model)
    except DamagedFileError:
        return None
