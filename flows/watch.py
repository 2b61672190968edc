"""The watch flow."""

from prefect import flow

from flows.parameters import named_for_its_time, takes_settings
from flows.run import raise_if_failed, start_run, tell
from flows.runtime.passwords import conceals_passwords
from flows.settings import Settings
from storage import Archive, ArchiveBusyError
from tasks.announce import announce, find_news
from tasks.check import check
from tasks.copy import copy_to_store
from tasks.detide import detide
from tasks.manifest import write_manifest
from tasks.poll import has_work, poll
from tasks.publish import publish
from tasks.sources import open_source
from tasks.sources.polling import poll_schedule
from tasks.stations import list_stations
from tasks.summary import RunSummary


@conceals_passwords
@flow(name="watch", flow_run_name=named_for_its_time("poll at %Y-%m-%d %H:%M"))
@takes_settings
def watch(settings: Settings) -> RunSummary:
    """Poll the small feed once, publish provisional detided values, and tell of disturbances."""
    try:
        with (
            open_source(settings.source, settings.timeout_s, patient=False) as source,
            start_run("watch", settings, settings.now()) as run,
        ):
            with poll_schedule(run.archive, source, run.as_of) as schedule:
                if schedule.pause:
                    return _skipped(settings, schedule.pause)
                stations = list_stations(run, source, settings.stations)
                ids = [each.id for each in stations]
                due = schedule.due(ids, all_urgent=bool(settings.stations))
                polled = poll(run, stations, due, source)
            changed = [each for each in polled if has_work(run, each)]
            run.workers.expect(len(changed))
            detided = [detide.submit(run, check.submit(run, each)) for each in changed]

            summary = publish(run, [*detided, *(each for each in polled if each not in changed)])
            summary = write_manifest(run, summary)
            summary = find_news(run, summary)
            if settings.publish_to:
                summary = copy_to_store(run, summary, settings.publish_to)
            return raise_if_failed(announce(run, summary))
    except ArchiveBusyError:
        return _skipped(settings, "skipped this poll, since another run is writing")


def _skipped(settings: Settings, note: str) -> RunSummary:
    archive = Archive(settings.archive)
    summary = RunSummary("watch", archive.root, settings.now(), archive.simulated, notes=(note,))
    tell(summary)
    return summary
