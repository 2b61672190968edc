"""Fetch a span of one station with as few requests as NDBC allows.

The same rows may lie in several of NDBC's files, and any of those may be missing. So the kinds are
tried in this order, each only for what the earlier ones have left lacking:

1. yearly files, for past years;
2. the feeds, for the last 45 days (feeds.py);
3. range queries to NDBC's script, a month at a time;
4. monthly files;
5. the long feed, for an old span, since a mirror's copy of it may hold any days.

Whatever is lacking after that has either failed, or has no data. A failing server may wrongly
answer that it has no data, so that answer is slow to become final: see `_believed_empty`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from storage.spans import Span, months_of, overlap, subtract, union, year_span
from tasks.sources.ndbc import addresses
from tasks.sources.ndbc.addresses import FIRST_ARCHIVED_YEAR
from tasks.sources.ndbc.feeds import LATE_ROWS, ask_feeds, ask_long_feed, ask_short_feed
from tasks.sources.ndbc.replies import NoRows
from tasks.sources.ndbc.span_fetch import Answer, SpanFetch
from tasks.sources.source import FEED_LENGTH, Fetched

# A year that has no file this long after its end will get none.
YEAR_OVERDUE = timedelta(days=120)
# A month must stay empty this long to be believed empty, unless the answer was beyond doubt.
ABSENT_FOR = timedelta(days=7)
# The newest monthly file has no year in its name. It gets one when the next month's comes.
_NEWEST_MONTH_WITHIN = timedelta(days=70)
# NDBC folds old months into the yearly file, but a mirror may have kept them. A run gives up on
# them after so many misses without a find.
_OLD_MONTHS_TRIED = 36


@dataclass
class Layout:
    """What a run has found out about its server, to spare later fetches their requests."""

    # The days in each station's long feed, where step 5 has looked.
    feeds: dict[str, Answer] = field(default_factory=dict)
    # The forms of the range query that the server may understand.
    range_queries: tuple[Callable[[str, Span], str], ...] = (
        addresses.range_query,
        addresses.documented_range_query,
    )
    old_months_missed: int = 0
    has_old_months: bool = False


def fetch_span(fetch: SpanFetch, layout: Layout) -> Fetched:
    """Ask for each kind of file in turn, until nothing is lacking or no kind is left."""
    now = fetch.now
    years = sorted({month.start.year for month in months_of(fetch.lacking)})
    for year in years:
        if year < now.year:
            _ask_year(fetch, year)

    recent = Span(_midnight_of(now - FEED_LENGTH), fetch.span.end)
    lacks_recent_days = fetch.lacks(recent)
    if lacks_recent_days:
        ask_feeds(fetch, recent)
    # In a replay of the past, "this year" has its file.
    if now.year in years and (fetch.is_from_folder or now.year < datetime.now(UTC).year):
        _ask_year(fetch, now.year)

    has_script = {year: _ask_ranges(fetch, layout, year) for year in years}
    for month in months_of(fetch.lacking):
        _ask_month(fetch, layout, month, has_script[month.start.year])
    if fetch.lacking and not lacks_recent_days:
        _ask_stale_feed(fetch, layout)
    return _conclude(fetch, has_script)


def fetch_recent(fetch: SpanFetch) -> Fetched:
    """Ask for the short feed, and for the long one only if that gives nothing."""
    answer = ask_short_feed(fetch, fetch.span)
    if not fetch.answered:
        answer = ask_long_feed(fetch, fetch.span)
    if isinstance(answer, Span):
        fetch.lacking = []
    return _conclude(fetch, has_script={})


def _ask_year(fetch: SpanFetch, year: int) -> None:
    if year >= FIRST_ARCHIVED_YEAR and fetch.lacks(year_span(year)):
        fetch.ask(addresses.yearly_file(fetch.station, year), year_span(year))


def _ask_ranges(fetch: SpanFetch, layout: Layout, year: int) -> bool:
    """Query what a year lacks, a month at a time. Returns whether the source has the script."""
    has_script = False
    has_probed = False
    for month in months_of(overlap(fetch.lacking, year_span(year))):
        lacking = overlap(fetch.lacking, month)
        if not lacking:
            continue
        answer = _ask_range(fetch, layout, _hull(lacking))
        rest_of_year = overlap(fetch.lacking, Span(month.end, year_span(year).end))
        if answer is None:
            fetch.unasked += rest_of_year
            break
        has_script |= answer is not NoRows.NOT_FOUND
        # After an empty month, one query probes whether the rest of the year is empty too.
        if isinstance(answer, NoRows) and not has_probed and len(months_of(rest_of_year)) > 1:
            has_probed = True
            if _ask_range(fetch, layout, _hull(rest_of_year), is_probe=True) is answer:
                break
    return has_script


def _ask_range(fetch: SpanFetch, layout: Layout, span: Span, *, is_probe: bool = False) -> Answer:
    """Send one range query, in both its forms until the server has shown which it understands."""
    # Like a feed, a probe's long reply is believed only from its first row to its last.
    feed_length = span.end - span.start if is_probe else None
    doubtful_before = list(fetch.doubtful)
    answers: list[Answer] = []
    for query in layout.range_queries:
        is_second_form = bool(answers)
        answer = fetch.ask(
            query(fetch.station, span),
            _whole_days(span),
            feed_length=feed_length,
            optional=is_probe or is_second_form,
        )
        if isinstance(answer, Span):
            layout.range_queries = (query,)
            return answer
        answers.append(answer)
    if NoRows.EMPTY in answers:  # One form was understood, so the other's reply casts no doubt.
        fetch.doubtful = doubtful_before
        return NoRows.EMPTY
    return answers[0]


def _ask_month(fetch: SpanFetch, layout: Layout, month: Span, has_script: bool) -> None:
    """Ask for a month's file under both its names, unless a server is unlikely to have it."""
    if month.end > fetch.now and not fetch.is_from_folder:
        return
    is_old = _is_overdue(month.start.year, fetch.now) and not fetch.is_from_folder
    has_given_up = layout.old_months_missed >= _OLD_MONTHS_TRIED and not layout.has_old_months
    if is_old and (has_script or has_given_up):
        return

    path = addresses.monthly_file(fetch.station, month.start.year, month.start.month)
    answer = fetch.ask(path, month)
    # A mirror that has old months stopped at some time, perhaps at the span's end.
    age = (fetch.span.end if is_old else fetch.now) - month.end
    may_be_newest = fetch.is_from_folder or age < _NEWEST_MONTH_WITHIN
    if may_be_newest and not isinstance(answer, Span):
        answer = fetch.ask(addresses.newest_monthly_file(fetch.station, month.start.month), month)
    if is_old:
        layout.has_old_months |= isinstance(answer, Span)
        layout.old_months_missed += isinstance(answer, NoRows)


