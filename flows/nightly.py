"""The nightly flow."""

from datetime import datetime
from pathlib import Path

from prefect import flow

from flows.orchestration import orchestrate
from flows.pipeline import run_nightly
from flows.settings import Settings
from tasks.summary import RunSummary


@flow(name="nightly")
def nightly(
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
    """Fetch what is new, check it, refresh the bases if due, detide, forecast, score and report.

    A setting left out comes from its TIDEEOF_* variable, or else takes its default.
    """
    settings = Settings.of_flow(locals())
    return orchestrate(settings, lambda steps: run_nightly(settings, steps))
