"""The backfill flow."""

from datetime import date, datetime
from pathlib import Path

from prefect import flow

from flows.orchestration import orchestrate
from flows.pipeline import run_backfill
from flows.settings import Settings
from tasks.summary import RunSummary


@flow(name="backfill", flow_run_name="{start} to {end}")
def backfill(
    start: date,
    end: date,
    reprocess: bool = False,
    archive: str | Path | None = None,
    source: str | Path | None = None,
    stations: list[str] | None = None,
    as_of: datetime | None = None,
    method: str | None = None,
    workers: int | None = None,
    dask_scheduler: str | None = None,
    refresh_days: float | None = None,
    train_on: str | None = None,
    timeout_s: float | None = None,
    lock_wait_s: float | None = None,
    qc: dict[str, float] | None = None,
    health: dict[str, float] | None = None,
    earthquakes: str | Path | None = None,
    publish_to: str | Path | None = None,
) -> RunSummary:
    """Make the nightly products for past days, `end` included. Run it again to resume it.

    `reprocess` also redoes published days, with the present thresholds, method and basis.

    A setting left out comes from its TIDEEOF_* variable, or else takes its default.
    """
    settings = Settings.of_flow(locals())
    return orchestrate(
        settings, lambda steps: run_backfill(settings, start, end, steps, reprocess=reprocess)
    )
