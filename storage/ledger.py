"""What the archive knows of a station between runs, and which of its days are pending.

Work is saved as pending before the data it concerns changes, and is cleared once it is done. So
whenever a run dies, what is still pending covers everything it left undone.

Anyone may read a ledger's fields. Only its methods change them.
"""

from collections.abc import Collection, Iterable, Set
from datetime import date, datetime, timedelta
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from storage.archive import Archive, check_station
from storage.day_sets import DaySet, StoredDays
from storage.days import DAY, whole_days
from storage.files import read_model
from storage.spans import Span, overlap, subtract, union
from tideeof.core.reach import DETIDE_REACH, FINAL_AFTER, FORECAST_HISTORY, LONGEST_BRIDGED_OUTAGE

# How many days away a changed row can change a detided value, and a forecast.
DETIDE_DAYS = whole_days(max(DETIDE_REACH, FINAL_AFTER))
HISTORY_DAYS = whole_days(FORECAST_HISTORY)
# A forecast runs for a lunar day, so it is scored up to two dates after that of its origin.
FORECAST_DAYS = 2
# The metrics record the first days of an outage.
OUTAGE_SCORED_DAYS = 4
# From an older origin the whole forecast would already lie in the past.
OLDEST_LIVE_ORIGIN = timedelta(minutes=99 * 15)
# A buoy whose newest sample is older than this has fallen silent.
SILENT_AFTER = timedelta(days=7)


class Override(BaseModel):
    model_config = ConfigDict(frozen=True)

    start: datetime
    end: datetime
    flag: int
    reason: str


class Seen(BaseModel):
    """The last body from one address, and the first and last row that were taken from it."""

    sha256: str
    first: datetime
    last: datetime


