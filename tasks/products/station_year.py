"""One station's pending days of one year: detide, find events, forecast, score, and stage.

The pending days are cut into pieces, each of days that lie close together and share a basis. A
piece is computed with enough of the record on both sides that its results are those that the whole
record would give. Only the piece's own days are kept.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from itertools import groupby

import pandas as pd
import pyarrow as pa

from storage import schemas
from storage.archive import Archive
from storage.day_sets import DaySet
from storage.days import DAY, utc, whole_days
from storage.errors import DamagedFileError
from storage.frames import cut, on_days
from storage.ledger import DETIDE_DAYS, FORECAST_DAYS, HISTORY_DAYS, Ledger, load_ledger
from storage.observations import StationRecord
from storage.parquet import round_computed
from storage.staging import Staged, load_staged, stage
from tasks.common.context import RunContext
from tasks.products.forecasts import BasisLookup, forecast_days, issue_live
from tideeof import Basis, detide, find_events
from tideeof.core.reach import FINAL_AFTER
from tideeof.validation import CONTEXT_BEFORE, daily_metrics

# A change can alter a disturbance that ended this long before it, or join two across a calm.
EVENT_DAYS = 2
# A piece is detided with this margin at first, and with more if that cuts through an event.
_FIRST_MARGIN = 2 * EVENT_DAYS * DAY
# A failing sensor can be disturbed for months. One that lasts longer than this is not followed.
_WIDEST_MARGIN = 256 * DAY
# Events and metrics both look back from a piece's first day.
_DAYS_BEFORE = max(EVENT_DAYS, whole_days(CONTEXT_BEFORE))
# Pending days this close together have margins that overlap, and are computed in one go.
_BRIDGE_DAYS = _DAYS_BEFORE + 4 * EVENT_DAYS + 2 * DETIDE_DAYS
# The most that is loaded on each side of a piece: the history of the earliest forecast it scores.
_CONTEXT = (HISTORY_DAYS + FORECAST_DAYS + 1) * DAY


@dataclass(frozen=True)
class _Piece:
    """Pending days that lie close together and share a basis."""

    days: DaySet
    first: date
    last: date
    basis_id: str


class _Results:
    """A station's computed rows, gathered piece by piece in the form in which they are stored."""

    def __init__(self, station: str) -> None:
        self._station = station
        tables = (*schemas.DAILY_TABLES, schemas.EVENTS)
        self._parts = {table: [table.schema.empty_table()] for table in tables}

    def keep(self, table: schemas.Table, frame: pd.DataFrame, days: DaySet) -> None:
        """Keep the frame's rows of these days."""
        rows = table.from_frame(on_days(frame, days, str(table.dated_by)), station=self._station)
        self._parts[table].append(round_computed(rows))

    def tables(self) -> dict[schemas.Table, pa.Table]:
        return {table: pa.concat_tables(parts) for table, parts in self._parts.items()}


def stage_year(run: RunContext, station: str, year: int, basis_id: str) -> Staged:
    """Compute and stage the year's pending days, unless a killed run has staged just those.

    `basis_id` is for the live forecast, and for days that were never published.
    """
    archive = Archive(run.root)
    ledger = load_ledger(archive, station)
    whole_year = DaySet.between(date(year, 1, 1), date(year, 12, 31))
    days = ledger.pending_days(scores=run.scores) & whole_year
    detided_days = days & ledger.to_detide
    live_origin = _live_origin(run, ledger, days)
    bases = BasisLookup(ledger, basis_id, cache(archive.bases.load))
    pieces = list(_pieces(days, bases))

    settings = (run.method, run.scores)
    inputs = (ledger.revision, ledger.latest_as_of, settings, live_origin, pieces, detided_days)
    staged = Staged(
        station=station,
        year=year,
        fingerprint=hashlib.sha256(repr(inputs).encode()).hexdigest(),
        detided_days=detided_days,
        scored_days=days if run.scores else DaySet(),
        live_origin=live_origin,
    )
    with suppress(DamagedFileError):
        earlier = load_staged(archive, year, station)
        if earlier.fingerprint == staged.fingerprint:
            return earlier
    # Without the lock, so that a station's years can be computed side by side.
    tables = _compute(run, archive, ledger, staged, pieces, bases)
    with run.locked(station):
        stage(archive, staged, tables)
    return staged


