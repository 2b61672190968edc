"""Judge each station of the run from its recent metrics."""

from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.common.task import task
from tasks.products.health import update_health
from tideeof.validation import HealthLimits


@task("assess health")
def assess_health(run: Run, summary: RunSummary, limits: HealthLimits) -> RunSummary:
    """Bring health.parquet up to date for the stations of this run."""
    ledgers = (run.ledger(result.station) for result in summary.stations)
    errors = {result.station: result.error for result in summary.failed}
    update_health(run.archive, ledgers, errors, run.as_of, limits)
    return summary
