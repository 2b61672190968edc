"""A set of days that is held as its unbroken runs, so that twenty years cost as little as a week.

The runs are kept as their edges: the number of each run's first day, and of the day after its
last. Days 3, 4, 5 and 9 have the edges (3, 6, 9, 10). A day is in the set if an odd number of edges
lie at or before it.
"""

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Set
from datetime import date
from itertools import chain
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from storage.days import DAY, runs_of


class DaySet(Set[date]):
    """An immutable set of days, iterated in order.

    An operator gives a DaySet, or a plain set if it has one on its left.
    """

    def __init__(self, days: Iterable[date] = ()) -> None:
        self._edges: tuple[int, ...] = (
            days._edges if isinstance(days, DaySet) else _edges_of(runs_of(days))
        )

    @classmethod
    def of_runs(cls, runs: Iterable[tuple[date, date]]) -> "DaySet":
        """The days from each first to its last, both included. The runs may overlap."""
        return cls._of_edges(_edges_of(runs))

    @classmethod
    def between(cls, first: date, last: date) -> "DaySet":
        """The days from `first` to `last`, both included."""
        return cls.of_runs([(first, last)])

    def runs(self) -> list[tuple[date, date]]:
        """The first and last day of each unbroken run, in order."""
        return [(date.fromordinal(run[0]), date.fromordinal(run[-1])) for run in self._ranges()]

    def widened(self, before: int, after: int) -> "DaySet":
        """These days, and so many days before and after each."""
        runs = self.runs()
        return self.of_runs((first - before * DAY, last + after * DAY) for first, last in runs)

    def bridged(self, longest_gap: int) -> "DaySet":
        """These days, and those of the gaps between them that are at most so many days long."""
        widened = self.widened(0, longest_gap)
        return self.of_runs((first, last - longest_gap * DAY) for first, last in widened.runs())

    @property
    def first(self) -> date | None:
        return date.fromordinal(self._edges[0]) if self._edges else None

    @property
    def last(self) -> date | None:
        return date.fromordinal(self._edges[-1] - 1) if self._edges else None

    def __contains__(self, day: object) -> bool:
        return isinstance(day, date) and self._holds(day.toordinal())

    def __iter__(self) -> Iterator[date]:
        return map(date.fromordinal, chain.from_iterable(self._ranges()))

    def __len__(self) -> int:
        return sum(map(len, self._ranges()))

    def __repr__(self) -> str:
        return f"DaySet({_to_json(self)})"

    def __or__(self, other: Set[Any]) -> "DaySet":
        return self._combine(other, operator.or_)

    def __and__(self, other: Set[Any]) -> "DaySet":
        return self._combine(other, operator.and_)

    def __sub__(self, other: Set[Any]) -> "DaySet":
        return self._combine(other, lambda is_here, is_there: is_here and not is_there)

    def __rand__(self, other: Set[Any]) -> set[date]:
        return set(self & other)

    def __rsub__(self, other: Set[Any]) -> set[date]:
        return set(DaySet(other) - self)

    @classmethod
    def _from_iterable(cls, days: Iterable[date]) -> set[date]:  # type: ignore[override]
        """What the operators that `Set` supplies build their results with."""
        return set(days)

    @classmethod
    def _of_edges(cls, edges: Iterable[int]) -> "DaySet":
        days = cls.__new__(cls)
        days._edges = tuple(edges)
        return days

    def _ranges(self) -> Iterator[range]:
        return map(range, self._edges[::2], self._edges[1::2])

    def _holds(self, day_number: int) -> bool:
        return bisect_right(self._edges, day_number) % 2 == 1

    def _combine(self, other: Set[date], keeps: Callable[[bool, bool], bool]) -> "DaySet":
        """The days for which `keeps(is in this set, is in the other)`."""
        others = DaySet(other)
        edges: list[int] = []
        for edge in sorted({*self._edges, *others._edges}):
            is_in_a_run = len(edges) % 2 == 1
            if keeps(self._holds(edge), others._holds(edge)) != is_in_a_run:
                edges.append(edge)
        return self._of_edges(edges)


def _edges_of(runs: Iterable[tuple[date, date]]) -> tuple[int, ...]:
    edges: list[int] = []
    for first, last in sorted(runs):
        start = first.toordinal()
        stop = last.toordinal() + 1
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], stop)
        elif start < stop:
            edges += [start, stop]
    return tuple(edges)


def _to_json(days: DaySet) -> list[str]:
    return [f"{first}/{last}" for first, last in days.runs()]


def _from_json(value: object) -> DaySet:
    if isinstance(value, Set):
        return DaySet(value)
    if not isinstance(value, list):
        raise ValueError("days are a list of first/last")
    runs = (str(run).partition("/") for run in value)
    return DaySet.of_runs(
        (date.fromisoformat(first), date.fromisoformat(last)) for first, _, last in runs
    )


# A model's field, stored as ["2024-03-01/2024-03-31", ...].
StoredDays = Annotated[DaySet, PlainValidator(_from_json), PlainSerializer(_to_json)]
