"""Match the stations' waves into tsunamis, and name their earthquakes."""

from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.common.task import task
from tasks.tsunamis import matching


@task("match tsunamis")
def match_tsunamis(run: Run, summary: RunSummary, earthquakes: str | None) -> RunSummary:
    """Match the whole archive, after asking the list at `earthquakes` if one is given."""
    run.notes += matching.match_tsunamis(run.archive, run.as_of, earthquakes)
    return summary


@task("match recent tsunamis")
def match_recent_tsunamis(run: Run, summary: RunSummary) -> RunSummary:
    """Match the last days' waves with the earthquakes that are already kept, as a poll needs."""
    run.notes += matching.match_recent_tsunamis(run.archive, run.as_of)
    return summary
