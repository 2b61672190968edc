"""A table's columns as far as they are known before they are read: by title and a sample."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tideeof.core.arrays import Floats
from tideeof.errors import TideeofError
from tideeof.records.columns.cells import parse_number
from tideeof.records.columns.times import time_kind
from tideeof.records.columns.titles import words_of
from tideeof.records.columns.units import without_brackets
from tideeof.records.options import TITLES_LISTED, listed, quoted

SAMPLED_ROWS = 200
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    name: str  # its number from 1, in a table without a header
    sample: Sequence[str]  # some of its cells, as text
    unit: str = ""  # from a row of units or an attribute
    standard_name: str = ""  # CF's, from a fixed vocabulary, so it counts as much as the name
    long_name: str = ""  # free text
    positive: str = ""  # CF's "up" or "down"
    # The provider's flags: the position of each such column, and its codes for a bad value.
    rejected_by: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def is_untitled(self) -> bool:
        return self.name == str(self.position + 1)

    @cached_property
    def words(self) -> list[str]:
        return words_of(self.name)

    @cached_property
    def numbers(self) -> Floats:
        """The numbers in the sample."""
        parsed = np.array([parse_number(cell) for cell in self.sample], np.float64)
        return parsed[np.isfinite(parsed)]

    @property
    def example(self) -> str:
        """Its first number, or else its first filled cell."""
        numbers = (cell for cell in self.sample if math.isfinite(parse_number(cell)))
        first_filled = next(filter(None, self.sample), "")
        return next(numbers, first_filled)

    @cached_property
    def kind(self) -> str | None:
        """What most of the filled cells are: "time", "date", "clock", "number" or "text"."""
        return self._commonest_kind(None)

    def kind_given(self, time_format: str | None) -> str | None:
        """As `kind`, where a cell that fits the `strptime` pattern is a time."""
        return self._commonest_kind(time_format) if time_format else self.kind

    def _commonest_kind(self, time_format: str | None) -> str | None:
        kinds: Counter[str] = Counter()
        for cell, count in Counter(self.sample).items():
            number = parse_number(cell)
            if not math.isnan(number):
                plain_kind = "text" if math.isinf(number) else "number"
                kinds[time_kind(cell, time_format) or plain_kind] += count
        return kinds.most_common(1)[0][0] if kinds else None


def sample_positions(length: int, count: int = SAMPLED_ROWS) -> list[int]:
    """Positions spread over the whole, from the first; unevenly, so that no tide looks constant."""
    if length <= count:
        return list(range(length))
    return sorted({int(length * (number * _GOLDEN_RATIO % 1)) for number in range(count)})


def column_named(columns: Sequence[Column], name: str) -> Column:
    """The column that a user means, by the strictest way of matching that leaves just one."""
    exact = str(name).strip()
    lower = exact.lower()
    for matches in (
        [column for column in columns if exact in (column.name, column.title)],
        [column for column in columns if column.name.lower() == lower],
        [column for column in columns if without_brackets(column.name).lower() == lower],
        [column for column in columns if str(column.position + 1) == exact],
    ):
        if len(matches) == 1:
            return matches[0]
    raise TideeofError(
        f"no single column is named {quoted(name)}; give one of "
        f"{listed((column.name for column in columns), TITLES_LISTED)}, or its number from 1"
    )
