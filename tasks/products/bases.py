"""Train a candidate basis on the archive, and promote it if it holds up on other stations."""

import hashlib
from datetime import date, datetime, timedelta

import pandas as pd

from storage.archive import Archive
from storage.bases import BasisDecision
from storage.days import DAY, runs_of
from storage.errors import DamagedFileError
from storage.ledger import load_ledger, stations_with_ledgers
from tideeof.errors import TideeofError
from tideeof.training import challenge

# Six spring-neap cycles of two dozen stations. More costs time and changes no score.
TRAINING_DAYS = 90
TRAINING_STATIONS = 24
# A nightly run that starts a little early is still a week after the one before.
_SLACK = timedelta(hours=2)


def refresh_is_due(archive: Archive, as_of: datetime, every_days: float, *, past: bool) -> bool:
    """Whether `every_days` have gone by since the last refresh, and the basis is not pinned.

    A `past` span is due until it has been trained on, whatever has been done since.
    """
    index = archive.bases.index()
    if not every_days or index.pinned:
        return False
    if past:
        return all(decision.as_of != as_of for decision in index.decisions)
    period = timedelta(days=every_days)
    a_period_ago = as_of - period + min(_SLACK, period / 2)
    return all(decision.as_of <= a_period_ago for decision in index.decisions)


def refresh(archive: Archive, as_of: datetime, train_on: str | None) -> BasisDecision | None:
    """Train and try a candidate, and store the verdict. None if there is nothing to train on."""
    records = _training_records(archive, as_of, train_on)
    if train_on and train_on not in records:
        raise TideeofError(
            f"the archive has no data of {train_on} to train on; backfill it or name another"
        )
    if not records:
        return None
    current = archive.bases.current()
    result = challenge(current, records, train_on)
    is_held_back = result.promoted and archive.bases.index().pinned
    preamble = "the current basis is pinned, although " if is_held_back else ""
    decision = BasisDecision(
        as_of=as_of,
        current_id=current.id,
        candidate_id=result.candidate.id if result.candidate else None,
        promoted=result.promoted and not is_held_back,
        reason=preamble + result.reason,
        trained_on=tuple(result.trained_on),
        tested_on=tuple(result.tested_on),
        data_spans={
            station: (record["time"].iloc[0], record["time"].iloc[-1])
            for station, record in records.items()
        },
        candidate_scores=dict(result.candidate_scores),
        current_scores=dict(result.current_scores),
    )
    archive.bases.record(decision, result.candidate)
    return decision


def _training_records(
    archive: Archive, as_of: datetime, train_on: str | None
) -> dict[str, pd.DataFrame]:
    """Read the latest days of the stations that have most. Equals take turns from week to week."""
    latest = _latest_days(archive, as_of)

    def rank(station: str) -> tuple[bool, int, bytes]:
        turn = hashlib.sha256(f"{station} {as_of.date()}".encode()).digest()
        return station != train_on, -len(latest[station]), turn

    chosen = sorted(latest, key=rank)[:TRAINING_STATIONS]
    records = {}
    for station in sorted(chosen):
        try:
            spans = runs_of(latest[station], bridge_days=TRAINING_DAYS)
            parts = [archive.read_observations(station, first, last + DAY) for first, last in spans]
        except DamagedFileError:
            continue  # The station's own step reports this.
        record = pd.concat(parts).drop(columns="station")
        record = record[record["time"] <= as_of]
        if len(record):
            records[station] = record.reset_index(drop=True)
    return records


def _latest_days(archive: Archive, as_of: datetime) -> dict[str, list[date]]:
    """For each station whose observations are checked, its latest days that have rows."""
    latest = {}
    for station in stations_with_ledgers(archive):
        try:
            ledger = load_ledger(archive, station)
        except DamagedFileError:
            continue  # The station's own step reports this.
        days = sorted(day for day in ledger.observed if day <= as_of.date())
        if ledger.is_checked and days:
            latest[station] = days[-TRAINING_DAYS:]
    return latest
