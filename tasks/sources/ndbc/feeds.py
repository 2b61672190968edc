"""Ask for a station's two feeds: the long one of 45 days, and the short one of 5.

An ordinary night needs only the short feed. The long one is read when more is lacking, and once a
week for rows that NDBC has corrected. Each feed is the other's fallback.
"""

from datetime import timedelta

from storage.spans import Span, subtract
from tasks.sources.ndbc import addresses
from tasks.sources.ndbc.addresses import SHORT_FEED_LENGTH
from tasks.sources.ndbc.replies import NoRows
from tasks.sources.ndbc.span_fetch import Answer, SpanFetch
from tasks.sources.source import FEED_LENGTH

# Rows may still come for this long: transmissions are six hours apart, and a trigger adds hours.
LATE_ROWS = timedelta(days=2)
LONG_FEED_EVERY = timedelta(days=7)
_LONG_FEED_TOPIC = "long feed"  # Of the note that says when its week began.


def ask_feeds(fetch: SpanFetch, recent: Span) -> None:
    """Fetch what is lacking of the `recent` 45 days, from the short feed alone if that will do."""
    last_days = Span(fetch.now - SHORT_FEED_LENGTH, recent.end)
    lacks_older_days = fetch.lacks(Span(recent.start, last_days.start))
    week_began = fetch.noted_time(_LONG_FEED_TOPIC)
    is_long_feed_due = week_began is not None and fetch.now - week_began >= LONG_FEED_EVERY

    asks_short_first = not (lacks_older_days or is_long_feed_due or fetch.is_from_folder)
    if asks_short_first:
        is_fresh = _excuse_unsent_rows(fetch, ask_short_feed(fetch, last_days))
        if is_fresh and not fetch.lacks(recent):
            return

    answer = ask_long_feed(fetch, recent)
    if answer is not None and (week_began is None or is_long_feed_due):
        fetch.note_time(_LONG_FEED_TOPIC, fetch.now)
    is_fresh = _excuse_unsent_rows(fetch, answer)
    if fetch.is_from_folder or not (is_fresh or asks_short_first):
        _excuse_unsent_rows(fetch, ask_short_feed(fetch, last_days))


def ask_short_feed(fetch: SpanFetch, period: Span) -> Answer:
    """Ask for the 5-day feed. Not every station has one, so its absence means nothing."""
    path = addresses.short_feed(fetch.station)
    answer = fetch.ask(path, period, feed_length=SHORT_FEED_LENGTH, optional=True)
    if isinstance(answer, Span):
        fetch.has_feed = True
    return answer


def ask_long_feed(fetch: SpanFetch, period: Span) -> Answer:
    """Ask for the 45-day feed. If neither feed has rows, and one had before, the feed is gone."""
    path = addresses.feed(fetch.station)
    answer = fetch.ask(path, period, feed_length=FEED_LENGTH)
    was_read_before = path in fetch.notes or addresses.short_feed(fetch.station) in fetch.notes
    if isinstance(answer, Span):
        fetch.has_feed = True
    elif isinstance(answer, NoRows) and was_read_before and not fetch.has_feed:
        fetch.has_feed = False
    return answer


def _excuse_unsent_rows(fetch: SpanFetch, answer: Answer) -> bool:
    """If a feed is fresh, stop looking for what follows its last row. Returns whether it is.

    The buoy has yet to send those rows, so no other file can have them.
    """
    if not isinstance(answer, Span) or not answer.start <= fetch.now <= answer.end + LATE_ROWS:
        return False
    fetch.lacking = subtract(fetch.lacking, [Span(answer.end, fetch.span.end)])
    return True
