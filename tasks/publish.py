"""Write every station's staged results into the daily files, and sum up the run so far."""

from datetime import date, datetime
from functools import partial

from storage.ledger import SILENT_AFTER, Ledger
from tasks.common.run import ChosenBasis, Run, Station
from tasks.common.summary import Outcome, RunSummary, StationResult
from tasks.common.task import task
from tasks.products.holes import find_holes
from tasks.products.publishing import publish_staged
from tideeof.errors import TideeofError

ALL_FEEDS_GONE = (
    "the feed of every reporting station is gone; check --source, and whether NDBC has moved them"
)


@task("publish")
def publish(run: Run, stations: list[Station], basis: ChosenBasis | None = None) -> RunSummary:
    """Write the daily files, and begin the summary that the later tasks add to."""
    staged = {station.id: station.staged_years for station in stations}
    days, damaged = publish_staged(run.context, staged, run.workers)
    for error in damaged:
        run.add_problem(error)
    span = f", from {days[0]} to {days[-1]}" if days else ""
    run.log(f"{len(days):,} days written{span}")
    summary = summarize(run, stations, days, basis)
    # A poll asks only the stations whose turn it is, so only a night can tell.
    if run.context.live and _all_feeds_are_gone(summary.stations):
        run.add_problem(TideeofError(ALL_FEEDS_GONE))
    return summary


def summarize(
    run: Run, stations: list[Station], days: list[date], basis: ChosenBasis | None
) -> RunSummary:
    """Begin the run's summary, from what its stations' tasks and ledgers say."""
    ledgers = [run.ledger(station.id) for station in stations]
    results = map(partial(_station_result, as_of=run.as_of), stations, ledgers)
    return RunSummary(
        flow=run.flow,
        archive=run.archive.root,
        as_of=run.as_of,
        simulated=run.archive.simulated,
        stations=tuple(sorted(results, key=lambda result: result.station)),
        days_published=tuple(days),
        basis_id=run.archive.bases.index().lineage[-1],
        basis_decision=basis.decision if basis else None,
        holes=find_holes(ledgers, run.as_of),
    )


def _all_feeds_are_gone(results: tuple[StationResult, ...]) -> bool:
    """Whether every station that reported to the last has lost its feed. One alone may retire."""
    newest = max((result.latest_sample for result in results if result.latest_sample), default=None)
    if newest is None:
        return False
    outcomes = [
        result.outcome
        for result in results
        if result.latest_sample and newest - result.latest_sample <= SILENT_AFTER
    ]
    return len(outcomes) > 1 and set(outcomes) == {"no_feed"}


def _station_result(station: Station, ledger: Ledger, as_of: datetime) -> StationResult:
    outcome: Outcome = "unchanged" if ledger.observed else "no_data"
    if station.errors:
        outcome = "failed"
    elif ledger.feed_gone_at == as_of and not station.new_rows:
        outcome = "no_feed"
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
