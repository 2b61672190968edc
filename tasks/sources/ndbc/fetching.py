"""Covering a span of one station with as few requests as the source allows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from storage.spans import Span, months_of, overlap, subtract, union, year_span
from tasks.sources.ndbc import addresses
from tasks.sources.ndbc.addresses import FEED_LENGTH, FIRST_ARCHIVED_YEAR, SHORT_FEED_LENGTH
from tasks.sources.ndbc.coverage import Answer, Coverage
from tasks.sources.ndbc.replies import NoRows
from tasks.sources.source import Fetched

LATE_ROWS = timedelta(days=2)  # transmissions are six hours apart, and a trigger back-fills hours
SWEEP_EVERY = timedelta(days=7)  # the long feed is read this often for still later rows
YEAR_OVERDUE = timedelta(days=120)  # after its end, a year that has no file will get none
ABSENT_FOR = timedelta(days=7)  # a recent month must stay empty this long to be believed empty
_NEWEST_MONTH_WITHIN = timedelta(days=70)  # a month's file gets its year when the next one's comes
_OLD_MONTHS_TRIED = 36  # NDBC folds them into the yearly file, but a mirror may have kept them


@dataclass
class Layout:
    """What a run has found out about its server, to spare later fetches their requests."""

    feeds: dict[str, Answer] = field(default_factory=dict)  # the days in each station's feed
    range_queries: tuple[Callable[[str, Span], str], ...] = (
        addresses.range_query,
        addresses.documented_range_query,
    )
    old_months_missed: int = 0
    has_old_months: bool = False


def cover_span(coverage: Coverage, layout: Layout) -> Fetched:
    now = coverage.now
    recent = Span(_whole_days(Span(now - FEED_LENGTH, now)).start, coverage.span.end)
    years = sorted({month.start.year for month in months_of(coverage.wanted)})
    for year in years:
        if year < now.year:
            _ask_year(coverage, year)
    asks_feed_first = coverage.wants(recent)
    if asks_feed_first:
        _ask_feeds(coverage, recent)
    # In a replay of the past, "this year" has its file.
    if now.year in years and (coverage.client.folder or now.year < datetime.now(UTC).year):
        _ask_year(coverage, now.year)
    script_answers = {year: _ask_ranges(coverage, layout, year) for year in years}
    for month in months_of(coverage.wanted):
        _ask_month(coverage, layout, month, script_answers[month.start.year])
    if coverage.wanted and not asks_feed_first:
        _ask_stale_feed(coverage, layout)
    return _conclude(coverage, script_answers)


def cover_from_feed(coverage: Coverage) -> Fetched:
    """The small feed if there is one: one request, mostly."""
    span = coverage.span
    answer = _ask_short_feed(coverage, span)
    if not coverage.answered:
        answer = _ask_long_feed(coverage, span)
    if isinstance(answer, Span):
        coverage.wanted = []
    return _conclude(coverage, {})


def _ask_year(coverage: Coverage, year: int) -> None:
    if year >= FIRST_ARCHIVED_YEAR and coverage.wants(year_span(year)):
        coverage.ask(addresses.yearly_file(coverage.station, year), year_span(year))


def _ask_feeds(coverage: Coverage, recent: Span) -> None:
    now = coverage.now
    short_reach = Span(now - SHORT_FEED_LENGTH, recent.end)
    swept = _noted_time(coverage, "long feed")
    short_suffices = not coverage.wants(Span(recent.start, short_reach.start))
    sweep_due = swept is not None and now - swept >= SWEEP_EVERY

    def ask_short() -> bool:
        return _leave_the_tail(coverage, _ask_short_feed(coverage, short_reach))

    asks_short_first = short_suffices and not sweep_due and not coverage.client.folder
    if asks_short_first and ask_short() and not coverage.wants(recent):
        return
    answer = _ask_long_feed(coverage, recent)
    if answer is not None and (swept is None or sweep_due):
        coverage.notes["long feed"] = {"at": now.isoformat()}
    if coverage.client.folder or not (_leave_the_tail(coverage, answer) or asks_short_first):
        _leave_the_tail(coverage, answer)
        ask_short()


def _ask_short_feed(coverage: Coverage, period: Span) -> Answer:
    path = addresses.short_feed(coverage.station)
    answer = coverage.ask(path, period, feed_length=SHORT_FEED_LENGTH, optional=True)
    if isinstance(answer, Span):
        coverage.has_feed = True
    return answer


def _ask_long_feed(coverage: Coverage, period: Span) -> Answer:
    """Ask for the 45-day feed. If neither feed has rows, and one had before, the feed is gone."""
    path = addresses.feed(coverage.station)
    answer = coverage.ask(path, period, feed_length=FEED_LENGTH)
    was_read_before = (
        path in coverage.notes or addresses.short_feed(coverage.station) in coverage.notes
    )
    if isinstance(answer, Span):
        coverage.has_feed = True
    elif isinstance(answer, NoRows) and was_read_before and not coverage.has_feed:
        coverage.has_feed = False
    return answer


def _leave_the_tail(coverage: Coverage, answer: Answer) -> bool:
    """After a fresh feed's last row comes what the buoy has yet to send. No other file has it."""
    if not isinstance(answer, Span) or not answer.start <= coverage.now <= answer.end + LATE_ROWS:
        return False
    coverage.wanted = subtract(coverage.wanted, [Span(answer.end, coverage.span.end)])
    return True


