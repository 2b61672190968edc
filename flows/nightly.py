"""The nightly flow."""

from prefect import flow

from flows.outcome import Attempt, attempted
from flows.parameters import named_for_its_time, takes_settings
from flows.run import Plan, raise_if_failed, show_progress, start_run
from flows.runtime.passwords import conceals_passwords
from flows.schedules import retry_later
from flows.settings import Settings
from tasks.announce import announce, find_news, send_news
from tasks.check import check
from tasks.common.summary import RunSummary
from tasks.copy import copy_to_store
from tasks.detide import detide
from tasks.download import download
from tasks.health import assess_health
from tasks.manifest import write_manifest
from tasks.match import match_tsunamis
from tasks.publish import publish
from tasks.refresh import refresh_basis
from tasks.report import write_report
from tasks.sources import open_source
from tasks.stations import Scope, list_stations


@conceals_passwords
@flow(
    name="nightly", flow_run_name=named_for_its_time("night of %Y-%m-%d"), on_failure=[retry_later]
)
@takes_settings
def nightly(settings: Settings) -> RunSummary:
    """Fetch what is new, check it, refresh the basis if due, detide, forecast, score and report."""
    with (
        attempted(Attempt("nightly", settings, settings.now())) as attempt,
        open_source(settings.source, settings.timeout_s) as source,
        start_run(attempt, Plan(saves_settings=True, issues_live_forecasts=True)) as run,
    ):
        stations = list_stations(run, source, settings.stations, Scope.ACTIVE)
        run.workers.expect(len(stations))
        checked = [check.submit(run, download.submit(run, each, source)) for each in stations]
        show_progress("Downloading and checking", checked)

        basis = refresh_basis(run, checked, settings.refresh_days, settings.train_on)
        detided = [detide.submit(run, each, basis) for each in checked]
        show_progress("Detiding, forecasting and scoring", detided)

        summary = publish(run, detided, basis)
        summary = match_tsunamis(run, summary, settings.earthquakes)
        summary = assess_health(run, summary, settings.health_limits())
        summary = write_manifest(run, summary)
        summary = find_news(run, summary)
        summary = write_report(run, summary, settings.health_limits())
        summary = send_news(run, summary)
        if settings.publish_to:
            summary = copy_to_store(run, summary, settings.publish_to)
        return raise_if_failed(announce(run, summary))
