"""Covering a span of one station with as few requests as the source allows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pandas as pd

from tasks.sources.ndbc import addresses
from tasks.sources.ndbc.addresses import FEED_LENGTH, FIRST_ARCHIVED_YEAR, SHORT_FEED_LENGTH
from tasks.sources.ndbc.replies import Download, Nothing
from tasks.sources.ndbc.source import Source
from tasks.sources.ndbc.spans import Span, months_of, overlap, subtract, union, year_span
from tasks.sources.ndbc.visit import Notes, Visit
from tideeof.records import merge_records

LATE_ROWS = timedelta(days=2)  # transmissions are six hours apart, and a trigger back-fills hours
SWEEP_EVERY = timedelta(days=7)  # the long feed is read this often for still later rows
YEAR_OVERDUE = timedelta(days=120)  # after its end, a year that has no file will get none
ABSENT_FOR = timedelta(days=7)  # a recent month must stay empty this long to be believed empty
_NEWEST_MONTH_WITHIN = timedelta(days=70)  # a month's file gets its year when the next one's comes
_OLD_MONTHS_TRIED = 36  # NDBC folds them into the yearly file, but a mirror may have kept them


@dataclass(frozen=True)
class Fetched:
    """`settled`, `no_data` and `failed` lie within the span that was asked for."""

    downloads: tuple[Download, ...]  # those with rows in the span; a later one wins a conflict
    settled: tuple[Span, ...]  # need not be asked again: add them to `covered`
    no_data: tuple[Span, ...]  # the source was asked and has nothing; it may not be settled yet
    failed: tuple[Span, ...]  # the source could not be asked
    problems: tuple[str, ...]  # one line for each address that failed, even if another served
    notes: Notes  # JSON; keep it once the rows are stored, and hand it to the next fetch

    @property
    def record(self) -> pd.DataFrame:
        return merge_records(*(download.record for download in self.downloads))


def fetch_span(
    source: Source,
    station: str,
    span: tuple[datetime, datetime],
    *,
    now: datetime,
    covered: Iterable[tuple[datetime, datetime]] = (),
    notes: Mapping[str, Mapping[str, str]] | None = None,
) -> Fetched:
    """Fetch what `covered` lacks of the span. Trouble is reported in the result, never raised.

    Every row of a reply that lies in the span is returned, covered or not, so that corrections
    arrive. Rows after `now` are ignored.
    """
    visit = _begin(source, station, Span(*span), now, covered, notes)
    recent = Span(_whole_days(Span(visit.now - FEED_LENGTH, now)).start, visit.span.end)
    years = sorted({month.start.year for month in months_of(visit.wanted)})
    for year in years:
        if year < now.year:
            _ask_year(visit, year)
    asks_feed_first = visit.wants(recent)
    if asks_feed_first:
        _ask_feeds(visit, recent)
    # In a replay of the past, "this year" has its file.
    if now.year in years and (source.folder or now.year < datetime.now(UTC).year):
        _ask_year(visit, now.year)
    script_answers = {year: _ask_ranges(visit, year) for year in years}
    for month in months_of(visit.wanted):
        _ask_month(visit, month, script_answers[month.start.year])
    if visit.wanted and not asks_feed_first:
        _ask_stale_feed(visit)
    return _conclude(visit, script_answers)


def fetch_recent(
    source: Source,
    station: str,
    *,
    now: datetime,
    notes: Mapping[str, Mapping[str, str]] | None = None,
) -> Fetched:
    """The last five days, from the small feed if there is one: one request, mostly."""
    span = Span(now - SHORT_FEED_LENGTH, now + timedelta(seconds=1))
    visit = _begin(source, station, span, now, (), notes)
    path = addresses.short_feed(station)
    answer = visit.ask(path, span, feed_length=SHORT_FEED_LENGTH, optional=True)
    if not visit.answered:
        answer = visit.ask(addresses.feed(station), span, feed_length=FEED_LENGTH)
    if isinstance(answer, Span):
        visit.wanted = []
    return _conclude(visit, {})


def _begin(
    source: Source,
    station: str,
    span: Span,
    now: datetime,
    covered: Iterable[tuple[datetime, datetime]],
    notes: Mapping[str, Mapping[str, str]] | None,
) -> Visit:
    now = now.astimezone(UTC)
    span = Span(
        span.start.astimezone(UTC), min(span.end, now + timedelta(seconds=1)).astimezone(UTC)
    )
    kept = {name: dict(note) for name, note in (notes or {}).items()}
    wanted = subtract([span], covered)
    return Visit(source, addresses.checked(station), span, now, wanted, kept)


def _ask_year(visit: Visit, year: int) -> None:
    if year >= FIRST_ARCHIVED_YEAR and visit.wants(year_span(year)):
        visit.ask(addresses.yearly_file(visit.station, year), year_span(year))


def _ask_feeds(visit: Visit, recent: Span) -> None:
    station, now = visit.station, visit.now
    short_reach = Span(now - SHORT_FEED_LENGTH, recent.end)
    swept = _noted_time(visit, "long feed")
    short_suffices = not visit.wants(Span(recent.start, short_reach.start))
    sweep_due = swept is not None and now - swept >= SWEEP_EVERY

    def ask_short() -> bool:
        path = addresses.short_feed(station)
        answer = visit.ask(path, short_reach, feed_length=SHORT_FEED_LENGTH, optional=True)
        return _leave_the_tail(visit, answer)

    asks_short_first = short_suffices and not sweep_due and not visit.source.folder
    if asks_short_first and ask_short() and not visit.wants(recent):
        return
    answer = visit.ask(addresses.feed(station), recent, feed_length=FEED_LENGTH)
    if answer is not None and (swept is None or sweep_due):
        visit.notes["long feed"] = {"at": now.isoformat()}
    if visit.source.folder or not (_leave_the_tail(visit, answer) or asks_short_first):
        _leave_the_tail(visit, answer)
        ask_short()


def _leave_the_tail(visit: Visit, answer: Span | Nothing | None) -> bool:
    """After a fresh feed's last row comes what the buoy has yet to send. No other file has it."""
    if not isinstance(answer, Span) or not answer.start <= visit.now <= answer.end + LATE_ROWS:
        return False
    visit.wanted = subtract(visit.wanted, [Span(answer.end, visit.span.end)])
    return True


