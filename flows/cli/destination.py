"""The file that a command was asked to write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def destination(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for writing, so that it appears whole or not at all."""
    if path.exists() and not path.is_file():  # A device or a pipe; a folder fails to open.
        with path.open("wb") as file:
            yield file
        return
    unfinished = path.with_name(f".{path.name}.part")
    try:
        with unfinished.open("wb") as file:
            yield file
        unfinished.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        unfinished.unlink(missing_ok=True)
