"""One fetch of a span of one station: what it still lacks, and what each reply answered for.

A reply *answers for* a period if the source has no rows in that period but the reply's. How much
that is depends on the kind of file:

    a folder's file, or a gzip file    the whole period that its name promises
    plain text from a server           its first row to its last, since it may have been cut short
    a feed                             its first row to its last, since its name promises no days

What is answered for is taken out of `lacking`. fetching.py chooses the files to ask for.
"""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta

import pandas as pd

from storage.archive import check_station
from storage.spans import SECOND, Span, overlap, subtract
from tasks.sources.client import Client
from tasks.sources.errors import DownloadError, RateLimitedError
from tasks.sources.ndbc.addresses import RANGE_SCRIPT
from tasks.sources.ndbc.replies import NoRows, judge_rows, rows_within, unpacked
from tasks.sources.source import Download, Notes
from tasks.sources.transport import Reply, Validators
from tideeof.core.arrays import SLOT_S
from tideeof.records import ParsedRecord
from tideeof.records.containers.decoding import GZIP_MAGIC

# The span that a reply answers for, or why it has no rows, or None if the request failed.
Answer = Span | NoRows | None

# The preferred address and one fallback. After that the station waits for a later run.
_MOST_FAILURES = 2
_SLOT = timedelta(seconds=SLOT_S)
# A feed may hold this much more than its nominal length.
_FEED_SLACK = timedelta(days=1)


