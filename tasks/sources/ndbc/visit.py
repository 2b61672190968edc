"""One station's turn at the source: what is still wanted, and what each reply has settled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import pandas as pd

from tasks.sources.ndbc.addresses import RANGE_SCRIPT
from tasks.sources.ndbc.replies import Download, Nothing, judge_rows, rows_within
from tasks.sources.ndbc.source import ATTEMPTS, SentAwayError, Source
from tasks.sources.ndbc.spans import Span, overlap, subtract
from tasks.sources.ndbc.transport import CouldNotAskError, Validators
from tideeof.records.decoding import GZIP_MAGIC

Notes = dict[str, dict[str, str]]

_MOST_FAILURES = 2  # the preferred address and one fallback; then the station waits for a later run
_SECOND = timedelta(seconds=1)
_SLOT = timedelta(minutes=15)
_FEED_SLACK = timedelta(days=1)


@dataclass
class Visit:
    source: Source
    station: str
    span: Span
    now: datetime
    wanted: list[Span]
    notes: Notes
    downloads: list[Download] = field(default_factory=list)
    answered: list[Span] = field(default_factory=list)
    doubtful: list[Span] = field(default_factory=list)
    unasked: list[Span] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    failures: int = 0

    def wants(self, period: Span) -> bool:
        return bool(overlap(self.wanted, period))

    def ask(
        self,
        path: str,
        period: Span,
        *,
        feed_length: timedelta | None = None,
        optional: bool = False,
    ) -> Span | Nothing | None:
        """Fetch a path meant to hold `period`. Gives the span it answers; None if it failed.

        A feed's name does not say which days it holds, so it answers from its first row to its
        last. An `optional` path has a fallback that holds the same, so its failure is not one.
        """
        if self.failures >= _MOST_FAILURES:
            self.unasked.append(period)
            return None
        is_query = path.startswith(RANGE_SCRIPT)
        taken = self.span if feed_length else period.within(self.span)
        note = self.notes.get(path, {})
        try:
            reply, verdict = self.source.ask(
                path,
                lambda reply: (reply, judge_rows(reply, self.station, is_query)),
                subject=self.station,
                known=self._validators(note, taken),
                attempts=1 if optional else ATTEMPTS,
            )
        except CouldNotAskError as error:
            if optional and not isinstance(error, SentAwayError):
                return None
            self.failures += _MOST_FAILURES if isinstance(error, SentAwayError) else 1
            self.problems.append(f"{self.source.address(path)}: {error}")
            self.unasked.append(period)
            return None

        if verdict is Nothing.UNCHANGED:
            return self._answer(_read_span(note["answers"]))
        if isinstance(verdict, Nothing):
            return self._nothing(verdict, period)
        times = (verdict.record if feed_length else rows_within(verdict.record, period))["time"]
        if times.empty:
            return self._nothing(Nothing.DOUBTFUL, period)

        held = Span(times.iloc[0].to_pydatetime(), times.iloc[-1].to_pydatetime() + _SECOND)
        answers = _feed_extent(times, feed_length) if feed_length else period
        if not (feed_length or self.source.folder or reply.body.startswith(GZIP_MAGIC)):
            # Plain text that stops at a line's end may have been cut there.
            answers = Span(held.start - _SLOT, held.end + _SLOT).within(period)
            self.doubtful += subtract([period], [answers])
        if answers.end > self.now:  # still growing, so it vouches for nothing after its last row
            answers = Span(answers.start, min(answers.end, held.end))
        rows = rows_within(verdict.record, taken)
        if len(rows):
            address, received = self.source.address(path), datetime.now(UTC)
            download = Download(address, received, reply.body, taken, rows, verdict.damaged_lines)
            self.downloads.append(download)
            if not is_query:
                self._take_note(path, reply.validators, answers, held, taken)
        return self._answer(answers)

    def _answer(self, span: Span) -> Span:
        self.answered += overlap([span], self.span)
        self.wanted = subtract(self.wanted, [span])
        return span

    def _nothing(self, verdict: Nothing, period: Span) -> Nothing:
        if verdict is Nothing.DOUBTFUL:
            self.doubtful.append(period)
        return verdict

    def _validators(self, note: Mapping[str, str], taken: Span) -> Validators | None:
        """ "Unchanged" is an answer only if the rows wanted now were handed over then."""
        try:
            _read_span(note["answers"])
            unseen = subtract([_read_span(note["held"]).within(taken)], [_read_span(note["taken"])])
        except (KeyError, ValueError):
            return None
        if unseen or note.get("source") != self.source.location:
            return None
        return Validators(note.get("last_modified") or None, note.get("etag") or None)

    def _take_note(
        self, path: str, validators: Validators, answers: Span, held: Span, taken: Span
    ) -> None:
        self.notes[path] = {
            "source": self.source.location,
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
