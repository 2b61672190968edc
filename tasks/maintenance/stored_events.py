"""Events worked out again from the residuals that an archive has published."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd
import pyarrow as pa

from storage.archive import Archive
from storage.days import days_from
from storage.errors import DamagedFileError
from storage.schemas import DETIDED, EVENTS
from tideeof import find_events

# Half a year of the whole network is some 200 MB, so any archive is read in bounded memory.
DAYS_PER_SEARCH = 180
# Longer than any pause within an event, and than the calm sea that its size is judged against.
EVENT_CONTEXT = timedelta(days=8)


@dataclass
class _Search:
    """One station's events, found as its record arrives piece by piece."""

    station: str
    days: set[date] = field(default_factory=set)
    found: list[pa.Table] = field(default_factory=list)
    _record: pd.DataFrame | None = None
    _listed_until: pd.Timestamp | None = None

    def extend(self, rows: pd.DataFrame) -> None:
        """Take the next rows, and list the events that they can no longer change."""
        self.days.update(rows["time"].dt.floor("D").drop_duplicates().dt.date)
        if self._record is not None:
            self._list_events(self._record, before=rows["time"].iloc[0] - EVENT_CONTEXT)
            rows = pd.concat([self._record, rows], ignore_index=True)
        self._record = rows

    def finish(self) -> pa.Table:
        """List the remaining events, and give them all."""
        if self._record is not None:
            self._list_events(self._record, before=self._record["time"].iloc[-1] + EVENT_CONTEXT)
        return pa.concat_tables([EVENTS.schema.empty_table(), *self.found])

    def _list_events(self, record: pd.DataFrame, before: pd.Timestamp) -> None:
        """List the events that end before a time, and keep only the rows that later ones need."""
        events = find_events(record)
        if self._listed_until is not None:
            events = events[events["end"] >= self._listed_until]
        # Move the cut back until no event runs across it.
        for event in events.sort_values("end", ascending=False).to_dict("records"):
            if event["end"] >= before:
                before = min(before, event["onset"])
        self.found.append(EVENTS.from_frame(events[events["end"] < before], station=self.station))
        self._listed_until = before
        self._record = record[record["time"] >= before - EVENT_CONTEXT]


def events_from_residuals(archive: Archive, stored: dict[str, pa.Table]) -> dict[str, pa.Table]:
    """Find each station's events. A `stored` one stays where its residuals cannot be read."""
    searches = {station: _Search(station) for station in stored}
    days = archive.days(DETIDED.name) if stored else []
    unreadable: set[date] = set()
    for position in range(0, len(days), DAYS_PER_SEARCH):
        parts = [DETIDED.schema.empty_table()]
        for day in days[position : position + DAYS_PER_SEARCH]:
            try:
                parts.append(archive.read(DETIDED, archive.path(DETIDED, day=day)))
            except DamagedFileError:
                unreadable.add(day)
        rows = pa.concat_tables(parts).to_pandas(use_threads=False)
        for station, record in rows.groupby("station"):
            if station in searches:
                searches[station].extend(record)
    return {
        station: _with_unconfirmed(search.finish(), stored[station], search.days, unreadable)
        for station, search in searches.items()
    }


def _with_unconfirmed(
    found: pa.Table, stored: pa.Table, read: Collection[date], unreadable: set[date]
) -> pa.Table:
    """Add to the events that were found those stored ones whose days could not be read.

    Where the two overlap, the stored one stays.
    """

    def days_of(event: dict[str, pd.Timestamp]) -> set[date]:
        return days_from(event["onset"].date(), event["end"].date())

    kept = [
        event
        for event in stored.to_pylist()
        if event["onset"].date() not in read or days_of(event) & unreadable
    ]
    apart = [
        event
        for event in found.to_pylist()
        if all(event["end"] < old["onset"] or old["end"] < event["onset"] for old in kept)
    ]
    return EVENTS.sort(pa.Table.from_pylist(kept + apart, EVENTS.schema))
