"""One station's pending days of one year: detide, find events, forecast, score, and stage."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import groupby

import pandas as pd
import pyarrow as pa

from storage import schemas
from storage.archive import Archive
from storage.days import DAY, days_from, runs_of, utc, whole_days, widen
from storage.errors import DamagedFileError
from storage.frames import cut, on_days
from storage.ledger import DETIDE_DAYS, FORECAST_DAYS, HISTORY_DAYS, Ledger, load_ledger
from storage.observations import StationRecord
from storage.parquet import round_computed
from storage.staging import Staged, load_staged, stage
from tasks.context import RunContext
from tasks.products.forecasts import BasisLookup, forecast_days, issue_live
from tideeof import Basis, detide, find_events
from tideeof.core.reach import FINAL_AFTER
from tideeof.validation import CONTEXT_BEFORE, daily_metrics

# A change can alter a disturbance that ended this long before it, or join two across a calm.
EVENT_DAYS = 2
# A failing sensor can be disturbed for months. One that lasts longer than this is not followed.
_WIDEST_MARGIN = 256 * DAY
_DAYS_BEFORE = max(EVENT_DAYS, whole_days(CONTEXT_BEFORE))
# Pending days this close together are cheaper to compute in one go.
_BRIDGE_DAYS = _DAYS_BEFORE + 4 * EVENT_DAYS + 2 * DETIDE_DAYS
_CONTEXT = (HISTORY_DAYS + FORECAST_DAYS + 1) * DAY


@dataclass(frozen=True)
class _Piece:
    """Pending days that lie close together and share a basis."""

    days: set[date]
    basis_id: str


def stage_year(run: RunContext, station: str, year: int, basis_id: str) -> Staged:
    """`basis_id` is for the live forecast, and for days that were never published."""
    archive = Archive(run.root)
    ledger = load_ledger(archive, station)
    days = {day for day in ledger.pending_days(scores=run.scores) if day.year == year}
    origin = ledger.live_origin_due(run.as_of) if run.live else None
    # January too scores a forecast from December, so it computes its own copy.
    origin = origin if origin and origin.date() in widen(days, FORECAST_DAYS, 0) else None
    bases = BasisLookup(ledger, basis_id, cache(archive.bases.load))
    pieces = list(_pieces(days, bases))

    spans = [(runs_of(piece.days), piece.basis_id) for piece in pieces]
    detided = runs_of(days & ledger.to_detide)
    inputs = [ledger.revision, ledger.horizon, run.method, run.scores, origin, spans, detided]
    staged = Staged(
        station=station,
        year=year,
        fingerprint=hashlib.sha256(repr(inputs).encode()).hexdigest(),
        detided_days=days & ledger.to_detide,
        scored_days=days if run.scores else set(),
        live_origin=origin,
    )
    with suppress(DamagedFileError):
        if (earlier := load_staged(archive, year, station)).fingerprint == staged.fingerprint:
            return earlier
    # Without the lock, so that a station's years can be computed side by side.
    tables = _compute(run, archive, ledger, staged, pieces, bases)
    with run.locked(station):
        stage(archive, staged, tables)
    return staged


def _pieces(days: set[date], bases: BasisLookup) -> Iterator[_Piece]:
    for basis_id, same_basis in groupby(sorted(days), bases.id_on):
        group = set(same_basis)
        for first, last in runs_of(group, bridge_days=_BRIDGE_DAYS):
            yield _Piece(group & days_from(first, last), basis_id)


def _compute(
    run: RunContext,
    archive: Archive,
    ledger: Ledger,
    staged: Staged,
    pieces: list[_Piece],
    bases: BasisLookup,
) -> dict[schemas.Table, pa.Table]:
    record = StationRecord(archive, ledger)
    parts = {t: [t.schema.empty_table()] for t in (*schemas.DAILY_TABLES, schemas.EVENTS)}

    def keep(table: schemas.Table, frame: pd.DataFrame, days: set[date]) -> None:
        rows = on_days(frame, days, str(table.dated_by))
        parts[table].append(round_computed(table.from_frame(rows, station=ledger.station)))

    live = issue_live(record, staged, bases)
    listed: set[date] = set()
    for piece in pieces:
        first, last = min(piece.days), max(piece.days)
        detided, events = _detide_past_events(record, ledger, piece, run.method, bases)
        if days := piece.days & staged.detided_days:
            keep(schemas.DETIDED, detided, days)
            event_days = _with_whole_events(widen(days, EVENT_DAYS, 0), events) & ledger.wanted
            keep(schemas.EVENTS, events, event_days - listed)
            listed |= event_days
        if run.scores:
            flagged = record.days(first - _CONTEXT, last + _CONTEXT)
            forecasts = forecast_days(archive, ledger, flagged, piece.days, live, bases, run.qc)
            as_of = ledger.horizon or run.as_of
            metrics = daily_metrics(flagged, detided, forecasts, sorted(piece.days), as_of, events)
            keep(schemas.FORECASTS, forecasts, piece.days)
            keep(schemas.METRICS, metrics, piece.days)
    staged.event_days = listed
    return {table: pa.concat_tables(tables) for table, tables in parts.items()}


def _detide_past_events(
    record: StationRecord, ledger: Ledger, piece: _Piece, method: str, bases: BasisLookup
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The piece and its events, with margins that grow until they cut none of those."""
    first, last = min(piece.days) - _DAYS_BEFORE * DAY, max(piece.days)
    margin = 2 * EVENT_DAYS * DAY
    while True:
        start, end = first - margin, last + margin
        detided = _detide(record, ledger, start, end, method, bases.load(piece.basis_id))
        events = find_events(detided)
        events = events[(events["end"] >= utc(first)) & (events["onset"] < utc(end))]
        ours = events["onset"] < utc(last + DAY)
        lacks_onset = events["onset"] < utc(start + DAY)
        if not (lacks_onset | (ours & (events["end"] >= utc(end - DAY)))).any():
            return detided, events
        if margin >= _WIDEST_MARGIN:
            return detided, events[~lacks_onset]
        margin *= 4


def _detide(
    record: StationRecord, ledger: Ledger, first: date, last: date, method: str, basis: Basis
) -> pd.DataFrame:
    # An edge that falls in an outage moves out to its far side, or its gap rows would be lost.
    start, end = first - DETIDE_DAYS * DAY, last + DETIDE_DAYS * DAY
    start = max((day for day in ledger.observed if day < start), default=start)
    end = min((day for day in ledger.observed if day > end), default=end)
    flagged = record.days(max(start, first - _CONTEXT), min(end, last + _CONTEXT))
    detided = detide(flagged, method=method, basis=basis)
    # After a long outage the record may go on beyond what was loaded.
    detided["is_final"] |= detided["time"] + FINAL_AFTER <= utc(max(ledger.observed))
    return cut(detided, first, last)


def _with_whole_events(days: set[date], events: pd.DataFrame) -> set[date]:
    """A disturbance that touches these days may have begun, or swallowed another, outside them."""
    spans = [
        days_from(onset.date(), end.date())
        for onset, end in zip(events["onset"], events["end"], strict=True)
    ]
    return days.union(*(span for span in spans if span & days))
