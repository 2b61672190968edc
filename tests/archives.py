"""Running the flows with no Prefect server, and comparing archives."""

from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from flows.backfill import backfill as backfill_flow
from flows.nightly import nightly
from flows.refresh_bases import refresh_bases
from flows.settings import Settings
from flows.watch import watch
from storage import Archive
from tasks.announce import announce
from tasks.common.summary import RunFailedError
from tasks.report import write_report

TABLES = ("stations", "observations", "gaps", "detided", "forecasts", "metrics", "events", "health")


class Recorder:
    """Keeps the summaries it is told of. Unless asked, it skips the report, which is slow."""

    def __init__(self, report=False):
        self.announced, self.report = [], report

    def announce(self, summary):
        self.announced.append(summary)


_recorder = ContextVar("recorder", default=None)
_ANNOUNCE, _WRITE_REPORT = announce.fn, write_report.fn


def _announce(run, summary):
    recorder = _recorder.get()
    return _ANNOUNCE(replace(run, show_in_ui=recorder.announce) if recorder else run, summary)


def _write_report(run, summary, limits):
    recorder = _recorder.get()
    return summary if recorder and not recorder.report else _WRITE_REPORT(run, summary, limits)


announce.fn, write_report.fn = _announce, _write_report


def run_flow(flow, settings, recorder, *arguments):
    """The flow's body. The summary of a run that failed in part is returned like any other."""
    token = _recorder.set(recorder)
    try:
        return flow.fn(*arguments, **settings.model_dump())
    except RunFailedError as error:
        return error.summary
    finally:
        _recorder.reset(token)


def run_nightly(settings):
    return run_flow(nightly, settings, Recorder(report=True))


def run_backfill(settings, start, end):
    return run_flow(backfill_flow, settings, Recorder(report=True), start, end)


def run_refresh(settings):
    return run_flow(refresh_bases, settings, Recorder())


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def settings_for(archive, source, as_of, **settings):
    """`source` is a folder, or a loopback server whose clock is then set to `as_of`."""
    if hasattr(source, "url"):
        source.now, source = at(as_of), source.url
    defaults = {"refresh_days": 0, "workers": 1}
    return Settings.resolve(archive=archive, source=source, as_of=as_of, **defaults | settings)


def night(archive, source, as_of, steps=None, report=False, **settings):
    resolved = settings_for(archive, source, as_of, **settings)
    return run_flow(nightly, resolved, steps or Recorder(report))


def poll(archive, source, as_of, steps=None, **settings):
    return run_flow(watch, settings_for(archive, source, as_of, **settings), steps or Recorder())


def backfill(
    archive,
    source,
    start,
    end,
    as_of="2024-06-01",
    steps=None,
    reprocess=False,
    report=False,
    **settings,
):
    span = map(date.fromisoformat, (start, end))
    resolved = settings_for(archive, source, as_of, **settings)
    return run_flow(backfill_flow, resolved, steps or Recorder(report), *span, reprocess)


def table(archive, name):
    return getattr(Archive(archive), f"read_{name}")()


def assert_same_tables(one, other, names=TABLES):
    for name in names:
        left, right = table(one, name), table(other, name)
        pd.testing.assert_frame_equal(left, right, rtol=0, atol=1e-8, obj=name)


def snapshot(archive, *folders):
    """Content and identity of each file, so that even a rewrite with the same bytes shows.

    The locks and the record of the runs are left out, since every run writes those.
    """
    root = Path(archive)
    paths = [path for folder in folders or ["."] for path in (root / folder).rglob("*")]
    return {
        str(path.relative_to(root)): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in paths
        if path.is_file() and ".locks" not in path.parts and path.parent != root / "state/runs"
    }


def changed_files(before, after):
    return sorted(
        name for name in before.keys() | after.keys() if before.get(name) != after.get(name)
    )
