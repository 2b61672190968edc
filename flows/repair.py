"""Rebuild what is damaged from raw/, with the night's own tasks. No network, no Prefect server."""

from datetime import UTC, datetime

from flows.outcome import Attempt
from flows.run import Plan, start_run
from flows.settings import Settings
from storage.archive import Archive
from storage.last_settings import load_last_settings
from storage.ledger import stations_with_ledgers
from storage.manifest import update_manifest
from storage.raw import logged_stations
from tasks.check import check
from tasks.common.run import Station
from tasks.detide import detide
from tasks.health import assess_health
from tasks.maintenance.migrate import migrate
from tasks.maintenance.salvage import days_not_rebuilt, restore_gaps, salvage
from tasks.maintenance.verify import Damage, verify
from tasks.publish import publish
from tasks.stations import with_overrides
from tasks.tsunamis.matching import match_tsunamis
from tideeof.errors import TideeofError

# Earlier than any data, so that each station stays at the time its own runs had reached.
_NO_LATER = datetime(2000, 1, 1, tzinfo=UTC)


def repair(settings: Settings) -> list[Damage]:
    """Rebuild each damaged file. Returns the damage that could not be repaired."""
    if last := load_last_settings(Archive(settings.archive).require()):
        settings = settings.model_copy(update=last.model_dump())
    attempt = Attempt("repair", settings, _NO_LATER, is_recorded=False)
    # The bases may be among the damage, so they are started only after the salvage.
    with start_run(attempt, Plan(needs_bases=False)) as run:
        archive = run.archive
        migrate(archive, check_files=True)
        damage = verify(archive)
        ids = sorted({*logged_stations(archive), *stations_with_ledgers(archive)})
        damaged_stations = {each.path.parent.name for each in damage}.intersection(ids)
        ledgers_before = [run.ledger(station) for station in damaged_stations]
        lost = salvage(run.context, damage)
        archive.bases.start()

        checked = [_unless_failed(check(run, each)) for each in with_overrides(run, ids)]
        for ledger in ledgers_before:
            lost += days_not_rebuilt(archive, ledger, run.ledger(ledger.station))
        for station in ids:
            restore_gaps(run.context, station, damage)

        detided = [_unless_failed(detide(run, each)) for each in checked]
        summary = publish(run, detided)
        reached = (run.ledger(station).latest_as_of or _NO_LATER for station in ids)
        match_tsunamis(archive, max(reached, default=_NO_LATER))
        if archive.root / "health.parquet" in (each.path for each in damage):
            assess_health(run, summary, settings.health_limits())
        update_manifest(archive, rescan=True)

        left = {each.path: each for each in (*lost, *verify(archive))}
        return [left[path] for path in sorted(left)]


def _unless_failed(station: Station) -> Station:
    """Return the station, or raise its error. Its days stay pending for the next run."""
    if station.errors:
        raise TideeofError(f"could not repair {station.id}: {station.errors[0]}")
    return station
