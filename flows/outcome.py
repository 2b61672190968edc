"""Records how each run went, and tells of a failure and of the recovery from it.

A run that fails may be unable to write anything. So each step here is tried by itself, and none
can hide the run's own error.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

from prefect.context import FlowRunContext

from flows.notices.courier import Courier
from flows.notices.messages import Messages
from flows.notices.recipients import PrefectApi, Recipient, recipient_at
from flows.runtime.report_site import served_address
from flows.settings import SettingError, Settings
from storage.archive import Archive
from storage.outbox import Notice
from storage.runs import RunRecord, load_runs, save_run
from tasks.common.run import error_line
from tasks.common.summary import FlowName, RunSummary
from tasks.news import record_announced
from tasks.reporting.banner import update_banner
from tideeof.errors import TideeofError

logger = logging.getLogger("tideeof")

# Set on an error once it is reported, since it passes through the flow and then the command.
_REPORTED = "is_reported_by_tideeof"


class Attempt:
    """One run of a flow, from before it has the archive until its last notice has gone.

    `is_recorded` is off for a repair or a replay, which says nothing of the pipeline's health.
    """

    def __init__(
        self,
        flow: FlowName,
        settings: Settings,
        as_of: datetime,
        *,
        is_recorded: bool = True,
        is_replay: bool = False,
    ) -> None:
        self.flow = flow
        self.settings = settings
        self.as_of = as_of
        self.archive = Archive(settings.archive)
        self._is_recorded = is_recorded
        self._is_replay = is_replay
        self._courier = Courier(self.archive, _recipients(settings))
        self._record = RunRecord(flow=flow, as_of=as_of, started_at=datetime.now(UTC))
        self._previous: RunRecord | None = None
        self._has_begun = False
        self._can_recover = True
        self._unkept_failure: Notice | None = None

    def begin(self) -> None:
        """Record the run as unfinished, which it stays if it is killed."""
        if not self._is_recorded or self._has_begun:
            return
        self._has_begun = True
        self._previous = previous = load_runs(self.archive).get(self.flow)
        if previous:
            self._inherit(previous)
        self._save()

    def send_news(self, summary: RunSummary) -> RunSummary:
        """Start to deliver the summary's news. Returns the summary with its notices."""
        notices = self._messages(with_links=False).of_news(summary)
        if notices:  # Only then is Prefect asked for the report's address.
            notices = self._messages().of_news(summary)
        if self._courier.send(notices):
            record_announced(self.archive, summary)
        return replace(summary, notices=tuple(notices))

    def keep_any_failure(self) -> None:
        """Say that this run does not try what failed before, and so cannot show a recovery."""
        self._can_recover = False

    def succeed(self) -> None:
        """Record the run as good, and tell of the recovery if a failure was announced."""
        if not self._has_begun:
            return
        if self._previous and self._previous.outcome == "failed" and not self._can_recover:
            self._record = self._previous
        else:
            self._tell_of_recovery()
            ended_at = datetime.now(UTC)
            self._update(outcome="good", ended_at=ended_at)
            self._update(last_good_at=ended_at, last_good_as_of=self.as_of)
            self._update(failing_since=None, is_failure_announced=False)
        self._save()
        self._show_in_report()

    def fail(self, error: Exception) -> None:
        """Record and announce the failure, unless that was done or the error is one of usage."""
        if not self._is_recorded or isinstance(error, SettingError) or is_reported(error):
            return
        setattr(error, _REPORTED, True)
        self.begin()
        ended_at = datetime.now(UTC)
        self._update(outcome="failed", ended_at=ended_at, cause=error_line(error))
        self._update(failing_since=self._record.failing_since or ended_at)
        # Polls come every few minutes, so only the first that fails is news.
        if self.flow != "watch" or not self._record.is_failure_announced:
            self._tell_of_failure(self._record)
        self._save()
        self._show_in_report()

    def finish(self) -> None:
        """Wait for the notices, and warn of those that were not delivered."""
        if self._has_begun:  # Otherwise the run that has the archive may be sending them.
            self._courier.send([])  # Those that earlier runs left.
        for shortfall in self._courier.finish():
            logger.warning(shortfall)
        if self._unkept_failure and self._courier.reached_anyone(self._unkept_failure):
            self._update(is_failure_announced=True)
            self._save()

    def _inherit(self, previous: RunRecord) -> None:
        """Take over what outlasts a run: the last good one, and any series of failures."""
        self._update(last_good_at=previous.last_good_at, last_good_as_of=previous.last_good_as_of)
        self._update(is_failure_announced=previous.is_failure_announced)
        if previous.outcome != "good":
            self._update(failing_since=previous.failing_since or previous.started_at)
        # A killed run cannot speak. One may be a restart of the machine, but two are a fault.
        is_killed_again = previous.outcome == "unfinished" and previous.failing_since
        if is_killed_again and not previous.is_failure_announced:
            cause = "it was killed or interrupted, and the run before it did not end well either"
            self._tell_of_failure(previous.model_copy(update={"cause": cause}))

    def _tell_of_failure(self, record: RunRecord) -> None:
        notice = self._messages().of_failure(record, self.archive.location)
        if self._courier.send([notice]):
            self._update(is_failure_announced=True)
        else:
            self._unkept_failure = notice

    def _tell_of_recovery(self) -> None:
        # The stored record differs if another run of this flow gave up waiting for this one.
        stored = load_runs(self.archive).get(self.flow, self._record)
        for record in (self._record, stored):
            if record.is_failure_announced and record.failing_since:
                location = self.archive.location
                notice = self._messages().of_recovery(self._record, location, record.failing_since)
                self._courier.send([notice])
                return

    def _messages(self, with_links: bool = True) -> Messages:
        address = None
        if with_links and FlowRunContext.get():
            with suppress(Exception):  # A notice without its link is better than none.
                address = served_address(self.archive.reports)
        return Messages(self.archive.simulated, self._is_replay, address)

    def _update(self, **changes: object) -> None:
        self._record = self._record.model_copy(update=changes)

    def _save(self) -> None:
        with suppress(TideeofError):
            if self.archive.exists:
                save_run(self.archive, self._record)

    def _show_in_report(self) -> None:
        with suppress(TideeofError, OSError):
            if self.archive.exists:
                update_banner(self.archive, self.as_of)


@contextmanager
def attempted(attempt: Attempt) -> Iterator[Attempt]:
    """Record and announce an error from the block, and at its end wait for the notices.

    It encloses the whole of a flow. So a failure is told even if the lock was never taken, and the
    archive is free for the next run while the notices are waited for.
    """
    try:
        yield attempt
    except Exception as error:
        attempt.fail(error)
        attempt.finish()
        raise
    attempt.finish()


def is_reported(error: Exception) -> bool:
    """Whether an attempt has already recorded and announced this error."""
    return hasattr(error, _REPORTED)


def _recipients(settings: Settings) -> list[Recipient]:
    """The `notify` addresses, and Prefect's API if this is a flow run."""
    recipients = [recipient_at(address) for address in settings.notify]
    context = FlowRunContext.get()
    if context and context.flow_run:
        recipients.append(PrefectApi(str(context.flow_run.id)))
    return recipients
