"""Put new rows into a station's observations: merge, flag, number the segments, list the gaps.

A new or changed row can alter flags and segments up to `QC_SPAN` away. Those days are flagged
anew, and QC is given as much again on each side, so that it sees what it would in the whole record:

    |-- context --|-- flagged anew --|== changed days ==|-- flagged anew --|-- context --|
"""

from dataclasses import dataclass
from datetime import MAXYEAR, date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from storage.archive import Archive
from storage.day_sets import DaySet
from storage.days import DAY, utc, whole_days
from storage.frames import cut, days_that_differ, days_with_rows
from storage.ledger import Ledger, save_ledger
from storage.observations import StationRecord, observed_years, renumber_segments
from storage.schemas import GAPS
from tideeof import Flag, QcSettings, quality_control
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
    """What a merge added, for the run's log."""

    new: int = 0
    flagged: int = 0  # Rows that became suspect or failed.

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(self.new + other.new, self.flagged + other.flagged)


def merge_rows(archive: Archive, ledger: Ledger, rows: pd.DataFrame, qc: QcSettings) -> RowCounts:
    """Store `rows`, and check them and every pending day."""
    waiting = ledger.to_check | days_with_rows(rows)
    added = RowCounts()
    while first := waiting.first:
        days = waiting & DaySet.between(first, first + _LONGEST_MERGE)
        added += _merge_days(archive, ledger, days, cut(rows, first, first + _LONGEST_MERGE), qc)
        waiting -= days
    return added


def finish_checks(archive: Archive, ledger: Ledger, qc: QcSettings) -> RowCounts:
    """Check the days that are still pending, and bring every year's segment numbers up to date."""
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
    first_observed, last_observed = _ends(ledger.observed)
    start = _last_usable_before(record, ledger, first) or utc(first_observed)
    end = _first_usable_from(record, ledger, last + DAY) or utc(last_observed + DAY)
    samples = flagged_samples(record.days(start.date() - DAY, end.date()))
    # A slice may hold event mode's rows alone, and is a buoy's record all the same.
    found = gap_table(samples, is_dart=True)
    found = found[found["start"].between(start, end)]

    path = archive.path(GAPS, station=ledger.station)
    stored = archive.read(GAPS, path)
    is_outside = pc.or_(pc.less(stored["start"], start), pc.greater(stored["start"], end))
    parts = [stored.filter(is_outside), GAPS.from_frame(found, station=ledger.station)]
    archive.write(GAPS, path, GAPS.sort(pa.concat_tables(parts)))


def _merge_days(
    archive: Archive, ledger: Ledger, days: DaySet, rows: pd.DataFrame, qc: QcSettings
) -> RowCounts:
    """Merge the rows of `days` into the stored ones, and flag anew whatever they can reach."""
    record = StationRecord(archive, ledger)
    first_day, last_day = _ends(days)
    stored = record.days(first_day - 2 * QC_SPAN, last_day + 2 * QC_SPAN)
    merged = merge_records(stored, rows)
    unchecked = days & (ledger.to_check | (days - ledger.observed))
    changed = days_that_differ(stored, merged, ["height_m"]) | (unchecked & days_with_rows(merged))
    if not changed:
        ledger.finish_check(set(days), ledger.latest_sample, saved=range(0))
        return RowCounts()

    first, last = _ends(changed.widened(QC_SPAN.days, QC_SPAN.days))
    with_context = quality_control(
        cut(merged, first - QC_SPAN, last + QC_SPAN),
        qc,
        overrides=ledger.overrides,
        now=merged["time"].iloc[-1],  # Rows after the as-of time never get this far.
    )
    before = cut(stored, first, last)
    flagged = cut(with_context, first, last)

    # The ledger learns of the change first, so that a run killed below leaves the days pending.
    reflagged = days_that_differ(before, flagged, ["qc_flag", "qc_reason"])
    segment_starts = _segment_starts(ledger, with_context, first, last)
    ledger.begin_check(set(changed), set(reflagged), segment_starts)
    save_ledger(archive, ledger)

    record.replace_days(first, last, flagged)
    years = range(first.year, last.year + 1)
    for year in years:
        record.save(year, ledger.segment_starts)
    update_gaps(archive, ledger, record, first, last)
    ledger.finish_check(set(days), _latest_sample(record, ledger, changed_until=last), years)
    save_ledger(archive, ledger)

    newly_flagged = _count_flagged(flagged) - _count_flagged(before)
    return RowCounts(new=len(merged) - len(stored), flagged=max(newly_flagged, 0))


def _ends(days: DaySet) -> tuple[date, date]:
    """The first and the last of some days, of which there must be one."""
    runs = days.runs()
    return runs[0][0], runs[-1][1]


def _count_flagged(rows: pd.DataFrame) -> int:
    return int(np.isin(rows["qc_flag"], (Flag.SUSPECT, Flag.FAIL)).sum())


def _segment_starts(
    ledger: Ledger, flagged: pd.DataFrame, first: date, last: date
) -> set[datetime]:
    """The starts of all the station's segments, with those of these days found anew.

    A segment starts at its first sample that did not fail, and its number is its place in the
    list of starts. Neither depends on the order in which spans were processed.
    """
    measured = np.flatnonzero(is_kept(flagged["qc_flag"], flagged["height_m"]))
    _, first_of_each = np.unique(flagged["segment"].to_numpy()[measured], return_index=True)
    starts = flagged["time"].iloc[measured[first_of_each]]
    found = {start.to_pydatetime() for start in starts if first <= start.date() <= last}
    kept = {start for start in ledger.segment_starts if not first <= start.date() <= last}
    return kept | found


def _latest_sample(record: StationRecord, ledger: Ledger, changed_until: date) -> datetime | None:
    """The station's newest usable sample, now that its days up to `changed_until` have changed."""
    if ledger.latest_sample and ledger.latest_sample.date() > changed_until:
        return ledger.latest_sample
    _, last_observed = _ends(ledger.observed)
    return _last_usable_before(record, ledger, last_observed + DAY)


def _last_usable_before(record: StationRecord, ledger: Ledger, day: date) -> datetime | None:
    years = [year for year in observed_years(ledger) if year <= day.year]
    for year in reversed(years):
        times = record.usable_times(year)
        earlier = times[times < utc(day)]
        if len(earlier):
            return earlier[-1].to_pydatetime()
    return None


def _first_usable_from(record: StationRecord, ledger: Ledger, day: date) -> datetime | None:
    years = [year for year in observed_years(ledger) if year >= day.year]
    for year in years:
        times = record.usable_times(year)
        later = times[times >= utc(day)]
        if len(later):
            return later[0].to_pydatetime()
    return None
