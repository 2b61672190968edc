"""Bring the pages under reports/ up to date."""

import operator
from dataclasses import replace

from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.common.task import task
from tideeof.validation import HealthLimits


@task("report")
def write_report(run: Run, summary: RunSummary, limits: HealthLimits) -> RunSummary:
    """Draw the pages that have changed, on the run's workers."""
    from tasks.reporting import writer  # Slow to import, and a poll never needs it.

    path = writer.write_report(
        run.archive,
        summary,
        limits,
        spread=lambda jobs: list(run.workers.map(operator.call, jobs)),
    )
    run.log(f"Written to {path}")
    return replace(summary, report=path)
