"""Find the holes: days that left the feed while no run was reading it.

A gap is the buoy's own, and no download can fill it. A hole is ours. Each night asks the source's
older files for it, and it is named until one of them has answered.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.ledger import Ledger, load_ledger, stations_with_ledgers
from storage.spans import Span
from tasks.common.summary import Hole
from tasks.common.wording import MOST_LISTED, command, counted, listed
from tasks.sources.source import FEED_LENGTH

# Two files that meet may leave a few slots between them that neither vouches for.
SHORTEST_HOLE = timedelta(hours=1)


def find_holes(ledgers: Iterable[Ledger], as_of: datetime) -> tuple[Hole, ...]:
    """The stations' holes, oldest first. Those with the same first and last day are one."""
    by_days: dict[tuple[date, date], dict[str, Span]] = defaultdict(dict)
    for ledger in ledgers:
        for span in ledger.holes(before=as_of - FEED_LENGTH):
            if span.end - span.start >= SHORTEST_HOLE:
                by_days[span.start.date(), span.end.date()][ledger.station] = span
    return tuple(
        Hole(
            stations=tuple(sorted(spans)),
            start=min(span.start for span in spans.values()),
            end=max(span.end for span in spans.values()),
        )
        for _, spans in sorted(by_days.items())
    )


def stored_holes(
    archive: Archive, as_of: datetime, stations: Iterable[str] | None = None
) -> tuple[Hole, ...]:
    """The holes of these stations, by default of all. A damaged ledger is for `verify` to name."""
    ledgers = []
    for station in stations or stations_with_ledgers(archive):
        with suppress(DamagedFileError):
            ledgers.append(load_ledger(archive, station))
    return find_holes(ledgers, as_of)


def describe_hole(hole: Hole) -> str:
    """Say which days and stations are missing, and why."""
    length = hole.end - hole.start
    amount = counted(round(length / timedelta(days=1)), "day")
    if length < timedelta(days=1):
        amount = counted(round(length / timedelta(hours=1)), "hour")
    return (
        f"{hole.start:%Y-%m-%d} to {hole.end:%Y-%m-%d} ({amount}) at {listed(hole.stations)}: "
        "no run read the feed in time, and the source has no other file of it yet"
    )


def backfill_command(hole: Hole, archive: Path | None = None) -> str:
    """The backfill that fills a hole, from any source that has its days."""
    span = ("--start", hole.start.date(), "--end", hole.end.date())
    place = ("--archive", archive) if archive else ()
    # Without --station a backfill asks for every station, which is harmless.
    stations = ("--station", ",".join(hole.stations)) if len(hole.stations) <= MOST_LISTED else ()
    return command("backfill", *span, *stations, *place)
