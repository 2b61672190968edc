"""What runs have begun and not ended. None of it is damage."""

from contextlib import suppress

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.ledger import load_ledger, stations_with_ledgers
from storage.raw import RawLog
from tasks.common.wording import listed
from tasks.products.run_health import judge_runs


def unfinished_work(archive: Archive) -> list[str]:
    """Say which runs did not end well, and where work is still pending."""
    findings = judge_runs(archive).findings
    sentences = [
        each.sentence for each in findings if each.state in ("failed", "unfinished", "running")
    ]
    if stations := _stations_with_pending_work(archive):
        sentences.append(f"Work is pending at {listed(stations)}. The next night does it.")
    for path in sorted((archive.root / "state" / "backfills").glob("*.json")):
        # A file is named START_END, or START_END_reprocess.
        span = path.stem.replace("_", " to ", 1).replace("_", " with --")
        sentences.append(f"The backfill of {span} has not ended well. Repeat it to resume it.")
    return sentences


def _stations_with_pending_work(archive: Archive) -> list[str]:
    stations = []
    for station in stations_with_ledgers(archive):
        with suppress(DamagedFileError):  # `verify` names it.
            ledger = load_ledger(archive, station)
            if ledger.has_pending_work or RawLog(archive, station).after(ledger.merged_through):
                stations.append(station)
    return stations
