"""A station's forecasts: the live one of a night, and a hindcast for each day without one."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import groupby

import pandas as pd

from storage.archive import Archive
from storage.day_sets import DaySet
from storage.days import DAY
from storage.ledger import FORECAST_DAYS, HISTORY_DAYS, Ledger
from storage.observations import StationRecord
from storage.schemas import FORECASTS
from storage.staging import Staged
from tideeof import Basis, QcSettings, forecast
from tideeof.errors import TooFewSamplesError
from tideeof.forecasting import METHODS, hindcast

_COLUMNS = FORECASTS.schema.names[1:]
_KEY = ["origin", "method", "time"]


@dataclass(frozen=True)
class BasisLookup:
    """Finds each day's basis. A day keeps the one that it was first published with."""

    ledger: Ledger
    current_id: str
    load: Callable[[str], Basis]

    def id_on(self, day: date) -> str:
        owners = (basis_id for basis_id, days in self.ledger.basis_days.items() if day in days)
        return next(owners, self.current_id)


def issue_live(record: StationRecord, staged: Staged, bases: BasisLookup) -> pd.DataFrame:
    """Forecast from `staged.live_origin`, if there is one, and note the outcome in `staged`."""
    parts = []
    if origin := staged.live_origin:
        history = record.days(origin.date() - (HISTORY_DAYS + 1) * DAY, origin.date())
        for method in sorted(METHODS):
            try:
                basis = bases.load(bases.current_id)
                parts.append(forecast(history, method=method, origin=origin, basis=basis))
            except TooFewSamplesError as error:
                staged.notes.append(f"no {method} forecast: {error}")
    staged.live_issued = bool(parts)
    return _stacked(parts).assign(is_hindcast=False)


def forecast_days(
    archive: Archive,
    ledger: Ledger,
    flagged: pd.DataFrame,
    days: DaySet,
    live: pd.DataFrame,
    bases: BasisLookup,
    qc: QcSettings,
) -> pd.DataFrame:
    """Gather every forecast that is issued on these days or falls on them, in key order."""
    origin_days = days.widened(FORECAST_DAYS, 0) & ledger.requested_days
    stored = [
        archive.read_forecasts(ledger.station, first, last + DAY).query("not is_hindcast")
        for first, last in (origin_days & ledger.live_days).runs()
    ]
    # The stored copy comes first and wins: a live forecast is never altered.
    issued = _stacked([*stored, live]).drop_duplicates(_KEY)
    days_without_one = origin_days - {origin.date() for origin in issued["origin"].unique()}

    newest = ledger.latest_sample.date() if ledger.latest_sample else date.min
    due = sorted(day for day in days_without_one if day - DAY in ledger.observed and day <= newest)
    hindcasts = []
    for basis_id, same_basis in groupby(due, bases.id_on):
        origins = pd.DatetimeIndex(list(same_basis), tz="UTC")
        hindcasts.append(hindcast(flagged, origins, METHODS, bases.load(basis_id), qc))

    forecasts = _stacked([issued, *hindcasts])
    # Hindcasts alone come in key order.
    return forecasts.sort_values(_KEY, ignore_index=True) if len(issued) else forecasts


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack forecasts. With none, the result still has the table's columns, less `station`."""
    filled = [part[_COLUMNS] for part in parts if len(part)]
    stacked: pd.DataFrame = pd.concat(filled or [_no_forecasts()], ignore_index=True)
    return stacked


@cache
def _no_forecasts() -> pd.DataFrame:
    return FORECASTS.empty_frame().drop(columns="station")
