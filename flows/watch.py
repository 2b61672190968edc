"""The watch flow."""

from contextlib import AbstractContextManager

from prefect import flow

from flows.outcome import Attempt, attempted
from flows.parameters import named_for_its_time, takes_settings
from flows.run import Plan, raise_if_failed, show_in_ui, start_run
from flows.runtime.passwords import conceals_passwords
from flows.settings import Settings
from storage import ArchiveBusyError
from tasks.announce import announce, find_news, send_news
from tasks.check import check
from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.copy import copy_to_store
from tasks.detide import detide
from tasks.live_pages import write_live_pages
from tasks.manifest import write_manifest
from tasks.match import match_recent_tsunamis
from tasks.poll import has_work, poll
from tasks.publish import publish
from tasks.sources import Source, open_source
from tasks.stations import Scope, list_stations
from tasks.watching.earthquakes import EarthquakeLookup
from tasks.watching.schedule import poll_schedule


@conceals_passwords
@flow(name="watch", flow_run_name=named_for_its_time("poll at %Y-%m-%d %H:%M"))
@takes_settings
def watch(settings: Settings) -> RunSummary:
    """Poll the small feed once, publish provisional values, and tell of waves and tsunamis."""
    with attempted(Attempt("watch", settings, settings.now())) as attempt:
        source = open_source(settings.source, settings.timeout_s, patient=False)
        return poll_unless_busy(attempt, source, Scope.STORED)


def poll_unless_busy(
    attempt: Attempt, opened: AbstractContextManager[Source], scope: Scope
) -> RunSummary:
    """Make one poll, or skip it if another run is writing."""
    plan = Plan(waits_for_lock=False, scores=False)
    try:
        with opened as source, start_run(attempt, plan) as run:
            return _poll(attempt, run, source, scope)
    except ArchiveBusyError:
        return _skipped(attempt, "skipped this poll, since another run is writing")


def _poll(attempt: Attempt, run: Run, source: Source, scope: Scope) -> RunSummary:
    """Ask the stations that are due, detide those with new rows, and send any news."""
    settings = attempt.settings
    all_urgent = bool(settings.stations)  # Whoever names a few stations wants each at every poll.
    with poll_schedule(run.archive, source, run.as_of, all_urgent=all_urgent) as schedule:
        if schedule.pause or schedule.paused_stations:
            attempt.keep_any_failure()
        if schedule.pause:
            return _skipped(attempt, schedule.pause)
        earthquakes = EarthquakeLookup(run.archive, settings.earthquakes, run.as_of)
        stations = list_stations(run, source, settings.stations, scope)
        polled = poll(run, stations, source, schedule, earthquakes)

    changed = [each for each in polled if has_work(run, each)]
    unchanged = [each for each in polled if each not in changed]
    run.workers.expect(len(changed))
    detided = [detide.submit(run, check.submit(run, each)) for each in changed]
    summary = publish(run, [*detided, *unchanged])

    earthquakes.keep()
    summary = match_recent_tsunamis(run, summary)
    summary = write_manifest(run, summary)
    summary = find_news(run, summary)
    summary = write_live_pages(run, summary)
    summary = send_news(run, summary)

    if settings.publish_to:
        summary = copy_to_store(run, summary, settings.publish_to)
    run.notes += earthquakes.finish(wait=not summary.notices)
    return raise_if_failed(announce(run, summary))


def _skipped(attempt: Attempt, note: str) -> RunSummary:
    archive = attempt.archive
    summary = RunSummary("watch", archive.root, attempt.as_of, archive.simulated, notes=(note,))
    show_in_ui(summary)
    return summary
