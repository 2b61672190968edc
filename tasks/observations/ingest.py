"""Bring a station's observations up to date with raw/ and with the operator's overrides."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from storage.archive import Archive
from storage.frames import cut
from storage.ledger import Ledger, save_ledger
from storage.raw import RawEntry, RawLog, read_body
from storage.spans import SECOND
from tasks.common.context import RunContext
from tasks.observations.merge import RowCounts, finish_checks, merge_rows
from tasks.sources import parse_download
from tideeof import FlagOverride
from tideeof.records import empty_record, merge_records

# Each merge checks weeks of context again, so small downloads wait for the next. Half a year.
_ROWS_WORTH_A_MERGE = 17_500


def ingest(run: RunContext, station: str, overrides: Sequence[FlagOverride] | None) -> RowCounts:
    """Merge, flag and store whatever is pending. With `overrides` None, those last applied stay."""
    with run.station(station) as (archive, ledger):
        if overrides is not None:
            ledger.adopt_overrides(list(overrides))
        added = RowCounts()
        for year in ledger.to_rebuild:
            added += _rebuild_year(run, archive, ledger, year)
        added += _merge_new_downloads(run, archive, ledger)
        added += finish_checks(archive, ledger, run.qc)
        if run.live:
            ledger.request_live_forecast(run.as_of)
        save_ledger(archive, ledger)
        return added


def _merge_new_downloads(run: RunContext, archive: Archive, ledger: Ledger) -> RowCounts:
    """Merge the downloads that raw/ has gained, in their order, and note how far that got."""
    unmerged = RawLog(archive, ledger.station).after(ledger.merged_through)
    added = RowCounts()
    rows = empty_record()
    for count, (folder, entry) in enumerate(unmerged, start=1):
        rows = merge_records(rows, _rows_of(folder, entry))
        # The ledger normally has these days. This lets raw/ alone rebuild one that was lost.
        ledger.request_days(entry.publish_from, entry.end - SECOND)
        if len(rows) >= _ROWS_WORTH_A_MERGE or count == len(unmerged):
            added += merge_rows(archive, ledger, rows, run.qc)
            rows = empty_record()
            ledger.finish_merge(through=entry.sequence)
            save_ledger(archive, ledger)
    return added


def _rows_of(folder: Path, entry: RawEntry) -> pd.DataFrame:
    """The rows of a stored download, within the span that it was fetched for."""
    return parse_download(read_body(folder, entry), (entry.start, entry.end))


def _rebuild_year(run: RunContext, archive: Archive, ledger: Ledger, year: int) -> RowCounts:
    """Replay the year's downloads in their order, so that each correction wins again."""
    rows = empty_record()
    for folder, entry in RawLog(archive, ledger.station).after(0):
        if entry.start.year <= year <= entry.end.year:
            of_year = cut(_rows_of(folder, entry), date(year, 1, 1), date(year, 12, 31))
            rows = merge_records(rows, of_year)
    added = merge_rows(archive, ledger, rows, run.qc)
    ledger.finish_merge(rebuilt=year)
    save_ledger(archive, ledger)
    return added
