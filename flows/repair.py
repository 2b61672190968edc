"""Rebuild what is damaged from raw/, through the pipeline's own steps. No network, no Prefect."""

from datetime import UTC, datetime

from flows.passage import open_passage
from flows.settings import Settings
from flows.steps import Steps
from storage.archive import Archive
from storage.raw import logged_stations
from tasks.salvage import restore_gaps, salvage
from tasks.verify import Damage, verify

# Earlier than any data, so that each station stays at the time its own runs had reached.
_NO_LATER = datetime(2000, 1, 1, tzinfo=UTC)


def repair(settings: Settings) -> list[Damage]:
    """Returns what could not be restored."""
    Archive(settings.archive).require()
    with open_passage("repair", settings, Steps(), _NO_LATER, settings.lock_wait_s) as passage:
        archive = passage.archive
        damage = verify(archive)
        lost = salvage(passage.run, damage)
        archive.bases.start()
        passage.stations = logged_stations(archive)
        passage.ingest()
        for ledger in passage.ledgers(passage.stations):
            if ledger.observed:
                restore_gaps(passage.run, ledger.station)
        passage.publish()
        if archive.root / "health.parquet" in (each.path for each in damage):
            passage.judge(passage.stations)
        left = {each.path: each for each in (*lost, *verify(archive))}
        return [left[path] for path in sorted(left)]
