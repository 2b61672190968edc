"""One station's span: what is still wanted of it, and what each reply has settled."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta

import pandas as pd

from storage.spans import Span, overlap, subtract
from tasks.sources.client import Client
from tasks.sources.errors import DownloadError, RateLimitedError
from tasks.sources.ndbc.addresses import RANGE_SCRIPT, checked
from tasks.sources.ndbc.replies import NoRows, judge_rows, rows_within, unpacked
from tasks.sources.source import Download, Notes
from tasks.sources.transport import Validators
from tideeof.records.containers.decoding import GZIP_MAGIC

# The span that a reply covers, or why it has no rows, or None if the request failed.
Answer = Span | NoRows | None

_MOST_FAILURES = 2  # the preferred address and one fallback; then the station waits for a later run
_SECOND = timedelta(seconds=1)
_SLOT = timedelta(minutes=15)
_FEED_SLACK = timedelta(days=1)


class Coverage:
    def __init__(
        self,
        client: Client,
        station: str,
        span: Span,
        now: datetime,
        covered: Iterable[tuple[datetime, datetime]],
        notes: Notes | None,
    ) -> None:
        self.client, self.station, self.now = client, checked(station), now.astimezone(UTC)
        self.span = Span(span.start.astimezone(UTC), min(span.end, now + _SECOND).astimezone(UTC))
        self.wanted = subtract([self.span], covered)
        self.notes = {name: dict(note) for name, note in (notes or {}).items()}
        self.downloads: list[Download] = []
        self.answered: list[Span] = []
        self.doubtful: list[Span] = []
        self.unasked: list[Span] = []
        self.problems: list[str] = []
        self.has_feed: bool | None = None
        self._failures = 0

    def wants(self, period: Span) -> bool:
        return bool(overlap(self.wanted, period))

    def ask(
        self,
        path: str,
        period: Span,
        *,
        feed_length: timedelta | None = None,
        optional: bool = False,
    ) -> Answer:
        """Fetch a path meant to hold `period`.

        A feed's name does not say which days it holds, so it answers from its first row to its
        last. An `optional` path has a fallback that holds the same, so its failure is not one.
        """
        if self._failures >= _MOST_FAILURES:
            self.unasked.append(period)
            return None
        is_query = path.startswith(RANGE_SCRIPT)
        taken = self.span if feed_length else period.within(self.span)
        note = self.notes.get(path, {})
        try:
            reply, verdict = self.client.get(
                path,
                lambda reply: (reply, judge_rows(reply, self.station, is_query)),
                subject=self.station,
                known=self._validators(note, taken),
                retry=not optional,
            )
        except DownloadError as error:
            if optional and not isinstance(error, RateLimitedError):
                return None
            self._failures += _MOST_FAILURES if isinstance(error, RateLimitedError) else 1
            self.problems.append(f"{self.client.address(path)}: {error}")
            self.unasked.append(period)
            return None

        if verdict is NoRows.UNCHANGED:
            return self._answer(_read_span(note["answers"]))
        if isinstance(verdict, NoRows):
            return self._no_rows(verdict, period)
        times = (verdict.record if feed_length else rows_within(verdict.record, period))["time"]
        if times.empty:
            return self._no_rows(NoRows.DOUBTFUL, period)

        held = Span(times.iloc[0].to_pydatetime(), times.iloc[-1].to_pydatetime() + _SECOND)
        answers = _feed_extent(times, feed_length) if feed_length else period
        # Text that stops at a line's end may have been cut there, also before it was packed for
        # the journey. Only the checksum of a stored gzip file vouches for the whole.
        is_whole = self.client.folder or (path.endswith(".gz") and reply.body[:2] == GZIP_MAGIC)
        if not (feed_length or is_whole):
            answers = Span(held.start - _SLOT, held.end + _SLOT).within(period)
            self.doubtful += subtract([period], [answers])
        if answers.end > self.now:  # still growing, so it vouches for nothing after its last row
            answers = Span(answers.start, min(answers.end, held.end))
        rows = rows_within(verdict.record, taken)
        if len(rows):
            address, received = self.client.address(path), datetime.now(UTC)
            # Packed for the journey, successive feeds would have no bytes in common.
            body = reply.body if path.endswith(".gz") else unpacked(reply)
            download = Download(address, received, body, taken, rows, verdict.damaged_lines)
            self.downloads.append(download)
            if not is_query:
                self._take_note(path, reply.validators, answers, held, taken)
        return self._answer(answers)

    def _answer(self, span: Span) -> Span:
        self.answered += overlap([span], self.span)
        self.wanted = subtract(self.wanted, [span])
        return span

    def _no_rows(self, verdict: NoRows, period: Span) -> NoRows:
        if verdict is NoRows.DOUBTFUL:
            self.doubtful.append(period)
        return verdict

    def _validators(self, note: Mapping[str, str], taken: Span) -> Validators | None:
        """ "Unchanged" is an answer only if the rows wanted now were handed over then."""
        try:
            _read_span(note["answers"])
            unseen = subtract([_read_span(note["held"]).within(taken)], [_read_span(note["taken"])])
        except (KeyError, ValueError):
            return None
        if unseen or note.get("source") != self.client.location:
            return None
        return Validators(note.get("last_modified") or None, note.get("etag") or None)

    def _take_note(
        self, path: str, validators: Validators, answers: Span, held: Span, taken: Span
    ) -> None:
        self.notes[path] = {
            "source": self.client.location,
            "last_modified": validators.last_modified or "",
            "etag": validators.etag or "",
            "answers": _write_span(answers),
            "held": _write_span(held),
            "taken": _write_span(taken),
        }


def _feed_extent(times: "pd.Series[pd.Timestamp]", length: timedelta) -> Span:
    """A stray date must not make a feed seem to reach further than a feed can."""
    reach = length + _FEED_SLACK
    last = times[times <= times.iloc[len(times) // 2] + reach].iloc[-1]
    first = times[times >= last - reach].iloc[0]
    return Span(first.to_pydatetime(), last.to_pydatetime() + _SECOND)


def _write_span(span: Span) -> str:
    return f"{span.start.isoformat()}/{span.end.isoformat()}"


def _read_span(text: str) -> Span:
    start, end = text.split("/")
    return Span(datetime.fromisoformat(start), datetime.fromisoformat(end))
