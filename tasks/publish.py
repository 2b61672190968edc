"""Write every station's staged results into the daily files, and sum up the run so far."""

from datetime import date

from tasks.base import task
from tasks.products.publishing import publish_staged
from tasks.refresh import ChosenBasis
from tasks.run import Run, Station
from tasks.summary import Outcome, RunSummary, StationResult


@task("publish")
def publish(run: Run, stations: list[Station], basis: ChosenBasis | None = None) -> RunSummary:
    staged = {station.id: station.staged_years for station in stations}
    days, damaged = publish_staged(run.context, staged, run.workers)
    for error in damaged:
        run.add_problem(error)
    run.log(f"{len(days):,} days written{f', from {days[0]} to {days[-1]}' if days else ''}")
    return summarize(run, stations, days, basis)


def summarize(
    run: Run, stations: list[Station], days: list[date], basis: ChosenBasis | None
) -> RunSummary:
    results = (_result(run, station) for station in stations)
    return RunSummary(
        flow=run.flow,
        archive=run.archive.root,
        as_of=run.as_of,
        simulated=run.archive.simulated,
        stations=tuple(sorted(results, key=lambda result: result.station)),
        days_published=tuple(days),
        basis_id=run.archive.bases.index().lineage[-1],
        basis_decision=basis.decision if basis else None,
    )


def _result(run: Run, station: Station) -> StationResult:
    ledger = run.ledger(station.id)
    outcome: Outcome = "unchanged" if ledger.observed else "no_data"
    if station.errors:
        outcome = "failed"
    elif station.has_new_products or station.new_rows:
        outcome = "updated"
    return StationResult(
        station.id,
        outcome,
        station.new_rows,
        ledger.latest_sample,
        ledger.forecast_origin,
        next(iter(station.errors), ""),
        station.notes,
    )
