"""Ask for the small feed of the stations whose turn it is."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from storage.errors import DamagedFileError
from storage.raw import RawLog
from tasks.base import task
from tasks.run import Run, Station
from tasks.sources import MAX_CONNECTIONS, Source
from tasks.sources.downloads import download_latest


# One task for all, since one for each would leave thousands of idle task runs a day.
@task("poll")
def poll(run: Run, stations: list[Station], due: Collection[str], source: Source) -> list[Station]:
    polled = {station.id: station for station in stations}
    pool = ThreadPoolExecutor(MAX_CONNECTIONS)
    try:
        replies = {id: pool.submit(download_latest, run.context, id, source) for id in due}
        for id, reply in replies.items():
            try:
                polled[id] = run.noted(polled[id], reply.result())
            except Exception as error:
                polled[id] = run.failed(polled[id], error)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    with run.attempt():
        source.check_reachable()
    run.log(f"{len(due)} of {len(stations)} stations asked")
    return list(polled.values())


def has_work(run: Run, station: Station) -> bool:
    """Whether it has rows to check or days to detide."""
    ledger = run.ledger(station.id)
    try:
        unmerged = RawLog(run.archive, station.id).after(ledger.merged_through)
    except DamagedFileError:
        return True  # Its check will report this.
    return bool(unmerged or ledger.to_detide or not ledger.settled)
