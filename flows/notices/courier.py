"""Delivers notices in the background, and keeps those that were not confirmed.

A notice is first written to each recipient's outbox, and deleted there once that recipient has
confirmed it. Each recipient has its own thread, so a dead one delays neither the run nor the
others. A run also sends whatever earlier runs left in the outboxes.
"""

import contextvars
import queue
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from flows.notices.recipients import DeliveryError, Recipient
from storage.archive import Archive
from storage.outbox import Notice, Outbox, outboxes
from tideeof.errors import TideeofError

# Long enough to mend an address after a holiday. This also empties the outbox of a dropped one.
KEPT_FOR = timedelta(days=14)
# A failure that took this long was a timeout, and the run does not wait for that recipient again.
SLOW_FAILURE_S = 3.0
LONGEST_WAIT_S = 60.0  # For all deliveries, once the run has done everything else.


class Courier:
    """The deliveries of one run."""

    def __init__(self, archive: Archive, recipients: Iterable[Recipient]) -> None:
        self._archive = archive
        self._routes = [_Route(recipient, archive) for recipient in recipients]
        self._is_started = False

    def send(self, notices: Sequence[Notice]) -> bool:
        """Start to deliver the notices. Returns whether the outboxes hold them all.

        If they do not, as on a full disk, the notices are sent all the same, but only once.
        """
        if not self._is_started:
            self._is_started = True
            _drop_expired(self._archive)
            for route in self._routes:
                route.send_leftovers()
        are_kept = [route.send(notice) for notice in notices for route in self._routes]
        return all(are_kept)

    def finish(self) -> list[str]:
        """Wait for the deliveries. Returns a line for each recipient that did not confirm all."""
        deadline_s = time.monotonic() + LONGEST_WAIT_S
        for route in self._routes:
            route.finish(deadline_s)
        return [line for route in self._routes if (line := route.shortfall())]

    def reached_anyone(self, notice: Notice) -> bool:
        return any(notice in route.delivered for route in self._routes)


class _Route:
    """The deliveries to one recipient, in their order."""

    def __init__(self, recipient: Recipient, archive: Archive) -> None:
        self.delivered: list[Notice] = []
        self._unkept: list[Notice] = []  # Those that the outbox could not take.
        self._recipient = recipient
        self._outbox = Outbox(archive, recipient.key)
        self._queue: queue.SimpleQueue[tuple[Notice, Path | None] | None] = queue.SimpleQueue()
        self._queued_count = 0
        self._cause = "it is too slow"
        self._is_given_up = False
        self._thread: threading.Thread | None = None

    def send_leftovers(self) -> None:
        with suppress(OSError):
            for path, notice in self._outbox.waiting().items():
                self._enqueue(notice, path)

    def send(self, notice: Notice) -> bool:
        """Queue the notice. Returns whether the outbox holds it."""
        path = None
        with suppress(TideeofError, OSError):
            if self._outbox.archive.exists:
                path = self._outbox.add(notice)
        if path is None:
            self._unkept.append(notice)
        self._enqueue(notice, path)
        return path is not None

    def finish(self, deadline_s: float) -> None:
        if self._thread:
            self._queue.put(None)
            self._thread.join(max(deadline_s - time.monotonic(), 0))
        self._is_given_up = True

    def shortfall(self) -> str | None:
        missed_count = self._queued_count - len(self.delivered)
        if not missed_count:
            return None
        if any(notice not in self.delivered for notice in self._unkept):
            outlook = "the archive could not keep them all for the next run"
        else:
            outlook = "the next run sends them again"
        return (
            f"{self._recipient.name} did not take {missed_count} of {self._queued_count} notices "
            f"({self._cause}); {outlook}"
        )

    def _enqueue(self, notice: Notice, path: Path | None) -> None:
        self._queued_count += 1
        self._queue.put((notice, path))
        if self._thread is None:
            # The copied context holds Prefect's settings. A daemon cannot keep the process alive.
            run_in_context = contextvars.copy_context().run
            self._thread = threading.Thread(
                target=run_in_context, args=(self._deliver_all,), daemon=True
            )
            self._thread.start()

    def _deliver_all(self) -> None:
        # A refused notice holds back only those of its own subject, which must not overtake it.
        held_subjects = set()
        for notice, path in iter(self._queue.get, None):
            subject = notice.resource["prefect.resource.id"]
            if self._is_given_up or subject in held_subjects:
                continue
            if not self._deliver(notice):
                held_subjects.add(subject)
            elif path:
                with suppress(OSError):
                    self._outbox.remove(path)

    def _deliver(self, notice: Notice) -> bool:
        started_s = time.monotonic()
        try:
            self._recipient.deliver(notice)
        except Exception as error:
            # A library's own words may quote the address.
            self._cause = str(error) if isinstance(error, DeliveryError) else type(error).__name__
            self._is_given_up |= time.monotonic() - started_s >= SLOW_FAILURE_S
            return False
        self.delivered.append(notice)
        return True


def _drop_expired(archive: Archive) -> None:
    oldest_kept = datetime.now(UTC) - KEPT_FOR
    with suppress(OSError):
        for outbox in outboxes(archive):
            for path, notice in outbox.waiting().items():
                if notice.occurred < oldest_kept:
                    outbox.remove(path)
