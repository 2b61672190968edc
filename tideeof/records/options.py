"""The options that resolve an ambiguous record, and how messages name them."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

TITLES_LISTED = 40  # a message names this many columns, since the user must choose among them


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_record`. None leaves the matter to the file."""

    station: str | None = None
    time_column: str | None = None
    height_column: str | None = None
    height_unit: str | None = None
    day_first: bool | None = None
    time_format: str | None = None
    time_zone: str | None = None

    in_memory: bool = False  # a frame, which no command line can name
    on_progress: Callable[[float], None] | None = None  # is told the share of a text read so far

    def pick(self, names: Sequence[str]) -> str | None:
        """The name that `station` asks for, in any case. "A,prs" asks for both A and prs."""
        if self.station is None:
            return None
        by_upper = {name.upper(): name for name in names}
        asked = (part.strip() for part in (str(self.station), *str(self.station).split(",")))
        for part in filter(None, asked):
            if part.upper() in by_upper:
                return part if part in names else by_upper[part.upper()]
        return None

    def spell(self, name: str, value: str) -> str:
        """An option as this caller would have to write it."""
        keyword = f"{name}={value!r}"
        if self.in_memory:
            return f"read_record(data, {keyword})"
        return f"--{name.replace('_', '-')} {shlex.quote(value)} ({keyword} in Python)"


def quoted(text: object, width: int = 40) -> str:
    """Outside text made safe and short for a one-line message."""
    plain = str(text)
    return repr(plain if len(plain) <= width else plain[:width] + "...")


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few names, quoted, for a one-line message."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
