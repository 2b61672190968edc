"""Turns whatever went wrong into one line on stderr."""

import errno
import sys

from tideeof.errors import TideeofError

_REMEDIES = {
    errno.ENOSPC: "free some space and run again",
    errno.EDQUOT: "free some space and run again",
    errno.EACCES: "check its permissions",
    errno.EROFS: "choose a writable place",
    errno.ENOENT: "check the path",
    errno.ENOTDIR: "check the path",
    errno.EISDIR: "name a file",
}


class UsageError(TideeofError):
    """The command line or a setting is wrong. The exit status is 2."""


def describe(error: BaseException) -> str:
    """Put any error into words: the cause, then the remedy."""
    if isinstance(error, TideeofError):
        return str(error)
    if isinstance(error, OSError) and error.errno in _REMEDIES:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}; {_REMEDIES[error.errno]}"
    if isinstance(error, MemoryError):
        return "out of memory; use fewer workers or a shorter span"
    return f"{type(error).__name__}: {error}; set TIDEEOF_DEBUG=1 to see where"


def one_line(text: object) -> str:
    """Make outside text safe to print: it cannot break the line or steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(str(text).split()))


def tell(message: object) -> None:
    """Print one line on stderr."""
    print(f"tideeof: {one_line(message)}", file=sys.stderr)
