"""Ask the source for what a station lacks, and keep each new reply in raw/."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from storage.archive import Archive
from storage.day_sets import DaySet
from storage.days import DAY, days_from, utc, whole_days
from storage.ledger import Ledger, Seen, save_ledger
from storage.raw import RawEntry, RawLog, checksum
from storage.spans import Span, overlap, subtract, union, year_span
from tasks.context import RunContext
from tasks.sources.source import RECENT, Download, Fetched, Source
from tideeof.core.reach import DETIDE_REACH, QC_REACH
from tideeof.errors import TideeofError

# Rows before a backfill's first day, so that it is detided as if the record had no edge there,
# and hindcast from a week of history.
LEAD_IN = max(whole_days(QC_REACH + DETIDE_REACH), 7) * DAY
# A first night closes the hole after a backfill that ended this recently, and no older one.
LONGEST_JOIN = timedelta(days=366)

_SMALL_FEED = timedelta(days=5)
_SECOND = timedelta(seconds=1)
_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Backfill:
    first: date
    last: date
    now: datetime
    attempt: str  # Stays the same while an interrupted backfill is being resumed.
    reprocess: bool = False


def download_night(run: RunContext, station: str, source: Source, follow: bool = True) -> list[str]:
    """The feed, and whatever earlier runs could not fetch. Returns notes for the log."""
    with run.station(station) as (archive, ledger):
        until_now = Span(_EARLIEST, run.as_of + _SECOND)
        spans = []
        if follow:
            start = run.as_of - RECENT
            spans = [Span(utc(start.date()).to_pydatetime(), until_now.end)]
            earlier = overlap(ledger.asked, until_now)
            if earlier and (ledger.followed or start - earlier[-1].end <= LONGEST_JOIN):
                start = min(start, earlier[-1].end)
            ledger.request_night(Span(start, until_now.end))
            ledger.cover(start.date(), run.as_of)
        spans += overlap(ledger.to_fetch, until_now)
        return _fetch(archive, ledger, source, union(spans), run.as_of)


def download_span(run: RunContext, station: str, source: Source, backfill: Backfill) -> list[str]:
    """A finished backfill asks again, conditionally, and so finds a reissued year."""
    with run.station(station) as (archive, ledger):
        span = Span((utc(backfill.first) - LEAD_IN).to_pydatetime(), run.as_of + _SECOND)
        if ledger.backfill != backfill.attempt:
            again = days_from(backfill.first, run.as_of.date()) if backfill.reprocess else set()
            ledger.cover(backfill.first, run.as_of)
            ledger.request_backfill(span, backfill.attempt, reprocess=again)
        return _fetch(archive, ledger, source, [span], backfill.now)


def download_latest(run: RunContext, station: str, source: Source) -> list[str]:
    """The small feed. If it has not changed, nothing is written."""
    with run.station(station) as (archive, ledger):
        fetched = source.fetch_recent(station, now=run.as_of, notes=ledger.client_notes)
        for download in fetched.downloads:
            if _is_new(ledger, download):
                ledger.cover(download.span.start.date(), run.as_of)
        notes = []
        if fetched.downloads or fetched.has_feed is False or ledger.feed_gone_at:
            _record_feed(ledger, fetched, Span(run.as_of - _SMALL_FEED, run.as_of))
            notes = _keep(archive, ledger, source, fetched, [])
        _raise_if_failed(fetched)
        return notes


def _fetch(
    archive: Archive, ledger: Ledger, source: Source, spans: list[Span], now: datetime
) -> list[str]:
    save_ledger(archive, ledger)
    notes: list[str] = []
    failure = None
    for piece in _by_year(spans, now):
        if overlap(ledger.to_fetch, piece):
            covered = subtract([piece], ledger.to_fetch)
            fetched = source.fetch_span(
                ledger.station, piece, now=now, covered=covered, notes=ledger.client_notes
            )
            _record_feed(ledger, fetched, Span(now - RECENT, now))
            notes += _keep(archive, ledger, source, fetched, fetched.settled)
            failure = fetched if fetched.failed else failure
    ledger.finish_fetch(failed=failure is not None)
    save_ledger(archive, ledger)
    if failure:
        _raise_if_failed(failure)
    return notes


def _by_year(spans: list[Span], now: datetime) -> Iterator[Span]:
    """A year at a time bounds the memory. The feed's days are never cut, to ask for it once."""
    for start, end in spans:
        while (new_year := year_span(start.year).end) < min(end, now - RECENT - DAY):
            yield Span(start, new_year)
            start = new_year
        yield Span(start, end)


def _record_feed(ledger: Ledger, fetched: Fetched, reach: Span) -> None:
    if fetched.has_feed:
        ledger.record_feed(reach)
    elif fetched.has_feed is False:
        ledger.record_feed_gone(reach.end)


def _keep(
    archive: Archive, ledger: Ledger, source: Source, fetched: Fetched, settled: Iterable[Span]
) -> list[str]:
    """The ledger is saved last, so nothing counts as fetched before it is stored."""
    notes = [] if fetched.failed else list(fetched.problems)
    for download in fetched.downloads:
        if not _is_new(ledger, download):
            continue
        archive.declare(simulated=source.is_simulated)
        start, end = download.span
        wanted = (ledger.wanted & DaySet.between(start.date(), (end - _SECOND).date())).runs()
        entry = RawEntry(
            address=download.address,
            fetched_at=download.fetched_at,
            sha256=checksum(download.body),
            start=start,
            end=end,
            publish_from=wanted[-1][0] if wanted else end.date() + DAY,
        )
        RawLog(archive, ledger.station).add(entry, download.body, after=ledger.merged_through)
        ledger.record_download(download.address, _seen(download))
        if lines := download.damaged_lines:
            listed = ", ".join(map(str, lines[:10]))
            notes.append(f"{download.address}: left out {len(lines)} damaged lines ({listed})")
    ledger.settle(settled, fetched.notes)
    save_ledger(archive, ledger)
    return notes


def _seen(download: Download) -> Seen:
    first, last = (time.to_pydatetime() for time in download.record["time"].iloc[[0, -1]])
    return Seen(sha256=checksum(download.body), first=first, last=last)


def _is_new(ledger: Ledger, download: Download) -> bool:
    before, now = ledger.seen.get(download.address), _seen(download)
    return not (
        before
        and before.sha256 == now.sha256
        and before.first <= now.first <= now.last <= before.last
    )


def _raise_if_failed(fetched: Fetched) -> None:
    if fetched.failed:
        first, last = fetched.failed[0].start, fetched.failed[-1].end - _SECOND
        cause = fetched.problems[0] if fetched.problems else "the source could not be asked"
        raise TideeofError(f"could not fetch {first:%Y-%m-%d} to {last:%Y-%m-%d}: {cause}")