def _ask_stale_feed(visit: Visit) -> None:
    """A copied or abandoned feed holds other days than the last 45. It is looked at once a run."""
    key = f"feed of {visit.station}"
    extent = visit.source.findings.get(key)
    if extent is None or (isinstance(extent, Span) and visit.wants(extent)):
        path = addresses.feed(visit.station)
        answer = visit.ask(path, visit.span, feed_length=FEED_LENGTH, optional=True)
        visit.source.findings[key] = answer or Nothing.DOUBTFUL


def _ask_ranges(visit: Visit, year: int) -> bool:
    """Query a month at a time. Gives whether the source has a script that answers."""
    answers, probed = False, False
    for month in months_of(overlap(visit.wanted, year_span(year))):
        if not (lacking := overlap(visit.wanted, month)):
            continue
        asked = Span(lacking[0].start, lacking[-1].end)
        answer = visit.ask(addresses.range_query(visit.station, asked), _whole_days(asked))
        rest = overlap(visit.wanted, Span(month.end, year_span(year).end))
        if answer is None:
            visit.unasked += rest
            break
        answers |= answer is not Nothing.NOT_FOUND
        if isinstance(answer, Nothing) and not probed and len(months_of(rest)) > 1:
            # After an empty month, one query tells whether the rest of the year is empty too.
            probed, asked = True, Span(rest[0].start, rest[-1].end)
            path = addresses.range_query(visit.station, asked)
            # Like a feed, a long reply is believed only from its first row to its last.
            length = asked.end - asked.start
            if visit.ask(path, asked, feed_length=length, optional=True) is answer:
                break
    return answers


def _whole_days(span: Span) -> Span:
    start, last = (
        moment.replace(hour=0, minute=0, second=0, microsecond=0)
        for moment in (span.start, span.end - timedelta(microseconds=1))
    )
    return Span(start, last + timedelta(days=1))


def _ask_month(visit: Visit, month: Span, script_answers: bool) -> None:
    source, year, number = visit.source, month.start.year, month.start.month
    free = source.folder is not None
    if month.end > visit.now and not free:
        return
    is_old = _is_overdue(year, visit.now) and not free
    misses = source.findings.get("old months missed", 0)
    assert isinstance(misses, int)
    if is_old and (script_answers or misses >= _OLD_MONTHS_TRIED):
        return
    answer = visit.ask(addresses.monthly_file(visit.station, year, number), month)
    may_be_newest = (visit.span.end if is_old else visit.now) - month.end < _NEWEST_MONTH_WITHIN
    if not isinstance(answer, Span) and (free or may_be_newest):
        answer = visit.ask(addresses.newest_monthly_file(visit.station, number), month)
    if is_old and answer is not None and misses >= 0:  # once one is found, all are worth asking for
        source.findings["old months missed"] = -1 if isinstance(answer, Span) else misses + 1


def _is_overdue(year: int, now: datetime) -> bool:
    return now - year_span(year).end > YEAR_OVERDUE


def _noted_time(visit: Visit, name: str) -> datetime | None:
    try:
        noted = datetime.fromisoformat(visit.notes[name]["at"])
    except (KeyError, ValueError):
        return None
    return noted if noted <= visit.now else None


def _conclude(visit: Visit, script_answers: Mapping[int, bool]) -> Fetched:
    failed = union(part for span in visit.unasked for part in overlap(visit.wanted, span))
    no_data = subtract(visit.wanted, failed)
    believed = _believed_empty(visit, no_data, script_answers)
    settled = subtract(visit.answered + believed, [Span(visit.now - LATE_ROWS, visit.span.end)])
    return Fetched(
        tuple(visit.downloads),
        tuple(settled),
        tuple(no_data),
        tuple(failed),
        tuple(visit.problems),
        visit.notes,
    )


def _believed_empty(
    visit: Visit, no_data: list[Span], script_answers: Mapping[int, bool]
) -> list[Span]:
    """A sick server also says "nothing here", so that answer is slow to become final."""
    past_the_feed = subtract(no_data, [Span(visit.now - FEED_LENGTH, visit.span.end)])
    believed: list[Span] = []
    for month in months_of([visit.span]):
        name = f"nothing in {month.start:%Y-%m}"
        empty = overlap(past_the_feed, month)
        overdue = _is_overdue(month.start.year, visit.now)
        since = _noted_time(visit, name) or visit.now
        if overdue and not overlap(visit.doubtful, month):
            believed += empty
        elif empty and (overdue or script_answers.get(month.start.year)):
            visit.notes[name] = {"at": since.isoformat()}
            believed += empty if visit.now - since >= ABSENT_FOR else []
            continue
        visit.notes.pop(name, None)
    return believed
