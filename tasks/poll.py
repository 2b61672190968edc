"""Ask for the small feed of the stations whose turn it is."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from storage.errors import DamagedFileError
from storage.raw import RawLog
from tasks.common.run import Run, Station
from tasks.common.task import task
from tasks.sources import MAX_CONNECTIONS, Source
from tasks.sources.downloads import download_latest
from tasks.watching.earthquakes import EarthquakeLookup
from tasks.watching.schedule import PollSchedule


# One task for all, since one for each would leave thousands of idle task runs a day.
@task("poll")
def poll(
    run: Run,
    stations: list[Station],
    source: Source,
    schedule: PollSchedule,
    earthquakes: EarthquakeLookup,
) -> list[Station]:
    """Ask the stations that are due, and then any that a new earthquake makes urgent."""
    polled = {station.id: station for station in stations}
    due = schedule.due(polled)
    _ask(run, source, polled, due)

    # New rows may hold news, which must not wait for the list.
    may_wait = earthquakes.is_pending and not any(has_work(run, polled[id]) for id in due)
    if earthquakes.keep(wait=may_wait):
        newly_due = tuple(id for id in schedule.due(polled) if id not in due)
        _ask(run, source, polled, newly_due)
        due += newly_due

    with run.noting_problems():
        source.check_reachable()
    run.log(f"{len(due)} of {len(stations)} stations asked")
    return list(polled.values())


def has_work(run: Run, station: Station) -> bool:
    """Whether a station has rows to check or days to detide."""
    ledger = run.ledger(station.id)
    try:
        unmerged = RawLog(run.archive, station.id).after(ledger.merged_through)
    except DamagedFileError:
        return True  # Its check will report this.
    return bool(unmerged or ledger.to_detide or not ledger.is_checked)


def _ask(run: Run, source: Source, polled: dict[str, Station], ids: Collection[str]) -> None:
    """Download these stations' feeds, and add any note or error to their entries in `polled`."""
    pool = ThreadPoolExecutor(MAX_CONNECTIONS)
    try:
        replies = {id: pool.submit(download_latest, run.context, id, source) for id in ids}
        for id, reply in replies.items():
            try:
                polled[id] = run.noted(polled[id], reply.result())
            except Exception as error:
                polled[id] = run.failed(polled[id], error)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
