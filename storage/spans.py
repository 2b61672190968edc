"""Spans of UTC time, start included and end excluded, and sets of them."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

# Rows have whole seconds, so a span includes a time if it ends this much later.
SECOND = timedelta(seconds=1)


class Span(NamedTuple):
    start: datetime
    end: datetime

    def within(self, other: "Span") -> "Span":
        """The part that lies in `other`. If there is none, it ends no later than it starts."""
        return Span(max(self.start, other.start), min(self.end, other.end))


def year_span(year: int) -> Span:
    return Span(datetime(year, 1, 1, tzinfo=UTC), datetime(year + 1, 1, 1, tzinfo=UTC))


def month_span(year: int, month: int) -> Span:
    following = datetime(year + month // 12, month % 12 + 1, 1, tzinfo=UTC)
    return Span(datetime(year, month, 1, tzinfo=UTC), following)


def union(spans: Iterable[tuple[datetime, datetime]]) -> list[Span]:
    """The same times as the fewest spans, in order."""
    merged: list[Span] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if merged and start <= merged[-1].end:
            merged[-1] = Span(merged[-1].start, max(end, merged[-1].end))
        else:
            merged.append(Span(start, end))
    return merged


def subtract(spans: Iterable[Span], taken: Iterable[tuple[datetime, datetime]]) -> list[Span]:
    """The times of `spans` that are not in `taken`."""
    left = union(spans)
    for start, end in union(taken):
        before = [Span(span.start, min(span.end, start)) for span in left]
        after = [Span(max(span.start, end), span.end) for span in left]
        left = union(before + after)
    return left


def overlap(spans: Iterable[Span], window: Span) -> list[Span]:
    """The parts of the spans that lie in the window."""
    return union(span.within(window) for span in spans)


def months_of(spans: Iterable[Span]) -> list[Span]:
    """The whole calendar months that the spans touch."""
    months = set()
    for span in union(spans):
        moment = span.start
        while moment < span.end:
            month = month_span(moment.year, moment.month)
            months.add(month)
            moment = month.end
    return sorted(months)
