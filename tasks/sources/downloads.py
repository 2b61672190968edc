"""Ask the source for what a station lacks, and keep each new reply in raw/.

Each download first saves in the ledger what it sets out to fetch, then stores the replies, and
only then saves that they are fetched. A run that dies in between therefore asks again.

The functions return notes for the log, and raise an error if any part could not be fetched.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from storage.archive import Archive
from storage.day_sets import DaySet
from storage.days import DAY, utc, whole_days
from storage.ledger import Ledger, Seen, save_ledger
from storage.raw import RawEntry, RawLog, checksum
from storage.spans import SECOND, Span, overlap, subtract, union, year_span
from tasks.common.context import RunContext
from tasks.sources.ndbc.addresses import SHORT_FEED_LENGTH
from tasks.sources.source import FEED_LENGTH, Download, Fetched, Source
from tasks.sources.text import damaged_lines_note
from tideeof.core.reach import DETIDE_REACH, QC_REACH
from tideeof.errors import TideeofError

# Rows before a backfill's first day, so that it is detided as if the record had no edge there,
# and hindcast from a week of history.
LEAD_IN = max(whole_days(QC_REACH + DETIDE_REACH), 7) * DAY
# A first night also fetches the days since a backfill that ended this recently, and no older one.
LONGEST_CATCH_UP = timedelta(days=366)

_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Backfill:
    """What a backfill asks for: the days from `first` to `last`, both included."""

    first: date
    last: date
    now: datetime
    id: str  # Stays the same while an interrupted backfill is being resumed.
    reprocess: bool = False


def download_night(run: RunContext, station: str, source: Source, follow: bool = True) -> list[str]:
    """Fetch whatever earlier runs could not, and with `follow` everything since the last night."""
    with run.station(station) as (archive, ledger):
        until_now = Span(_EARLIEST, run.as_of + SECOND)
        spans = []
        if follow:
            start = _start_of_night(ledger, run.as_of)
            ledger.request_night(Span(start, until_now.end))
            ledger.request_days(start.date(), run.as_of)
            # All of the feed is taken, also where it was fetched before, for its corrections.
            feed_start = utc((run.as_of - FEED_LENGTH).date()).to_pydatetime()
            spans.append(Span(feed_start, until_now.end))
        spans += overlap(ledger.to_fetch, until_now)
        return _fetch(archive, ledger, source, union(spans), run.as_of)


def download_span(run: RunContext, station: str, source: Source, backfill: Backfill) -> list[str]:
    """Fetch a backfill's days. One that had ended asks again, and so finds a reissued year."""
    with run.station(station) as (archive, ledger):
        span = Span((utc(backfill.first) - LEAD_IN).to_pydatetime(), run.as_of + SECOND)
        is_resumed = ledger.backfill == backfill.id
        if not is_resumed:
            days = DaySet.between(backfill.first, run.as_of.date())
            ledger.request_days(backfill.first, run.as_of)
            ledger.request_backfill(span, backfill.id, days if backfill.reprocess else set())
        return _fetch(archive, ledger, source, [span], backfill.now)


def download_latest(run: RunContext, station: str, source: Source) -> list[str]:
    """Fetch the short feed, for a poll. If it has not changed, nothing is written."""
    with run.station(station) as (archive, ledger):
        fetched = source.fetch_recent(station, now=run.as_of, notes=ledger.client_notes)
        for download in fetched.downloads:
            if ledger.is_new(download.address, _seen(download)):
                ledger.request_days(download.span.start.date(), run.as_of)
        notes = []
        if fetched.downloads or fetched.has_feed is False or ledger.feed_gone_at:
            _record_feed(ledger, fetched, Span(run.as_of - SHORT_FEED_LENGTH, run.as_of))
            # A poll marks nothing as fetched, so that the night asks for these days too.
            notes = _store(archive, ledger, source, fetched, spans=[])
        _raise_if_failed(fetched)
        return notes


