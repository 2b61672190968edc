"""Bring a station's observations up to date with raw/ and with the operator's overrides."""

from datetime import date, timedelta

from storage.archive import Archive
from storage.days import days_from
from storage.ledger import Ledger, Override, save_ledger
from storage.raw import RawEntry, RawLog, read_body
from tasks import marks
from tasks.context import Run
from tasks.frames import cut
from tasks.merge import finish_checks, merge_rows
from tasks.ndbc import parse_download
from tideeof.records import empty_record, merge_records


def ingest(run: Run, station: str, overrides: list[Override] | None) -> int:
    """Returns the number of new rows. With `overrides` None, those last applied stay."""
    with run.station(station) as (archive, ledger):
        if overrides is not None:
            _adopt_overrides(ledger, overrides)
        added = sum(_rebuild_year(run, archive, ledger, year) for year in sorted(ledger.to_rebuild))
        for folder, entry in RawLog(archive, station).after(ledger.merged_through):
            rows = parse_download(read_body(folder, entry), (entry.start, entry.end))
            _recall_request(ledger, entry)
            added += merge_rows(archive, ledger, rows, run.qc)
            ledger.merged_through = entry.sequence
            save_ledger(archive, ledger)
        finish_checks(archive, ledger, run.qc)
        if run.live:
            marks.mark_live(ledger, run.as_of)
        save_ledger(archive, ledger)
        return added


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
            download = parse_download(read_body(folder, entry), (entry.start, entry.end))
            rows = merge_records(rows, cut(download, date(year, 1, 1), date(year, 12, 31)))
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
