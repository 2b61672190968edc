"""A table's columns as far as they are known before they are read: by title and a sample."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tideeof.errors import TideeofError
from tideeof.records.columns.cells import parse_number
from tideeof.records.columns.times import time_kind
from tideeof.records.columns.units import spaced_words, without_brackets
from tideeof.records.options import listed, quoted

SAMPLED_ROWS = 200


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    name: str  # its number from 1, in a table without a header
    sample: Sequence[str]  # some of its cells, as text
    unit: str = ""  # from a row of units or an attribute
    description: str = ""  # CF's standard and long names
    # The provider's flags: the position of each such column, and its codes for a bad value.
    rejected_by: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @cached_property
    def words(self) -> list[str]:
        return words_of(self.name)

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The numbers in the sample."""
        return np.array([n for cell in self.sample if math.isfinite(n := parse_number(cell))])

    @property
    def example(self) -> str:
        """Its first number, or else its first filled cell."""
        numbers = (cell for cell in self.sample if math.isfinite(parse_number(cell)))
        return next(numbers, next(filter(None, self.sample), ""))

    def kind(self, time_format: str | None = None) -> str | None:
        """What most of the filled cells are: "time", "date", "clock", "number" or "text"."""
        kinds = Counter(
            time_kind(cell, time_format) or ("text" if math.isinf(number) else "number")
            for cell in self.sample
            if not math.isnan(number := parse_number(cell))
        )
        return kinds.most_common(1)[0][0] if kinds else None


def sample_positions(length: int, count: int = SAMPLED_ROWS) -> list[int]:
    """Spread over the whole, from the first; unevenly, so that no tide looks constant."""
    if length <= count:
        return list(range(length))
    golden_ratio = (1 + 5**0.5) / 2
    return sorted({int(length * (number * golden_ratio % 1)) for number in range(count)})


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", spaced_words(name).lower())


def column_named(columns: Sequence[Column], name: str) -> Column:
    wanted = str(name).strip()
    for matches in (
        [column for column in columns if wanted in (column.name, column.title)],
        [column for column in columns if column.name.lower() == wanted.lower()],
        [column for column in columns if without_brackets(column.name).lower() == wanted.lower()],
        [column for column in columns if str(column.position + 1) == wanted],
    ):
        if len(matches) == 1:
            return matches[0]
    raise TideeofError(
        f"no single column is named {quoted(name)}; give one of "
        f"{listed(column.name for column in columns)}, or its number from 1"
    )
