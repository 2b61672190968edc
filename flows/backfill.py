"""The backfill flow."""

from datetime import date, datetime

from prefect import flow

from flows.outcome import Attempt, attempted
from flows.parameters import takes_settings
from flows.run import Plan, raise_if_failed, show_progress, start_run
from flows.runtime.passwords import conceals_passwords
from flows.schedules import retry_later
from flows.settings import SettingError, Settings
from storage.backfills import begin_backfill, finish_backfill
from storage.days import DAY, utc
from storage.spans import SECOND
from tasks.announce import announce, list_tsunamis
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
from tasks.sources.downloads import Backfill
from tasks.stations import Scope, list_stations

FIRST_DAY = date(2000, 1, 1)  # No DART record is older.


@conceals_passwords
@flow(name="backfill", flow_run_name="{start} to {end}", on_failure=[retry_later])
@takes_settings
def backfill(settings: Settings, start: date, end: date, reprocess: bool = False) -> RunSummary:
    """Make the nightly products for past days, `end` included. Run it again to resume it.

    `reprocess` also redoes published days, with the present thresholds, method and basis.
    """
    now = settings.now()
    name = f"{start}_{end}_reprocess" if reprocess else f"{start}_{end}"
    as_of = _end_of_span(start, end, now)
    with (
        attempted(Attempt("backfill", settings, as_of)) as attempt,
        open_source(settings.source, settings.timeout_s) as source,
        start_run(attempt, Plan(saves_settings=True)) as run,
    ):
        stations = list_stations(run, source, settings.stations, Scope.ALL)
        backfill_id = begin_backfill(run.archive, name)
        span = Backfill(max(start, FIRST_DAY), end, now, backfill_id, reprocess)
        run.workers.expect(len(stations) * (as_of.year - span.first.year + 1))
        checked = [check.submit(run, download.submit(run, each, source, span)) for each in stations]
        show_progress("Downloading and checking", checked, in_ui=True)

        is_past = True
        basis = refresh_basis(run, checked, settings.refresh_days, settings.train_on, is_past)
        detided = [detide.submit(run, each, basis) for each in checked]
        show_progress("Detiding, forecasting and scoring", detided, in_ui=True)

        summary = publish(run, detided, basis)
        summary = match_tsunamis(run, summary, settings.earthquakes)
        summary = assess_health(run, summary, settings.health_limits())
        summary = write_manifest(run, summary)
        summary = list_tsunamis(run, summary)
        summary = write_report(run, summary, settings.health_limits())
        if settings.publish_to:
            summary = copy_to_store(run, summary, settings.publish_to)
        summary = raise_if_failed(announce(run, summary))
        finish_backfill(run.archive, name)
        return summary


def _end_of_span(start: date, end: date, now: datetime) -> datetime:
    """The last second of the span, or the present if that is earlier."""
    if start > end:
        raise SettingError(f"the span ends ({end}) before it starts ({start}); swap the dates")
    if start > now.date() or end < FIRST_DAY:
        raise SettingError(f"{start} to {end} holds no data; give days from {FIRST_DAY} to today")
    last_day = min(end, now.date())
    last_second = utc(last_day + DAY) - SECOND
    return min(now, last_second.to_pydatetime())