def _ask_stale_feed(coverage: Coverage, layout: Layout) -> None:
    """A copied or abandoned feed holds other days than the last 45. It is looked at once a run."""
    extent = layout.feeds.get(coverage.station)
    if extent is None or (isinstance(extent, Span) and coverage.wants(extent)):
        path = addresses.feed(coverage.station)
        answer = coverage.ask(path, coverage.span, feed_length=FEED_LENGTH, optional=True)
        layout.feeds[coverage.station] = answer or NoRows.DOUBTFUL


def _ask_ranges(coverage: Coverage, layout: Layout, year: int) -> bool:
    """Query a month at a time. Gives whether the source has a script that answers."""
    answers, probed = False, False
    for month in months_of(overlap(coverage.wanted, year_span(year))):
        if not (lacking := overlap(coverage.wanted, month)):
            continue
        asked = Span(lacking[0].start, lacking[-1].end)
        answer = _ask_range(coverage, layout, asked)
        rest = overlap(coverage.wanted, Span(month.end, year_span(year).end))
        if answer is None:
            coverage.unasked += rest
            break
        answers |= answer is not NoRows.NOT_FOUND
        if isinstance(answer, NoRows) and not probed and len(months_of(rest)) > 1:
            # After an empty month, one query tells whether the rest of the year is empty too.
            probed = True
            if _ask_range(coverage, layout, Span(rest[0].start, rest[-1].end), True) is answer:
                break
    return answers


def _ask_range(coverage: Coverage, layout: Layout, days: Span, is_probe: bool = False) -> Answer:
    """Both forms of the query are tried, until the server has shown which one it understands."""
    # Like a feed, a probe's long reply is believed only from its first row to its last.
    length = days.end - days.start if is_probe else None
    answers: list[Answer] = []
    doubtful = list(coverage.doubtful)
    for query in layout.range_queries:
        path, optional = query(coverage.station, days), is_probe or bool(answers)
        answer = coverage.ask(path, _whole_days(days), feed_length=length, optional=optional)
        answers.append(answer)
        if isinstance(answer, Span):
            layout.range_queries = (query,)
            return answer
    if NoRows.EMPTY in answers:  # One form was understood, so the other's reply casts no doubt.
        coverage.doubtful = doubtful
        return NoRows.EMPTY
    return answers[0]


def _whole_days(span: Span) -> Span:
    start, last = (
        moment.replace(hour=0, minute=0, second=0, microsecond=0)
        for moment in (span.start, span.end - timedelta(microseconds=1))
    )
    return Span(start, last + timedelta(days=1))


def _ask_month(coverage: Coverage, layout: Layout, month: Span, script_answers: bool) -> None:
    year, number, free = month.start.year, month.start.month, coverage.client.folder is not None
    if month.end > coverage.now and not free:
        return
    is_old = _is_overdue(year, coverage.now) and not free
    in_vain = layout.old_months_missed >= _OLD_MONTHS_TRIED and not layout.has_old_months
    if is_old and (script_answers or in_vain):
        return
    answer = coverage.ask(addresses.monthly_file(coverage.station, year, number), month)
    age = (coverage.span.end if is_old else coverage.now) - month.end
    if not isinstance(answer, Span) and (free or age < _NEWEST_MONTH_WITHIN):
        answer = coverage.ask(addresses.newest_monthly_file(coverage.station, number), month)
    if is_old:
        layout.has_old_months |= isinstance(answer, Span)
        layout.old_months_missed += isinstance(answer, NoRows)


def _is_overdue(year: int, now: datetime) -> bool:
    return now - year_span(year).end > YEAR_OVERDUE


def _noted_time(coverage: Coverage, name: str) -> datetime | None:
    try:
        noted = datetime.fromisoformat(coverage.notes[name]["at"])
    except (KeyError, ValueError):
        return None
    return noted if noted <= coverage.now else None


def _conclude(coverage: Coverage, script_answers: Mapping[int, bool]) -> Fetched:
    failed = union(part for span in coverage.unasked for part in overlap(coverage.wanted, span))
    no_data = subtract(coverage.wanted, failed)
    believed = _believed_empty(coverage, no_data, script_answers)
    may_change = Span(coverage.now - LATE_ROWS, coverage.span.end)
    return Fetched(
        tuple(coverage.downloads),
        tuple(subtract(coverage.answered + believed, [may_change])),
        tuple(no_data),
        tuple(failed),
        tuple(coverage.problems),
        coverage.notes,
        has_feed=coverage.has_feed,
    )


def _believed_empty(
    coverage: Coverage, no_data: list[Span], script_answers: Mapping[int, bool]
) -> list[Span]:
    """A sick server also says "nothing here", so that answer is slow to become final."""
    past_the_feed = subtract(no_data, [Span(coverage.now - FEED_LENGTH, coverage.span.end)])
    believed: list[Span] = []
    for month in months_of([coverage.span]):
        name = f"nothing in {month.start:%Y-%m}"
        empty = overlap(past_the_feed, month)
        overdue = _is_overdue(month.start.year, coverage.now)
        since = _noted_time(coverage, name) or coverage.now
        if overdue and not overlap(coverage.doubtful, month):
            believed += empty
        elif empty and (overdue or script_answers.get(month.start.year)):
            coverage.notes[name] = {"at": since.isoformat()}
            believed += empty if coverage.now - since >= ABSENT_FOR else []
            continue
        coverage.notes.pop(name, None)
    return believed
