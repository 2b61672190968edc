"""Read the rows that `tideeof export` was asked for, a part at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd

from storage import Archive, schemas
from storage.days import DAY, utc

TABLES = {table.name: table for table in schemas.TABLES if table.dated_by}
# A month of the whole network is some 20 MB, so any span exports in bounded memory.
DAYS_PER_READ = 32


@dataclass(frozen=True)
class Selection:
    """Some stations' rows of a table, from `start` up to, but not including, `end`."""

    table: schemas.Table
    stations: Sequence[str] | None = None
    start: datetime | None = None
    end: datetime | None = None


def read_in_parts(archive: Archive, selection: Selection) -> Iterator[pd.DataFrame]:
    """The selected rows, with each station's in time order. No part is empty."""
    read = getattr(archive, f"read_{selection.table.name}")
    if selection.table in schemas.DAILY_TABLES:
        spans = spans_to_read(archive.days(selection.table.name), selection)
        parts = (read(selection.stations, start, end) for start, end in spans)
    else:
        stations = selection.stations or archive.stations_with_data()
        parts = (read(station, selection.start, selection.end) for station in stations)
    return (part for part in parts if len(part))


def spans_to_read(days: list[date], selection: Selection) -> list[tuple[datetime, datetime]]:
    """Cut the selected time into adjoining spans, each with at most `DAYS_PER_READ` of the days."""
    if not days:
        return []
    edges = [utc(day) for day in (*days[::DAYS_PER_READ], days[-1] + DAY)]
    starts = [max(edge, selection.start or edge) for edge in edges[:-1]]
    ends = [min(edge, selection.end or edge) for edge in edges[1:]]
    return [(start, end) for start, end in zip(starts, ends, strict=True) if start < end]
