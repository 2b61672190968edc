"""Which published days a change can reach. Only those are marked, and so computed again."""

from datetime import date, datetime, timedelta

from storage.days import DAY, days_from, whole_days, widen
from storage.ledger import Ledger
from tideeof.core.reach import DETIDE_REACH, FINAL_AFTER, FORECAST_HISTORY

DETIDE_DAYS = whole_days(max(DETIDE_REACH, FINAL_AFTER))
# A forecast runs for a lunar day, so it is scored up to two dates after that of its origin.
FORECAST_DAYS = 2
HISTORY_DAYS = whole_days(FORECAST_HISTORY)
# The metrics record the first days of an outage.
OUTAGE_SCORED_DAYS = 4
# From an older origin the whole forecast would already lie in the past.
OLDEST_LIVE_ORIGIN = timedelta(minutes=99 * 15)


def mark_changed(ledger: Ledger, days: set[date]) -> None:
    """The rows or flags of these days are about to change."""
    filled = ledger.publishable()
    reached = set(days)
    if ledger.observed and (newest := max(ledger.observed)) < max(days):
        reached.add(newest)  # The rows that waited for a later one become final.
    ledger.observed |= days
    # The gap rows of an outage hang on both its sides.
    first, last = min(days), max(days)
    before = max((day for day in ledger.observed if day < first), default=first)
    after = min((day for day in ledger.observed if day > last), default=last)
    for near, far in ((before, first), (last, after)):
        if far - near > DAY:
            reached |= days_from(near, far)
    reached |= ledger.publishable() - filled
    mark_stale(ledger, widen(reached, DETIDE_DAYS, DETIDE_DAYS))
    _mark_to_score(ledger, widen(reached, 0, HISTORY_DAYS + FORECAST_DAYS))
    ledger.revision += 1


def mark_stale(ledger: Ledger, days: set[date]) -> None:
    """Everything published for these days is to be made again."""
    ledger.to_detide |= days & ledger.publishable()
    _mark_to_score(ledger, days)


def want(ledger: Ledger, days: set[date]) -> None:
    if new := days - ledger.wanted:
        ledger.wanted |= new
        mark_stale(ledger, new)
        _mark_to_score(ledger, widen(new, 0, FORECAST_DAYS))


def reprocess(ledger: Ledger, days: set[date]) -> None:
    """Treat these days as new: today's thresholds, method and basis."""
    ledger.to_check |= days & ledger.observed
    ledger.basis_days = {basis_id: kept - days for basis_id, kept in ledger.basis_days.items()}
    mark_stale(ledger, days)


def advance(ledger: Ledger, as_of: datetime) -> None:
    """Time has passed, which changes coverage and latency even if no row came."""
    previous = ledger.horizon
    if previous is None or as_of > previous:
        ledger.horizon = as_of
        if previous is not None:
            _mark_to_score(ledger, days_from(previous.date() - DAY, as_of.date()))


def live_origin_due(ledger: Ledger, as_of: datetime) -> datetime | None:
    origin = ledger.latest_sample
    if origin is None or origin == ledger.live_origin:
        return None
    return origin if timedelta(0) <= as_of - origin < OLDEST_LIVE_ORIGIN else None


def mark_live(ledger: Ledger, as_of: datetime) -> None:
    if origin := live_origin_due(ledger, as_of):
        ledger.live_days.add(origin.date())
        _mark_to_score(ledger, days_from(origin.date(), origin.date() + FORECAST_DAYS * DAY))


def _mark_to_score(ledger: Ledger, days: set[date]) -> None:
    ledger.to_score |= days & ledger.publishable(days_after=OUTAGE_SCORED_DAYS)