def _start_of_night(ledger: Ledger, as_of: datetime) -> datetime:
    """Where the feed begins, or the end of the last night or recent backfill if earlier."""
    feed_start = as_of - FEED_LENGTH
    earlier = overlap(ledger.asked, Span(_EARLIEST, as_of + SECOND))
    if earlier and (ledger.followed or feed_start - earlier[-1].end <= LONGEST_CATCH_UP):
        return min(feed_start, earlier[-1].end)
    return feed_start


def _fetch(
    archive: Archive, ledger: Ledger, source: Source, spans: list[Span], now: datetime
) -> list[str]:
    """Fetch what is pending within the spans. A year that fails holds back no other."""
    save_ledger(archive, ledger)
    notes: list[str] = []
    last_failure = None
    for piece in _by_year(spans, now):
        if not overlap(ledger.to_fetch, piece):
            continue
        covered = subtract([piece], ledger.to_fetch)
        fetched = source.fetch_span(
            ledger.station, piece, now=now, covered=covered, notes=ledger.client_notes
        )
        _record_feed(ledger, fetched, Span(now - FEED_LENGTH, now))
        notes += _store(archive, ledger, source, fetched, fetched.complete)
        if fetched.failed:
            last_failure = fetched
    ledger.finish_fetch(failed=last_failure is not None)
    save_ledger(archive, ledger)
    if last_failure:
        _raise_if_failed(last_failure)
    return notes


def _by_year(spans: list[Span], now: datetime) -> Iterator[Span]:
    """Cut the spans at each new year, to bound the memory. The feed's days stay in one piece."""
    for start, end in spans:
        while (new_year := year_span(start.year).end) < min(end, now - FEED_LENGTH - DAY):
            yield Span(start, new_year)
            start = new_year
        yield Span(start, end)


def _record_feed(ledger: Ledger, fetched: Fetched, reach: Span) -> None:
    """Tell the ledger whether the feed was found, if it was looked for."""
    if fetched.has_feed:
        ledger.record_feed(reach)
    elif fetched.has_feed is False:
        ledger.record_feed_gone(reach.end)


def _store(
    archive: Archive, ledger: Ledger, source: Source, fetched: Fetched, spans: Iterable[Span]
) -> list[str]:
    """Add the new downloads to raw/, and then save `spans` as fetched."""
    notes = [] if fetched.failed else list(fetched.problems)
    for download in fetched.downloads:
        seen = _seen(download)
        if not ledger.is_new(download.address, seen):
            continue
        archive.declare(simulated=source.is_simulated)
        entry = RawEntry(
            address=download.address,
            fetched_at=download.fetched_at,
            sha256=seen.sha256,
            start=download.span.start,
            end=download.span.end,
            publish_from=_first_day_to_publish(ledger, download.span),
        )
        RawLog(archive, ledger.station).add(entry, download.body, after=ledger.merged_through)
        ledger.record_download(download.address, seen)
        if download.damaged_lines:
            notes.append(damaged_lines_note(download.address, download.damaged_lines))
    ledger.mark_fetched(spans, fetched.notes)
    save_ledger(archive, ledger)
    return notes


def _first_day_to_publish(ledger: Ledger, span: Span) -> date:
    """The first of the requested days with which a download ends. Earlier ones are its lead-in."""
    days = DaySet.between(span.start.date(), (span.end - SECOND).date())
    requested = (ledger.requested_days & days).runs()
    if not requested:
        return span.end.date() + DAY
    first, _ = requested[-1]
    return first


def _seen(download: Download) -> Seen:
    times = download.record["time"]
    return Seen(
        sha256=checksum(download.body),
        first=times.iloc[0].to_pydatetime(),
        last=times.iloc[-1].to_pydatetime(),
    )


def _raise_if_failed(fetched: Fetched) -> None:
    if fetched.failed:
        first = fetched.failed[0].start
        last = fetched.failed[-1].end - SECOND
        cause = fetched.problems[0] if fetched.problems else "the source could not be asked"
        raise TideeofError(f"could not fetch {first:%Y-%m-%d} to {last:%Y-%m-%d}: {cause}")
