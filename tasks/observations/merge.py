"""New rows into a station's observations: merge, flag, number the segments, list the gaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import MAXYEAR, date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from storage.archive import Archive
from storage.days import DAY, days_from, utc, whole_days
from storage.frames import cut, days_that_differ, days_with_rows
from storage.ledger import Ledger, save_ledger
from storage.observations import StationRecord, renumber_segments
from storage.schemas import GAPS
from tideeof import Flag, FlagOverride, QcSettings, quality_control
from tideeof.core.gaps import gap_table
from tideeof.core.reach import LONGEST_BRIDGED_OUTAGE, QC_REACH
from tideeof.core.samples import is_kept
from tideeof.qc import flagged_samples
from tideeof.records import empty_record, merge_records

# How far a row can change flags and segments: a step is looked for across an outage.
QC_SPAN = whole_days(QC_REACH + LONGEST_BRIDGED_OUTAGE) * DAY
# Bounds the memory, and takes a backfill's first year together with the days before it.
_LONGEST_MERGE = 400 * DAY


@dataclass(frozen=True)
class RowCounts:
    new: int = 0
    flagged: int = 0  # Rows that became suspect or failed.

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(self.new + other.new, self.flagged + other.flagged)


def merge_rows(archive: Archive, ledger: Ledger, rows: pd.DataFrame, qc: QcSettings) -> RowCounts:
    """Store `rows`, and check them and every pending day."""
    waiting = days_with_rows(rows) | ledger.to_check
    added = RowCounts()
    while waiting:
        first = min(waiting)
        days = waiting & days_from(first, first + _LONGEST_MERGE)
        added += _merge_days(archive, ledger, days, cut(rows, first, max(days)), qc)
        waiting -= days
    return added


def finish_checks(archive: Archive, ledger: Ledger, qc: QcSettings) -> RowCounts:
    counts = merge_rows(archive, ledger, empty_record(), qc)
    if ledger.renumber_from is not None:
        renumber_segments(archive, ledger)
        ledger.finish_check(set(), ledger.latest_sample, saved=range(ledger.renumber_from, MAXYEAR))
        save_ledger(archive, ledger)
    return counts


def update_gaps(
    archive: Archive, ledger: Ledger, record: StationRecord, first: date, last: date
) -> None:
    """List the gaps anew between the usable samples on either side of these days."""
    years = sorted({day.year for day in ledger.observed})
    before = _last_usable(record, (y for y in reversed(years) if y <= first.year), utc(first))
    after = _first_usable(record, (y for y in years if y >= last.year), utc(last + DAY))
    start = before or utc(min(ledger.observed))
    end = after or utc(max(ledger.observed) + DAY)
    # A slice may hold event mode's rows alone, and is a buoy's record all the same.
    found = gap_table(flagged_samples(record.days(start.date() - DAY, end.date())), is_dart=True)
    found = found[found["start"].between(start, end)]

    path = archive.path(GAPS, station=ledger.station)
    stored = archive.read(GAPS, path)
    outside = pc.or_(pc.less(stored["start"], start), pc.greater(stored["start"], end))
    parts = [stored.filter(outside), GAPS.from_frame(found, station=ledger.station)]
    archive.write(GAPS, path, GAPS.sort(pa.concat_tables(parts)))


def _merge_days(
    archive: Archive, ledger: Ledger, days: set[date], rows: pd.DataFrame, qc: QcSettings
) -> RowCounts:
    record = StationRecord(archive, ledger)
    stored = record.days(min(days) - 2 * QC_SPAN, max(days) + 2 * QC_SPAN)
    merged = merge_records(stored, rows)
    changed = days_that_differ(stored, merged, ["height_m"])
    changed |= days & days_with_rows(merged) & (ledger.to_check | (days - ledger.observed))
    if not changed:
        ledger.finish_check(days, ledger.latest_sample, saved=range(0))
        return RowCounts()

    first, last = min(changed) - QC_SPAN, max(changed) + QC_SPAN
    context = quality_control(
        cut(merged, first - QC_SPAN, last + QC_SPAN),
        qc,
        overrides=[FlagOverride(o.start, o.end, Flag(o.flag), o.reason) for o in ledger.overrides],
        now=merged["time"].iloc[-1],  # Rows after the as-of time never get this far.
    )
    flagged = cut(context, first, last)
    reflagged = days_that_differ(cut(stored, first, last), flagged, ["qc_flag", "qc_reason"])
    ledger.begin_check(changed, reflagged, _segment_starts(ledger, context, first, last))
    save_ledger(archive, ledger)

    record.replace_days(first, last, flagged)
    saved = range(first.year, last.year + 1)
    for year in saved:
        record.save(year, ledger.segment_starts)
    update_gaps(archive, ledger, record, first, last)
    years = sorted({day.year for day in ledger.observed}, reverse=True)
    latest = ledger.latest_sample
    if latest is None or latest.date() <= last:
        latest = _last_usable(record, years, utc(max(ledger.observed) + DAY))
    ledger.finish_check(days, latest, saved)
    save_ledger(archive, ledger)
    newly_flagged = _count_flagged(flagged) - _count_flagged(cut(stored, first, last))
    return RowCounts(len(merged) - len(stored), max(newly_flagged, 0))


def _count_flagged(rows: pd.DataFrame) -> int:
    return int(np.isin(rows["qc_flag"], (Flag.SUSPECT, Flag.FAIL)).sum())


def _segment_starts(
    ledger: Ledger, flagged: pd.DataFrame, first: date, last: date
) -> set[datetime]:
    """The station's, with those of these days found anew.

    A segment starts at its first sample that did not fail, and its number is its place in the
    list of starts. Neither depends on the order in which spans were processed.
    """
    measured = flagged[is_kept(flagged["qc_flag"], flagged["height_m"])]
    found = cut(measured.drop_duplicates("segment"), first, last)["time"]
    kept = {start for start in ledger.segment_starts if not first <= start.date() <= last}
    return kept | {start.to_pydatetime() for start in found}


def _last_usable(record: StationRecord, years: Iterable[int], limit: datetime) -> datetime | None:
    for year in years:
        usable = record.usable_times(year)
        if len(usable := usable[usable < utc(limit)]):
            return usable[-1].to_pydatetime()
    return None


def _first_usable(record: StationRecord, years: Iterable[int], limit: datetime) -> datetime | None:
    for year in years:
        usable = record.usable_times(year)
        if len(usable := usable[usable >= utc(limit)]):
            return usable[0].to_pydatetime()
    return None
