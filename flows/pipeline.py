"""The four runs, free of Prefect. Each takes the same path over its own span."""

import uuid
from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta

from pydantic import BaseModel

from flows.passage import Passage, open_passage
from flows.settings import SettingError, Settings
from flows.steps import Steps
from storage.archive import Archive
from storage.days import DAY, utc
from storage.errors import ArchiveBusyError, DamagedFileError
from storage.files import read_model
from storage.ledger import Ledger, stations_with_ledgers
from storage.raw import RawLog
from tasks.discover import Network, discover_stations, stored_network
from tasks.sources.downloads import Backfill, download_latest, download_night, download_span
from tasks.sources.ndbc import Source
from tasks.summary import RunSummary
from tideeof.errors import TideeofError

FIRST_DAY = date(2000, 1, 1)  # No DART record is older.


def run_nightly(settings: Settings, steps: Steps | None = None) -> RunSummary:
    as_of, wait_s = _now(settings), settings.lock_wait_s
    with (
        Source(settings.source, settings.timeout_s) as source,
        open_passage("nightly", settings, steps or Steps(), as_of, wait_s) as passage,
    ):
        followed = _choose(passage, _discover(passage, source, with_retired=False).active)
        others = [] if settings.stations else stations_with_ledgers(passage.archive)
        retired = sorted(set(others) - set(followed))
        unfinished = [each.station for each in passage.ledgers(retired) if each.fetch_failed]
        passage.download(
            download_night, {s: (source, s in followed) for s in (*followed, *unfinished)}
        )
        _check_source(passage, source)
        passage.stations = sorted({*passage.stations, *_with_data(passage, retired)})
        passage.ingest()
        passage.refresh_if_due()
        passage.publish()
        passage.judge(passage.stations)
        return passage.conclude(report=True, news=True)


def run_backfill(
    settings: Settings,
    start: date,
    end: date,
    steps: Steps | None = None,
    *,
    reprocess: bool = False,
) -> RunSummary:
    now = _now(settings)
    _check_span(start, end, now)
    as_of = min(now, (utc(min(end, now.date()) + DAY) - timedelta(seconds=1)).to_pydatetime())
    with (
        Source(settings.source, settings.timeout_s) as source,
        open_passage(
            "backfill", settings, steps or Steps(), as_of, settings.lock_wait_s
        ) as passage,
    ):
        stations = _choose(passage, _discover(passage, source, with_retired=True).listed)
        marker = _Marker(passage.archive, f"{start}_{end}{'_reprocess' * reprocess}")
        backfill = Backfill(max(start, FIRST_DAY), end, now, marker.attempt(), reprocess)
        passage.download(download_span, dict.fromkeys(stations, (source, backfill)))
        _check_source(passage, source)
        passage.ingest()
        passage.refresh_if_due()
        passage.publish()
        passage.judge(passage.stations)
        summary = passage.conclude(report=True, news=False)
        if summary.ok:
            marker.path.unlink()
        return summary


def run_watch(settings: Settings, steps: Steps | None = None) -> RunSummary:
    """One poll. It never queues behind another writer: the next poll is minutes away."""
    steps, as_of = steps or Steps(), _now(settings)
    with ExitStack() as stack:
        source = stack.enter_context(Source(settings.source, settings.timeout_s))
        try:
            passage = stack.enter_context(open_passage("watch", settings, steps, as_of, 0))
        except ArchiveBusyError:
            archive = Archive(settings.archive)
            note = "skipped this poll, since another run is writing"
            summary = RunSummary("watch", archive.root, as_of, archive.simulated, notes=(note,))
            steps.announce(summary)
            return summary
        network = stored_network(passage.archive)
        if not network.active:
            network = _discover(passage, source, with_retired=False)
        passage.download(
            download_latest, dict.fromkeys(_choose(passage, network.active), (source,))
        )
        _check_source(passage, source)
        passage.ingest(
            ledger.station
            for ledger in passage.ledgers(passage.stations)
            if not ledger.settled or _has_unmerged(passage.archive, ledger)
        )
        passage.publish()
        return passage.conclude(report=False, news=True)


def run_refresh(settings: Settings, steps: Steps | None = None) -> RunSummary:
    Archive(settings.archive).require()
    as_of, wait_s = _now(settings), settings.lock_wait_s
    with open_passage("refresh_bases", settings, steps or Steps(), as_of, wait_s) as passage:
        passage.refresh()
        return passage.conclude(report=False, news=False)


class _Attempt(BaseModel):
    id: str


class _Marker:
    """Stays on disk until a backfill has ended well, so that running it again resumes it."""

    def __init__(self, archive: Archive, name: str) -> None:
        self._archive = archive
        self.path = archive.root / "state" / "backfills" / f"{name}.json"

    def attempt(self) -> str:
        try:
            attempt = read_model(self.path, _Attempt)
        except DamagedFileError:
            attempt = None
        attempt = attempt or _Attempt(id=uuid.uuid4().hex)
        self._archive.folder.write_model(self.path, attempt)
        return attempt.id


def _now(settings: Settings) -> datetime:
    """A mistyped year must not be stored as reached: no later night would then count as new."""
    clock = datetime.now(UTC)
    if settings.as_of and settings.as_of > clock + DAY:
        raise SettingError(
            f"setting as_of ({settings.as_of:%Y-%m-%dT%H:%M}) lies in the future; "
            "leave it out to run as of now"
        )
    return min(settings.as_of or clock, clock).replace(microsecond=0)


def _check_span(start: date, end: date, now: datetime) -> None:
    if start > end:
        raise SettingError(f"the span ends ({end}) before it starts ({start}); swap the dates")
    if start > now.date() or end < FIRST_DAY:
        raise SettingError(f"{start} to {end} holds no data; give days from {FIRST_DAY} to today")


def _discover(passage: Passage, source: Source, *, with_retired: bool) -> Network:
    network = passage.steps.call(discover_stations, passage.archive, source, with_retired)
    passage.notes += network.notes
    unlisted = sorted(set(passage.settings.stations) - set(network.listed))
    if unlisted and network.listed:
        passage.notes.append(f"the source does not list {', '.join(unlisted)}; check --station")
    return network


def _choose(passage: Passage, default: tuple[str, ...]) -> tuple[str, ...]:
    if stations := passage.settings.stations or default:
        return stations
    cause = passage.notes[0].partition("since ")[2] if passage.notes else "none is active"
    raise TideeofError(
        f"found no stations ({cause}); "
        "check --source and the network, give --station, or try `tideeof demo`"
    )


def _check_source(passage: Passage, source: Source) -> None:
    """If the source went down midway, say so once, and publish what did arrive."""
    with passage.attempt():
        source.check_reachable()


def _with_data(passage: Passage, stations: list[str]) -> list[str]:
    return [
        ledger.station for ledger in passage.ledgers(stations) if ledger.seen or ledger.observed
    ]


def _has_unmerged(archive: Archive, ledger: Ledger) -> bool:
    try:
        return bool(RawLog(archive, ledger.station).after(ledger.merged_through))
    except DamagedFileError:
        return True  # Its own step reports this.