def _ask_stale_feed(fetch: SpanFetch, layout: Layout) -> None:
    """Ask for the long feed once a run, and again only if it holds days that are lacking."""
    extent = layout.feeds.get(fetch.station)
    if extent is None or (isinstance(extent, Span) and fetch.lacks(extent)):
        path = addresses.feed(fetch.station)
        answer = fetch.ask(path, fetch.span, feed_length=FEED_LENGTH, optional=True)
        layout.feeds[fetch.station] = answer or NoRows.DOUBTFUL


def _conclude(fetch: SpanFetch, has_script: Mapping[int, bool]) -> Fetched:
    """Sort what is lacking into failed and empty, and say what need not be asked for again."""
    failed = union(part for span in fetch.unasked for part in overlap(fetch.lacking, span))
    no_data = subtract(fetch.lacking, failed)
    known = fetch.answered + _believed_empty(fetch, no_data, has_script)
    may_change = Span(fetch.now - LATE_ROWS, fetch.span.end)
    return Fetched(
        downloads=tuple(fetch.downloads),
        complete=tuple(subtract(known, [may_change])),
        no_data=tuple(no_data),
        failed=tuple(failed),
        problems=tuple(fetch.problems),
        notes=fetch.notes,
        has_feed=fetch.has_feed,
    )


def _believed_empty(
    fetch: SpanFetch, no_data: list[Span], has_script: Mapping[int, bool]
) -> list[Span]:
    """The spans without data that are taken to have none for good.

    In a year whose file is overdue, a plain "not found" is believed at once. A doubtful reply
    there, or the script's "no rows" in a later year, is believed once it has stood for ABSENT_FOR.
    Nothing is believed of the feed's days.
    """
    before_the_feed = subtract(no_data, [Span(fetch.now - FEED_LENGTH, fetch.span.end)])
    believed: list[Span] = []
    for month in months_of([fetch.span]):
        topic = f"nothing in {month.start:%Y-%m}"
        empty = overlap(before_the_feed, month)
        is_overdue = _is_overdue(month.start.year, fetch.now)
        if is_overdue and not overlap(fetch.doubtful, month):
            believed += empty
            fetch.notes.pop(topic, None)
        elif empty and (is_overdue or has_script.get(month.start.year)):
            empty_since = fetch.noted_time(topic) or fetch.now
            fetch.note_time(topic, empty_since)
            if fetch.now - empty_since >= ABSENT_FOR:
                believed += empty
        else:
            fetch.notes.pop(topic, None)
    return believed


def _is_overdue(year: int, now: datetime) -> bool:
    return now - year_span(year).end > YEAR_OVERDUE


def _hull(spans: list[Span]) -> Span:
    """From the start of the first span to the end of the last."""
    return Span(spans[0].start, spans[-1].end)


def _whole_days(span: Span) -> Span:
    last_day = _midnight_of(span.end - timedelta(microseconds=1))
    return Span(_midnight_of(span.start), last_day + timedelta(days=1))


def _midnight_of(time: datetime) -> datetime:
    return time.replace(hour=0, minute=0, second=0, microsecond=0)
