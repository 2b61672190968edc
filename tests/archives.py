"""Running the pipeline without Prefect, and comparing archives."""

from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from flows.passage import report_on
from flows.pipeline import run_backfill, run_nightly, run_watch
from flows.settings import Settings
from flows.steps import Steps
from storage import Archive

TABLES = ("stations", "observations", "gaps", "detided", "forecasts", "metrics", "events", "health")


class Recorder(Steps):
    """Keeps the summaries it is told of, and skips the report, which has its own tests."""

    def __init__(self):
        self.announced = []

    def call(self, step, *arguments, label=""):
        return None if step is report_on else step(*arguments)

    def announce(self, summary):
        self.announced.append(summary)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def settings_for(archive, source, as_of, **settings):
    """`source` is a folder, or a loopback server whose clock is then set to `as_of`."""
    if hasattr(source, "url"):
        source.now, source = at(as_of), source.url
    defaults = {"refresh_days": 0, "workers": 1}
    return Settings.resolve(archive=archive, source=source, as_of=as_of, **defaults | settings)


def night(archive, source, as_of, steps=None, report=False, **settings):
    steps = steps or (Steps() if report else Recorder())
    return run_nightly(settings_for(archive, source, as_of, **settings), steps)


def poll(archive, source, as_of, steps=None, **settings):
    return run_watch(settings_for(archive, source, as_of, **settings), steps or Recorder())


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
    steps = steps or (Steps() if report else Recorder())
    span = map(date.fromisoformat, (start, end))
    resolved = settings_for(archive, source, as_of, **settings)
    return run_backfill(resolved, *span, steps, reprocess=reprocess)


def table(archive, name):
    return getattr(Archive(archive), f"read_{name}")()


def assert_same_tables(one, other, names=TABLES):
    for name in names:
        left, right = table(one, name), table(other, name)
        pd.testing.assert_frame_equal(left, right, rtol=0, atol=1e-8, obj=name)


def snapshot(archive, *folders):
    """Content and identity of each file, so that even a rewrite with the same bytes shows."""
    root = Path(archive)
    paths = [path for folder in folders or ["."] for path in (root / folder).rglob("*")]
    return {
        str(path.relative_to(root)): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in paths
        if path.is_file() and ".locks" not in path.parts
    }


def changed_files(before, after):
    return sorted(
        name for name in before.keys() | after.keys() if before.get(name) != after.get(name)
    )