class SpanFetch:
    """The state of one fetch, which each call of `ask` advances.

    Attributes:
        span: the times whose rows are taken. It ends no later than `now`.
        lacking: the parts of the span that nothing has answered for.
        answered: the parts that this fetch's replies have answered for.
        doubtful: periods said to have no rows, in a way in which a failing server also says so.
        unasked: periods whose request failed, or was not made because others had.
        downloads: the replies that have rows in the span.
        problems: one line for each request that failed.
        notes: what the next fetch of this station should know, by path or topic.
        has_feed: False if a feed that was read before is gone, and None if that is unknown.
    """

    def __init__(
        self,
        client: Client,
        station: str,
        span: Span,
        now: datetime,
        covered: Iterable[tuple[datetime, datetime]],
        notes: Notes | None,
    ) -> None:
        self.client = client
        self.station = check_station(station)
        self.now = now.astimezone(UTC)
        self.span = Span(span.start.astimezone(UTC), min(span.end, now + SECOND).astimezone(UTC))
        self.lacking = subtract([self.span], covered)
        self.answered: list[Span] = []
        self.doubtful: list[Span] = []
        self.unasked: list[Span] = []
        self.downloads: list[Download] = []
        self.problems: list[str] = []
        self.notes = {name: dict(note) for name, note in (notes or {}).items()}
        self.has_feed: bool | None = None
        self._failures = 0

    @property
    def is_from_folder(self) -> bool:
        """Whether the source is on a disk, where asking costs nothing and no file is cut short."""
        return self.client.folder is not None

    def lacks(self, period: Span) -> bool:
        return bool(overlap(self.lacking, period))

    def ask(
        self,
        path: str,
        period: Span,
        *,
        feed_length: timedelta | None = None,
        optional: bool = False,
    ) -> Answer:
        """Fetch a path that is meant to hold `period`, and take its rows.

        With `feed_length`, the path is a feed that holds about so long a time. An `optional` path
        has a fallback that holds the same, so it is not retried, and its failure does not count.
        """
        if self._failures >= _MOST_FAILURES:
            self.unasked.append(period)
            return None
        taken = self.span if feed_length else period.within(self.span)
        try:
            reply, verdict = self._request(path, taken, retry=not optional)
        except DownloadError as error:
            is_rate_limited = isinstance(error, RateLimitedError)
            if is_rate_limited or not optional:
                self._failures += _MOST_FAILURES if is_rate_limited else 1
                self.problems.append(f"{self.client.address(path)}: {error}")
                self.unasked.append(period)
            return None

        if verdict is NoRows.UNCHANGED:
            return self._mark_answered(_read_span(self.notes[path]["answers"]))
        if isinstance(verdict, NoRows):
            return self._no_rows(verdict, period)
        rows = verdict.record if feed_length else rows_within(verdict.record, period)
        if rows.empty:
            return self._no_rows(NoRows.DOUBTFUL, period)

        held = _extent(rows["time"])
        if feed_length:
            answers = _feed_extent(rows["time"], feed_length)
        else:
            answers = self._file_extent(path, reply, period, held)
        if answers.end > self.now:  # It is still growing, so rows may yet follow its last.
            answers = Span(answers.start, min(answers.end, held.end))
        if self._take_rows(path, reply, verdict, taken) and not path.startswith(RANGE_SCRIPT):
            self._note_reply(path, reply.validators, answers, held, taken)
        return self._mark_answered(answers)

    def noted_time(self, topic: str) -> datetime | None:
        """The time that an earlier fetch noted for a topic, unless it lies in the future."""
        try:
            noted = datetime.fromisoformat(self.notes[topic]["at"])
        except (KeyError, ValueError):
            return None
        return noted if noted <= self.now else None

    def note_time(self, topic: str, time: datetime) -> None:
        self.notes[topic] = {"at": time.isoformat()}

    def _request(
        self, path: str, taken: Span, *, retry: bool
    ) -> tuple[Reply, ParsedRecord | NoRows]:
        """Get the reply and its rows. The client judges it, so as to retry a damaged one."""
        is_query = path.startswith(RANGE_SCRIPT)
        return self.client.get(
            path,
            lambda reply: (reply, judge_rows(reply, self.station, is_query)),
            subject=self.station,
            known=self._validators(self.notes.get(path, {}), taken),
            retry=retry,
        )

    def _file_extent(self, path: str, reply: Reply, period: Span, held: Span) -> Span:
        """What a file or a query answers for. The rest of its period becomes doubtful."""
        # Text that stops at a line's end may have been cut there, also before it was packed for
        # the journey. Only the checksum of a stored gzip file vouches for the whole.
        is_stored_gzip = path.endswith(".gz") and reply.body.startswith(GZIP_MAGIC)
        if self.is_from_folder or is_stored_gzip:
            return period
        answers = Span(held.start - _SLOT, held.end + _SLOT).within(period)
        self.doubtful += subtract([period], [answers])
        return answers

    def _take_rows(self, path: str, reply: Reply, parsed: ParsedRecord, taken: Span) -> bool:
        """Add the reply to the downloads if it has rows within `taken`. Returns whether it has."""
        rows = rows_within(parsed.record, taken)
        if rows.empty:
            return False
        # Packed for the journey, successive feeds would have no bytes in common.
        body = reply.body if path.endswith(".gz") else unpacked(reply)
        address = self.client.address(path)
        self.downloads.append(
            Download(address, datetime.now(UTC), body, taken, rows, parsed.damaged_lines)
        )
        return True

    def _mark_answered(self, span: Span) -> Span:
        self.answered += overlap([span], self.span)
        self.lacking = subtract(self.lacking, [span])
        return span

    def _no_rows(self, verdict: NoRows, period: Span) -> NoRows:
        if verdict is NoRows.DOUBTFUL:
            self.doubtful.append(period)
        return verdict

    def _validators(self, note: Mapping[str, str], taken: Span) -> Validators | None:
        """The validators for a conditional request, if "unchanged" would be an answer.

        It would not be if the file holds rows that are needed now and were not taken then.
        """
        try:
            _read_span(note["answers"])  # `ask` will need it.
            needed = _read_span(note["held"]).within(taken)
            never_taken = subtract([needed], [_read_span(note["taken"])])
        except (KeyError, ValueError):
            return None
        if never_taken or note.get("source") != self.client.location:
            return None
        return Validators(note.get("last_modified") or None, note.get("etag") or None)

    def _note_reply(
        self, path: str, validators: Validators, answers: Span, held: Span, taken: Span
    ) -> None:
        """Keep what the next request for this path needs, to be conditional."""
        self.notes[path] = {
            "source": self.client.location,
            "last_modified": validators.last_modified or "",
            "etag": validators.etag or "",
            "answers": _write_span(answers),
            "held": _write_span(held),
            "taken": _write_span(taken),
        }


def _extent(times: "pd.Series[pd.Timestamp]") -> Span:
    """The span from the first time to the last, both included."""
    return Span(times.iloc[0].to_pydatetime(), times.iloc[-1].to_pydatetime() + SECOND)


def _feed_extent(times: "pd.Series[pd.Timestamp]", length: timedelta) -> Span:
    """The span of a feed's rows, less stray dates that lie further out than a feed can reach."""
    reach = length + _FEED_SLACK
    middle = times.iloc[len(times) // 2]
    not_too_late = times[times <= middle + reach]
    return _extent(not_too_late[not_too_late >= not_too_late.iloc[-1] - reach])


def _write_span(span: Span) -> str:
    return f"{span.start.isoformat()}/{span.end.isoformat()}"


def _read_span(text: str) -> Span:
    start, end = text.split("/")
    return Span(datetime.fromisoformat(start), datetime.fromisoformat(end))