def _live_origin(run: RunContext, ledger: Ledger, days: DaySet) -> datetime | None:
    """The origin of tonight's live forecast, if it is issued on these days or falls on them."""
    origin = ledger.live_origin_due(run.as_of) if run.live else None
    # January too scores a forecast from December, so it computes its own copy.
    return origin if origin and origin.date() in days.widened(FORECAST_DAYS, 0) else None


def _pieces(days: DaySet, bases: BasisLookup) -> Iterator[_Piece]:
    for basis_id, consecutive_days in groupby(days, bases.id_on):
        same_basis = DaySet(consecutive_days)
        for first, last in same_basis.bridged(_BRIDGE_DAYS).runs():
            yield _Piece(same_basis & DaySet.between(first, last), first, last, basis_id)


def _compute(
    run: RunContext,
    archive: Archive,
    ledger: Ledger,
    staged: Staged,
    pieces: list[_Piece],
    bases: BasisLookup,
) -> dict[schemas.Table, pa.Table]:
    """Every table's new rows. Also notes in `staged` the days whose events they replace."""
    record = StationRecord(archive, ledger)
    results = _Results(ledger.station)
    live = issue_live(record, staged, bases)
    for piece in pieces:
        basis = bases.load(piece.basis_id)
        detided, events = _detide_with_whole_events(record, ledger, piece, run.method, basis)
        if days := piece.days & staged.detided_days:
            results.keep(schemas.DETIDED, detided, days)
            event_days = (
                _with_whole_events(days.widened(EVENT_DAYS, 0), events) & ledger.requested_days
            )
            results.keep(schemas.EVENTS, events, event_days - staged.event_days)
            staged.event_days |= event_days
        if run.scores:
            flagged = record.days(piece.first - _CONTEXT, piece.last + _CONTEXT)
            forecasts = forecast_days(archive, ledger, flagged, piece.days, live, bases, run.qc)
            as_of = ledger.latest_as_of or run.as_of
            metrics = daily_metrics(flagged, detided, forecasts, list(piece.days), as_of, events)
            results.keep(schemas.FORECASTS, forecasts, piece.days)
            results.keep(schemas.METRICS, metrics, piece.days)
    return results.tables()


def _detide_with_whole_events(
    record: StationRecord, ledger: Ledger, piece: _Piece, method: str, basis: Basis
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The piece's detided rows and events, with margins that grow until they cut no event."""
    first = piece.first - _DAYS_BEFORE * DAY
    margin = _FIRST_MARGIN
    while True:
        start = first - margin
        end = piece.last + margin
        detided = _detide(record, ledger, start, end, method, basis)
        events = find_events(detided)
        events = events[(events["end"] >= utc(first)) & (events["onset"] < utc(end))]

        may_begin_earlier = events["onset"] < utc(start + DAY)
        begins_in_piece = events["onset"] < utc(piece.last + DAY)
        may_end_later = begins_in_piece & (events["end"] >= utc(end - DAY))
        if not (may_begin_earlier | may_end_later).any():
            return detided, events
        if margin >= _WIDEST_MARGIN:
            return detided, events[~may_begin_earlier]
        margin *= 4


def _detide(
    record: StationRecord, ledger: Ledger, first: date, last: date, method: str, basis: Basis
) -> pd.DataFrame:
    """The detided rows of these days, both included, as the whole record would give them."""
    start = first - DETIDE_DAYS * DAY
    end = last + DETIDE_DAYS * DAY
    # An edge that falls in an outage moves out to its far side, or its gap rows would be lost.
    start = (ledger.observed & DaySet.between(date.min, start - DAY)).last or start
    end = (ledger.observed - DaySet.between(date.min, end)).first or end
    flagged = record.days(max(start, first - _CONTEXT), min(end, last + _CONTEXT))
    detided = detide(flagged, method=method, basis=basis)
    # After a long outage the record may go on beyond what was loaded.
    if newest_day := ledger.observed.last:
        detided["is_final"] |= detided["time"] <= utc(newest_day) - FINAL_AFTER
    return cut(detided, first, last)


def _with_whole_events(days: DaySet, events: pd.DataFrame) -> DaySet:
    """These days, and all those of each disturbance that touches them.

    Such a disturbance may have begun outside the days, or swallowed another one there.
    """
    whole = days
    for onset, end in zip(events["onset"], events["end"], strict=True):
        event_days = DaySet.between(onset.date(), end.date())
        if event_days & days:
            whole |= event_days
    return whole
