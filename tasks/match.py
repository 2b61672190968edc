"""Match the stations' waves into tsunamis, and name their earthquakes if a list is given."""

from tasks.base import task
from tasks.run import Run
from tasks.summary import RunSummary
from tasks.tsunamis import matching


@task("match tsunamis")
def match_tsunamis(run: Run, summary: RunSummary, earthquakes: str | None) -> RunSummary:
    run.notes += matching.match_tsunamis(run.archive, run.as_of, earthquakes)
    return summary
