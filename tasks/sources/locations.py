"""A source's location, which is a path or an http(s) address, and the secrets it may hold."""

import os
import re
import zlib
from pathlib import Path
from urllib.parse import SplitResult, urlsplit
from urllib.request import url2pathname

from tideeof.errors import TideeofError

MASK = "***"
# These also match what no URL parser would: a password with a bare "/", or a forgotten scheme.
_CREDENTIALS = re.compile(r"(?<=://)(?:[^/:]*:.*|[^/]*)(?=@)|^[^/:]*:(?!//).*(?=@)", re.DOTALL)
_QUERY_SECRET = re.compile(r"([?&][\w-]*(?:key|token|pass|pwd|secret|sig)[\w-]*=)[^&]*", re.I)


def masked(location: str) -> str:
    """The location as it may be shown and stored."""
    return _QUERY_SECRET.sub(rf"\1{MASK}", _CREDENTIALS.sub(MASK, location, count=1))


def conceal(location: str) -> str:
    """Return the location with its secrets masked.

    The whole of it is kept in the environment, where `locate` finds it, also in a child process.
    """
    shown = masked(location)
    if shown != location:
        os.environ[f"TIDEEOF_CONCEALED_{zlib.crc32(os.fsencode(shown)):X}"] = location
    return shown


def as_parameter(location: str | os.PathLike[str]) -> str:
    """The location as a flow's parameter: free of secrets, and valid in any working folder."""
    shown = conceal(os.fspath(location))
    return shown if "://" in shown or MASK in shown else str(Path(shown).expanduser().absolute())


def locate(location: str | os.PathLike[str]) -> Path | SplitResult:
    """The absolute path or the parts of the address, with any concealed secret restored."""
    text = _revealed(os.fspath(location))
    unusable = TideeofError(
        f"{masked(text)[:200]!r} is unusable",
        "give a path or an http(s) address, with any / ? or # in its password percent-encoded",
    )
    if not text.strip() or not text.isprintable():
        raise unusable
    if "://" not in text:
        if masked(text) != text and not Path(text).exists():
            raise unusable
        return Path(text).expanduser().absolute()
    try:
        parts = urlsplit(text.strip())
        has_server = parts.hostname and parts.port != 0
    except ValueError:
        raise unusable from None  # The cause would quote the password.
    if parts.scheme == "file":
        return Path(url2pathname(parts.path)).absolute()
    is_misread = _CREDENTIALS.search(text) and "@" not in parts.netloc
    if parts.scheme not in ("http", "https") or not has_server or is_misread:
        raise unusable
    return parts


def _revealed(location: str) -> str:
    """The whole location behind a masked one."""
    if MASK not in location:
        return location
    # A setting's own variable serves too, as on a worker that repeats a run from the UI.
    for name, value in sorted(os.environ.items()):
        if name.startswith("TIDEEOF_") and value != location == masked(value):
            return value
    raise TideeofError(
        f"the password of {location} is not stored",
        "give the whole address in the setting's TIDEEOF_* variable",
    )
