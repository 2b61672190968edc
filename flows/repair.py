"""Rebuild what is damaged from raw/, through the pipeline's own steps. No network, no Prefect."""

from datetime import UTC, datetime

from flows.passage import Passage, open_passage
from flows.settings import Settings
from flows.steps import Steps
from storage.archive import Archive
from storage.last_settings import load_last_settings
from storage.ledger import stations_with_ledgers
from storage.raw import logged_stations
from tasks.maintenance.salvage import days_not_rebuilt, restore_gaps, salvage
from tasks.maintenance.verify import Damage, verify
from tideeof.errors import TideeofError

# Earlier than any data, so that each station stays at the time its own runs had reached.
_NO_LATER = datetime(2000, 1, 1, tzinfo=UTC)


def repair(settings: Settings) -> list[Damage]:
    """Returns what could not be restored."""
    if recipe := load_last_settings(Archive(settings.archive).require()):
        settings = settings.model_copy(update=recipe.model_dump())
    with open_passage("repair", settings, Steps(), _NO_LATER, settings.lock_wait_s) as passage:
        archive = passage.archive
        damage = verify(archive)
        stations = sorted({*logged_stations(archive), *stations_with_ledgers(archive)})
        harmed = {each.path.parent.name for each in damage}.intersection(stations)
        before = {ledger.station: ledger for ledger in passage.ledgers(harmed)}
        lost = salvage(passage.run, damage)
        archive.bases.start()
        passage.stations = stations
        passage.ingest()
        _stop_at_failure(passage)
        for ledger in passage.ledgers(stations):
            lost += days_not_rebuilt(archive, before.get(ledger.station, ledger), ledger)
            if ledger.observed:
                restore_gaps(passage.run, ledger.station)
        passage.publish()
        _stop_at_failure(passage)
        if archive.root / "health.parquet" in (each.path for each in damage):
            passage.judge(passage.stations)
        left = {each.path: each for each in (*lost, *verify(archive))}
        return [left[path] for path in sorted(left)]


def _stop_at_failure(passage: Passage) -> None:
    """The marks stay, so the work is not lost; but it must not be reported as done."""
    for station, error in passage.errors.items():
        raise TideeofError(f"could not repair {station}: {error}")
