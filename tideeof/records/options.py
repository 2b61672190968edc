"""The options that settle an ambiguous file, and how messages name them."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """See `read_record`. None leaves the matter to the file."""

    station: str | None = None
    time_column: str | None = None
    height_column: str | None = None
    height_unit: str | None = None
    day_first: bool | None = None
    time_format: str | None = None
    time_zone: str | None = None


def option(name: str, example: str) -> str:
    """An option as both a command and the library spell it."""
    return f"--{name.replace('_', '-')} {example} ({name}={example!r} in Python)"


def quoted(text: object, width: int = 40) -> str:
    """Outside text made safe and short for a one-line message."""
    plain = str(text)
    return repr(plain if len(plain) <= width else plain[:width] + "...")


def listed(names: Iterable[object], most: int = 6) -> str:
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
