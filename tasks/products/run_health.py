"""Judge the pipeline itself, from the record of each flow's last run.

`status` and the report both begin with this verdict. A good night does the work that any earlier
run left undone, so only what went wrong since the last good night counts.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

import pandas as pd

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.lock import writing_flow
from storage.runs import RunRecord, load_runs
from tasks.common.summary import RunFailedError, RunSummary
from tasks.common.wording import duration, moment

State = Literal["failed", "unfinished", "overdue", "running", "good", "unknown"]
# The gravest first.
STATES: tuple[State, ...] = ("failed", "unfinished", "overdue", "running", "good", "unknown")

# A day between nights, and two hours for a late start.
OVERDUE_AFTER = timedelta(hours=26)
_NAMES = {"nightly": "night", "watch": "poll", "refresh_bases": "refresh of the bases"}


@dataclass(frozen=True)
class Finding:
    """What became of one flow's last run. The sentence may quote a server, so treat it as text."""

    flow: str
    state: State
    sentence: str
    started_at: datetime | None = None

    @property
    def is_trouble(self) -> bool:
        return self.state in ("failed", "unfinished", "overdue")


@dataclass(frozen=True)
class RunHealth:
    findings: tuple[Finding, ...]  # At least one, the gravest first.
    # The as-of time of the run that another should follow within a day. Backfills set none.
    scheduled_as_of: datetime | None = None

    @property
    def troubles(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.is_trouble)


def judge_runs(archive: Archive, ending: RunSummary | None = None) -> RunHealth:
    """Judge each flow's last run, as of the clock's time.

    `ending` is the caller's own run, whose record is still open.
    """
    now = datetime.now(UTC)
    # The lock is looked at on both sides, since a run may start or end in between.
    writers = {writing_flow(archive.folder)}
    records = load_runs(archive)
    writers.add(writing_flow(archive.folder))
    if ending and ending.flow != "repair":
        records[ending.flow] = _ended(records.get(ending.flow), ending, now)
    if not records:
        return _judge_without_records(archive, now)

    night = records.get("nightly")
    scheduled = night or records.get("watch")
    cleared_until = night.last_good_at if night else None
    findings = []
    for record in records.values():
        finding = _judge_record(record, is_writing=record.flow in writers)
        is_cleared = record is not night and cleared_until and record.started_at < cleared_until
        if record is scheduled and now - record.started_at > OVERDUE_AFTER:
            findings.append(_overdue(record, now))
            if not finding.is_trouble:
                continue
        if not is_cleared:
            findings.append(finding)
    findings.sort(key=lambda finding: (STATES.index(finding.state), finding.flow != "nightly"))
    return RunHealth(tuple(findings), scheduled.as_of if scheduled else None)


def _ended(record: RunRecord | None, summary: RunSummary, now: datetime) -> RunRecord:
    """The record as it will be if nothing more goes wrong."""
    record = record or RunRecord(flow=summary.flow, as_of=summary.as_of, started_at=now)
    outcome: dict[str, object] = {"outcome": "failed", "cause": str(RunFailedError(summary))}
    if summary.ok:
        outcome = {"outcome": "good", "last_good_at": now, "last_good_as_of": summary.as_of}
    return record.model_copy(update={"as_of": summary.as_of, **outcome})


def _judge_record(record: RunRecord, *, is_writing: bool) -> Finding:
    run = f"The {_name(record)} as of {moment(record.as_of)} UTC"
    state: State
    if record.outcome == "good":
        state = "good"
        sentence = f"{run} was good."
    elif record.outcome == "failed":
        state = "failed"
        sentence = f"{run} failed: {record.cause.rstrip('.')}. {_last_good(record)}"
    elif not is_writing:
        state = "unfinished"
        sentence = f"{run} is unfinished: it was killed or interrupted. {_last_good(record)}"
    elif record.failing_since:
        state = "failed"
        sentence = f"{run} is running, after one that did not end well. {_last_good(record)}"
    else:
        state = "running"
        sentence = f"{run} is running. {_last_good(record)}"
    return Finding(record.flow, state, sentence, record.started_at)


def _overdue(record: RunRecord, now: datetime) -> Finding:
    sentence = (
        f"A {_name(record)} is overdue: none has started for {duration(now - record.started_at)}, "
        f"since {moment(record.started_at)} UTC."
    )
    return Finding(record.flow, "overdue", sentence)


def _judge_without_records(archive: Archive, now: datetime) -> RunHealth:
    """Judge by the health table alone, as for a published copy or an older release's archive."""
    judged_at = None
    with suppress(DamagedFileError):
        judged_at = archive.read_health()["as_of"].max()
    if judged_at is None or pd.isna(judged_at):
        return RunHealth((Finding("", "unknown", "No run is on record."),))
    sentence = f"No run is on record here. Stations were last judged at {moment(judged_at)} UTC"
    if now - judged_at > OVERDUE_AFTER:
        finding = Finding("", "overdue", f"{sentence}, so a night is overdue.")
    else:
        finding = Finding("", "unknown", f"{sentence}.")
    return RunHealth((finding,), judged_at)


def _last_good(record: RunRecord) -> str:
    if record.last_good_as_of is None:
        return "No good one is on record."
    return f"The last good one was as of {moment(record.last_good_as_of)} UTC."


def _name(record: RunRecord) -> str:
    return _NAMES.get(record.flow, record.flow)
