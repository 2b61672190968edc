"""Ask the source for what a station lacks, and keep each new reply in raw/."""

from storage.raw import RawLog
from tasks.common.run import Run, Station
from tasks.common.task import task
from tasks.sources import Source
from tasks.sources.downloads import Backfill, download_night, download_span


# No retries: the source has its own, which all stations share.
@task("download {station.id}")
def download(run: Run, station: Station, source: Source, span: Backfill | None = None) -> Station:
    """Fetch the days of a backfill, or without a `span` everything since the last night."""
    notes = []
    try:
        if span:
            notes = download_span(run.context, station.id, source, span)
        elif not station.is_retired or run.ledger(station.id).fetch_failed:
            notes = download_night(run.context, station.id, source, follow=not station.is_retired)
    finally:
        # A source that is down is the run's problem, and is told once.
        with run.noting_problems():
            source.check_reachable()
    new = RawLog(run.archive, station.id).after(run.ledger(station.id).merged_through)
    run.log(f"{station.id}: {len(new)} new or changed files fetched")
    return run.noted(station, notes)
