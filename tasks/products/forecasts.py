"""A station's forecasts: the live one of a night, and a hindcast for each day without one."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import pandas as pd

from storage.archive import Archive
from storage.days import DAY, runs_of, utc, widen
from storage.ledger import FORECAST_DAYS, HISTORY_DAYS, Ledger
from storage.observations import StationRecord
from storage.schemas import FORECASTS
from storage.staging import Staged
from tideeof import Basis, QcSettings, forecast
from tideeof.errors import TooFewSamplesError
from tideeof.forecasting import hindcast

METHODS = ("eof", "wiener")


@dataclass(frozen=True)
class BasisLookup:
    ledger: Ledger
    current_id: str
    load: Callable[[str], Basis]

    def id_on(self, day: date) -> str:
        owners = (basis_id for basis_id, days in self.ledger.basis_days.items() if day in days)
        return next(owners, self.current_id)


def issue_live(record: StationRecord, staged: Staged, bases: BasisLookup) -> pd.DataFrame:
    """The forecast from `staged.live_origin`, if there is one. Notes the outcome in `staged`."""
    parts = []
    if origin := staged.live_origin:
        history = record.days(origin.date() - (HISTORY_DAYS + 1) * DAY, origin.date())
        for method in METHODS:
            try:
                basis = bases.load(bases.current_id)
                parts.append(forecast(history, method=method, origin=origin, basis=basis))
            except TooFewSamplesError as error:
                staged.notes.append(f"no {method} forecast: {error}")
    staged.live_issued = bool(parts)
    return _joined(parts).assign(is_hindcast=False)


def forecast_days(
    archive: Archive,
    ledger: Ledger,
    flagged: pd.DataFrame,
    days: set[date],
    live: pd.DataFrame,
    bases: BasisLookup,
    qc: QcSettings,
) -> pd.DataFrame:
    """Every forecast that is issued on these days or falls on them, in key order."""
    origin_days = widen(days, FORECAST_DAYS, 0) & ledger.wanted
    issued = [
        archive.read_forecasts(ledger.station, first, last + DAY).query("not is_hindcast")
        for first, last in runs_of(origin_days & ledger.live_days)
    ]
    # The stored copy comes first and wins: a live forecast is never altered.
    parts = [_joined([*issued, live]).drop_duplicates(["origin", "method", "time"])]
    origin_days -= {origin.date() for origin in parts[0]["origin"].unique()}

    newest = ledger.latest_sample.date() if ledger.latest_sample else date.min
    due = sorted(day for day in origin_days if day - DAY in ledger.observed and day <= newest)
    for basis_id, same_basis in groupby(due, bases.id_on):
        origins = pd.DatetimeIndex([utc(day) for day in same_basis])
        parts.append(hindcast(flagged, origins, METHODS, bases.load(basis_id), qc))
    return _joined(parts).sort_values(["origin", "method", "time"], ignore_index=True)


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    columns = FORECASTS.schema.names[1:]
    filled = [part[columns] for part in parts if len(part)]
    joined: pd.DataFrame = pd.concat(filled or [FORECASTS.empty_frame()[columns]])
    return joined.reset_index(drop=True)