class Ledger(BaseModel):
    station: str

    # What is known.
    wanted: StoredDays = DaySet()  # Days that some run was asked to publish.
    observed: StoredDays = DaySet()  # Days with rows.
    horizon: datetime | None = None  # The latest as-of time of any run.
    asked: list[Span] = []  # What nightly runs and backfills have set out to fetch.
    followed: bool = False  # Whether a nightly run has.
    latest_sample: datetime | None = None  # The newest usable one.
    segment_starts: list[datetime] = []
    overrides: list[Override] = []  # As applied to the stored flags.
    basis_days: dict[str, StoredDays] = {}  # A day keeps the basis it was first published with.
    live_days: StoredDays = DaySet()  # Days that may hold a live forecast.
    live_origin: datetime | None = None  # The last origin tried live.
    forecast_origin: datetime | None = None  # The last origin that gave a live forecast.
    seen: dict[str, Seen] = {}
    client_notes: dict[str, dict[str, str]] = {}  # The source's validators.
    feed_read_at: datetime | None = None  # When a run last found the station's feed.
    feed_gone_at: datetime | None = None  # When one last found it gone, unless it has come back.
    missed: list[Span] = []  # Times that left the feed between two readings of it.
    revision: int = 0  # Counts changes to the observations, to tell stale staged results.

    # What is pending, in the order in which it is done.
    to_fetch: list[Span] = []
    fetch_failed: bool = False
    backfill: str = ""  # The last backfill that added to to_fetch, so that it can resume.
    merged_through: int = 0  # Later downloads in raw/ are still to be merged.
    to_rebuild: list[int] = []  # Years whose observations must be replayed from raw/.
    to_check: StoredDays = DaySet()
    renumber_from: int | None = None  # The first year whose segment numbers may be stale.
    to_detide: StoredDays = DaySet()
    to_score: StoredDays = DaySet()  # Forecasts and metrics.

    @property
    def settled(self) -> bool:
        """Whether the stored observations are complete enough to be detided."""
        return not (self.to_check or self.to_rebuild or self.renumber_from)

    @property
    def has_data(self) -> bool:
        return bool(self.seen or self.observed)

    @property
    def has_pending_work(self) -> bool:
        """Whether a run left work undone. Scores do not count: polls leave them to the night."""
        return self.fetch_failed or not self.settled or bool(self.to_detide)

    def pending_days(self, *, scores: bool) -> DaySet:
        """The days to detide and, with `scores`, those to forecast and score."""
        if not self.settled:
            return DaySet()
        return self.to_detide | self.to_score if scores else self.to_detide

    def live_origin_due(self, as_of: datetime) -> datetime | None:
        origin = self.latest_sample
        if origin is None or origin == self.live_origin:
            return None
        return origin if timedelta(0) <= as_of - origin < OLDEST_LIVE_ORIGIN else None

    def holes(self, before: datetime) -> list[Span]:
        """The times that were missed in the feed, and that no other file has served since."""
        older = (Span(span.start, min(span.end, before)) for span in self.missed)
        return union(part for span in older for part in overlap(self.to_fetch, span))

    # Downloading.

    def cover(self, first: date, as_of: datetime) -> None:
        """The days from `first` until `as_of` are to be published."""
        if new := DaySet.between(first, as_of.date()) - self.wanted:
            self.wanted |= new
            self._republish(new)
            self._rescore(new.widened(0, FORECAST_DAYS))
        # Time has passed, which changes coverage and latency even if no row came.
        if self.horizon and as_of > self.horizon:
            self._rescore(DaySet.between(self.horizon.date() - DAY, as_of.date()))
        self.horizon = max(as_of, self.horizon or as_of)

    def request_night(self, span: Span) -> None:
        """Whatever no earlier run asked for is to be fetched."""
        self.followed = True
        new = subtract([span], self.asked)
        if new and self.feed_read_at is None:  # After a backfill, or in a ledger of format 2.
            self.feed_read_at = new[0].start
        self._request(new)

    def request_backfill(self, span: Span, attempt: str, reprocess: set[date]) -> None:
        """All of `span` is to be fetched. Days to `reprocess` get today's settings and basis."""
        self.backfill = attempt
        self._request([span])
        self.to_check |= self.observed & reprocess
        self.basis_days = {basis: days - reprocess for basis, days in self.basis_days.items()}
        self._republish(reprocess)

    def record_download(self, address: str, body: Seen) -> None:
        self.seen[address] = body

    def record_feed(self, reach: Span) -> None:
        """The feed was read. `reach` runs from the oldest time that it can hold until now."""
        last_read = self.feed_read_at or reach.end
        # A buoy that had already fallen silent had nothing to miss.
        if self.latest_sample and last_read - self.latest_sample <= SILENT_AFTER:
            self.missed = union([*self.missed, Span(last_read, reach.start)])
        self.feed_read_at = max(last_read, reach.end)
        self.feed_gone_at = None

    def record_feed_gone(self, now: datetime) -> None:
        self.feed_gone_at = now

    def settle(self, spans: Iterable[Span], client_notes: dict[str, dict[str, str]]) -> None:
        """Whatever the source has of these spans is in raw/."""
        self.to_fetch = subtract(self.to_fetch, spans)
        self.client_notes = client_notes

    def finish_fetch(self, *, failed: bool) -> None:
        self.fetch_failed = failed

    # Checking.

    def adopt_overrides(self, overrides: list[Override]) -> None:
        """The days whose overrides were added, changed, reordered or withdrawn are checked anew."""

        def covering(listed: list[Override], day: date) -> list[Override]:
            return [each for each in listed if each.start.date() <= day <= each.end.date()]

        if overrides != self.overrides:
            self.to_check |= {
                day
                for day in self.observed
                if covering(self.overrides, day) != covering(overrides, day)
            }
            self.overrides = overrides

    def begin_check(
        self, changed: set[date], reflagged: set[date], segment_starts: set[datetime]
    ) -> None:
        """Rows, flags or segments are about to change. Every day that they reach is pending."""
        moved = {start.date() for start in segment_starts ^ set(self.segment_starts)}
        is_count_changed = len(segment_starts) != len(self.segment_starts)
        self.segment_starts = sorted(segment_starts)
        if moved:
            self.renumber_from = min(min(moved).year, self.renumber_from or date.max.year)
        self.to_check |= changed
        reached = self._observe(DaySet(changed) | reflagged | moved)
        self._republish(reached.widened(DETIDE_DAYS, DETIDE_DAYS))
        self._rescore(reached.widened(0, HISTORY_DAYS + FORECAST_DAYS))
        if moved:  # The detided days carry the segments' numbers. Their scores do not.
            last = self.observed.last if is_count_changed else None
            self.to_detide |= DaySet.between(min(moved), last or max(moved)) & self._publishable()
        self.revision += 1

    def finish_check(self, days: set[date], latest_sample: datetime | None, saved: range) -> None:
        """These days are checked, and the `saved` years hold the present segment numbers."""
        self.to_check -= days
        self.latest_sample = latest_sample
        if self.renumber_from in saved and (self.observed.last or date.min).year < saved.stop:
            self.renumber_from = None

    def finish_merge(self, *, through: int = 0, rebuilt: int | None = None) -> None:
        """The observations hold the downloads `through` this number, or a `rebuilt` year's."""
        self.merged_through = max(self.merged_through, through)
        self.to_rebuild = [year for year in self.to_rebuild if year != rebuilt]

    # Detiding and publishing.

    def request_live_forecast(self, as_of: datetime) -> None:
        if origin := self.live_origin_due(as_of):
            self.live_days |= {origin.date()}
            self._rescore(DaySet.between(origin.date(), origin.date() + FORECAST_DAYS * DAY))

    def assign_basis(self, days: Set[date], basis_id: str) -> None:
        """Those of the days that were never published take this basis."""
        new = DaySet(days)
        for published in self.basis_days.values():
            new -= published
        if new:
            self.basis_days[basis_id] = new | self.basis_days.get(basis_id, DaySet())

    def finish_publishing(
        self, detided: set[date], scored: set[date], live_origin: datetime | None, *, issued: bool
    ) -> None:
        self.to_detide -= detided
        self.to_score -= scored
        if live_origin and live_origin.date() in scored:
            self.live_origin = live_origin
            if issued:
                self.forecast_origin = live_origin

    # Repairing.

    def redo(self, days: Set[date], *, years: Collection[int] = ()) -> None:
        """The products of these days are made again, and these years' observations from raw/."""
        self.to_rebuild = sorted({*self.to_rebuild, *years})
        # The rebuild finds its days anew. Until then nothing may count on their files.
        self.observed -= DaySet.of_runs((date(year, 1, 1), date(year, 12, 31)) for year in years)
        self._republish(days)
        self.revision += 1

    def forget(self, *, downloads: bool, bases: set[str], live_days: Set[date]) -> None:
        """These are lost. Downloads will be stored again, and other bases and hindcasts serve."""
        if downloads:
            self.seen, self.client_notes = {}, {}
        self.basis_days = {key: days for key, days in self.basis_days.items() if key not in bases}
        self.live_days -= live_days
        if self.forecast_origin and self.forecast_origin.date() in live_days:
            self.forecast_origin = None

    def _request(self, spans: list[Span]) -> None:
        self.to_fetch = union([*self.to_fetch, *spans])
        self.asked = union([*self.asked, *spans])
        self.fetch_failed |= bool(spans)  # Until the end is reached, in case the run is killed.

    def _observe(self, days: DaySet) -> DaySet:
        """Add days that have rows. Returns them, and those whose gaps or finality they change."""
        first, last = days.first, days.last
        if first is None or last is None:
            return days
        reached = days
        if (newest := self.observed.last) and newest < last:
            reached |= {newest}  # The rows that waited for a later one become final.
        publishable_before = self._publishable()
        self.observed |= days

        # The gap rows of an outage hang on both its sides.
        previous = (self.observed & DaySet.between(date.min, first - DAY)).last or first
        following = (self.observed & DaySet.between(last + DAY, date.max)).first or last
        for near, far in ((previous, first), (last, following)):
            if far - near > DAY:
                reached |= DaySet.between(near, far)
        return reached | (self._publishable() - publishable_before)

    def _republish(self, days: Set[date]) -> None:
        self.to_detide |= self._publishable() & days
        self._rescore(days)

    def _rescore(self, days: Set[date]) -> None:
        self.to_score |= self._publishable(days_after=OUTAGE_SCORED_DAYS) & days

    def _publishable(self, *, days_after: int = 0) -> DaySet:
        """The wanted days, less those of outages too long to get gap rows."""
        stretches = self.observed.bridged(whole_days(LONGEST_BRIDGED_OUTAGE))
        return self.wanted & stretches.widened(0, days_after)


def ledger_path(archive: Archive, station: str) -> Path:
    return archive.root / "state" / "stations" / f"{check_station(station)}.json"


def load_ledger(archive: Archive, station: str) -> Ledger:
    return read_model(ledger_path(archive, station), Ledger) or Ledger(station=station)


def save_ledger(archive: Archive, ledger: Ledger) -> None:
    archive.folder.write_model(ledger_path(archive, ledger.station), ledger)


def stations_with_ledgers(archive: Archive) -> list[str]:
    paths = (archive.root / "state" / "stations").glob("*.json")
    return sorted(path.stem for path in paths if path.stem.isalnum())
