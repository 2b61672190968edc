"""Bring a station's observations up to date with raw/ and with the operator's overrides."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from storage.archive import Archive
from storage.days import days_from
from storage.ledger import Ledger, Override, save_ledger
from storage.raw import RawEntry, RawLog, read_body
from tasks import marks
from tasks.context import Run
from tasks.frames import cut
from tasks.merge import finish_checks, merge_rows
from tasks.sources.ndbc import parse_download
from tideeof.records import empty_record, merge_records

# Each merge checks weeks of context again, so small downloads wait for the next. Half a year.
_ROWS_WORTH_A_MERGE = 17_500


def ingest(run: Run, station: str, overrides: list[Override] | None) -> int:
    """Returns the number of new rows. With `overrides` None, those last applied stay."""
    with run.station(station) as (archive, ledger):
        if overrides is not None:
            _adopt_overrides(ledger, overrides)
        added = sum(_rebuild_year(run, archive, ledger, year) for year in sorted(ledger.to_rebuild))
        unmerged = RawLog(archive, station).after(ledger.merged_through)
        rows = empty_record()
        for folder, entry in unmerged:
            rows = merge_records(rows, _rows_of(folder, entry))
            _recall_request(ledger, entry)
            if len(rows) >= _ROWS_WORTH_A_MERGE or entry is unmerged[-1][1]:
                added += merge_rows(archive, ledger, rows, run.qc)
                ledger.merged_through, rows = entry.sequence, empty_record()
                save_ledger(archive, ledger)
        finish_checks(archive, ledger, run.qc)
        if run.live:
            marks.mark_live(ledger, run.as_of)
        save_ledger(archive, ledger)
        return added


def _rows_of(folder: Path, entry: RawEntry) -> pd.DataFrame:
    return parse_download(read_body(folder, entry), (entry.start, entry.end))


def _recall_request(ledger: Ledger, entry: RawEntry) -> None:
    """Normally no news. This lets raw/ alone rebuild a station whose ledger is lost."""
    as_of = entry.end - timedelta(seconds=1)
    marks.want(ledger, days_from(entry.publish_from, as_of.date()))
    marks.advance(ledger, as_of)


def _rebuild_year(run: Run, archive: Archive, ledger: Ledger, year: int) -> int:
    """Replay the year's downloads in their order, so that each correction wins again."""
    rows = empty_record()
    for folder, entry in RawLog(archive, ledger.station).after(0):
        if entry.start.year <= year <= entry.end.year:
            of_year = cut(_rows_of(folder, entry), date(year, 1, 1), date(year, 12, 31))
            rows = merge_records(rows, of_year)
    added = merge_rows(archive, ledger, rows, run.qc)
    ledger.to_rebuild.remove(year)
    save_ledger(archive, ledger)
    return added


def _adopt_overrides(ledger: Ledger, overrides: list[Override]) -> None:
    """Mark the days whose overrides were added, changed, reordered or withdrawn."""

    def covering(listed: list[Override], day: date) -> list[Override]:
        return [each for each in listed if each.start.date() <= day <= each.end.date()]

    if overrides != ledger.overrides:
        ledger.to_check |= {
            day
            for day in ledger.observed
            if covering(ledger.overrides, day) != covering(overrides, day)
        }
        ledger.overrides = overrides
