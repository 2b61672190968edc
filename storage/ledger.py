"""What the archive knows of a station between runs, and which of its days are pending.

A day passes through these steps, and the ledger holds what is waiting for each:

    fetch into raw/  ->  merge and check  ->  detide      ->  forecast and score
    `to_fetch`           `merged_through`     `to_detide`     `to_score`
                         `to_check`

Work is saved as pending before the data that it concerns changes, and is cleared once it is done.
So whenever a run dies, what is still pending covers everything that it left undone.

A changed row alters the products of the days around it too. `begin_check` therefore marks every
day within reach: DETIDE_DAYS to either side, and all later days whose forecasts look back to it.

Anyone may read a ledger's fields. Only its methods change them.
"""

from collections.abc import Collection, Iterable, Set
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from storage.archive import Archive, check_station
from storage.day_sets import DaySet, StoredDays
from storage.days import DAY, utc, whole_days
from storage.files import read_model
from storage.spans import Span, overlap, subtract, union
from tideeof import FlagOverride
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S
from tideeof.core.reach import DETIDE_REACH, FINAL_AFTER, FORECAST_HISTORY, LONGEST_BRIDGED_OUTAGE

# How many days away a changed row can change a detided value, and a forecast.
DETIDE_DAYS = whole_days(max(DETIDE_REACH, FINAL_AFTER))
HISTORY_DAYS = whole_days(FORECAST_HISTORY)
# A forecast runs for a lunar day, so it is scored up to two dates after that of its origin.
FORECAST_DAYS = 2
# The metrics record the first days of an outage.
OUTAGE_SCORED_DAYS = 4
# From an older origin the whole forecast, of 99 slots, would already lie in the past.
OLDEST_LIVE_ORIGIN = timedelta(seconds=LUNAR_DAY_SLOTS * SLOT_S)
# A buoy whose newest sample is older than this has fallen silent.
SILENT_AFTER = timedelta(days=7)


def _with_parsed_times(override: FlagOverride) -> FlagOverride:
    """The override with its times as datetimes. As text they would not equal the file's own."""
    start = utc(override.start).to_pydatetime()
    end = utc(override.end).to_pydatetime()
    return replace(override, start=start, end=end)


class Seen(BaseModel):
    """The last body from one address, and the first and last row that were taken from it."""

    sha256: str
    first: datetime
    last: datetime


class Ledger(BaseModel):
    """The content of state/stations/<station>.json."""

    # An alias is a field's name in the file, which stays as it was released.
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    station: str

    # What runs have asked for.
    requested_days: StoredDays = Field(default=DaySet(), alias="wanted")  # To be published.
    latest_as_of: datetime | None = Field(default=None, alias="horizon")  # Of any run.
    asked: list[Span] = []  # What nights and backfills have set out to fetch.
    followed: bool = False  # Whether any night has asked for this station.

    # What the source has given.
    seen: dict[str, Seen] = {}  # By address.
    client_notes: dict[str, dict[str, str]] = {}  # The source's own, such as HTTP's validators.
    feed_read_at: datetime | None = None  # When a run last found the station's feed.
    feed_gone_at: datetime | None = None  # When one last found it gone, unless it has come back.
    missed: list[Span] = []  # Times that left the feed between two readings of it.

    # What the observations hold.
    observed: StoredDays = DaySet()  # Days with rows.
    latest_sample: datetime | None = None  # The newest usable one.
    segment_starts: list[datetime] = []
    overrides: list[Annotated[FlagOverride, AfterValidator(_with_parsed_times)]] = []  # As applied.
    revision: int = 0  # Counts changes to the observations, to tell stale staged results.

    # What is published.
    basis_days: dict[str, StoredDays] = {}  # A day keeps the basis it was first published with.
    live_days: StoredDays = DaySet()  # Days that may hold a live forecast.
    live_origin: datetime | None = None  # The last origin tried live.
    forecast_origin: datetime | None = None  # The last origin that gave a live forecast.

    # What is pending, in the order in which it is done.
    to_fetch: list[Span] = []
    fetch_failed: bool = False  # Also true from when a fetch begins until it ends.
    backfill: str = ""  # The last backfill that added to to_fetch, so that it can resume.
    merged_through: int = 0  # Later downloads in raw/ are still to be merged.
    to_rebuild: list[int] = []  # Years whose observations must be replayed from raw/.
    to_check: StoredDays = DaySet()  # Days whose rows must go through QC again.
    renumber_from: int | None = None  # The first year whose segment numbers may be stale.
    to_detide: StoredDays = DaySet()
    to_score: StoredDays = DaySet()  # Forecasts and metrics.

    @property
    def is_checked(self) -> bool:
        """Whether the stored observations are complete enough to be detided."""
        return not (self.to_check or self.to_rebuild or self.renumber_from)

    @property
    def has_data(self) -> bool:
        return bool(self.seen or self.observed)

    @property
    def has_pending_work(self) -> bool:
        """Whether a run left work undone. Scores do not count: polls leave them to the night."""
        return self.fetch_failed or not self.is_checked or bool(self.to_detide)

    def pending_days(self, *, scores: bool) -> DaySet:
        """The days to detide and, with `scores`, those to forecast and score."""
        if not self.is_checked:
            return DaySet()
        return self.to_detide | self.to_score if scores else self.to_detide

    def live_origin_due(self, as_of: datetime) -> datetime | None:
        """The newest sample's time, if it is recent and no live forecast was tried from it."""
        origin = self.latest_sample
        if origin is None or origin == self.live_origin:
            return None
        return origin if timedelta(0) <= as_of - origin < OLDEST_LIVE_ORIGIN else None

    def holes(self, before: datetime) -> list[Span]:
        """The times that were missed in the feed, and that no other file has served since."""
        older = (Span(span.start, min(span.end, before)) for span in self.missed)
        return union(part for span in older for part in overlap(self.to_fetch, span))

    def is_new(self, address: str, body: Seen) -> bool:
        """Whether a body differs from the address's last one, or has rows not taken from that."""
        before = self.seen.get(address)
        if before is None or before.sha256 != body.sha256:
            return True
        return body.first < before.first or body.last > before.last

    # Downloading.

    def request_days(self, first: date, as_of: datetime) -> None:
        """Mark the days from `first` until `as_of` as ones to publish."""
        if new := DaySet.between(first, as_of.date()) - self.requested_days:
            self.requested_days |= new
            self._republish(new)
            self._rescore(new.widened(0, FORECAST_DAYS))
        # Time has passed, which changes coverage and latency even if no row came.
        if self.latest_as_of and as_of > self.latest_as_of:
            self._rescore(DaySet.between(self.latest_as_of.date() - DAY, as_of.date()))
        self.latest_as_of = max(as_of, self.latest_as_of or as_of)

    def request_night(self, span: Span) -> None:
        """Mark for fetching the parts of `span` that no earlier run asked for."""
        self.followed = True
        new = subtract([span], self.asked)
        if new and self.feed_read_at is None:  # After a backfill, or in a ledger of format 2.
            self.feed_read_at = new[0].start
        self._request(new)

    def request_backfill(self, span: Span, backfill_id: str, reprocess: Set[date]) -> None:
        """Mark all of `span` for fetching. Days to `reprocess` get today's settings and basis."""
        self.backfill = backfill_id
        self._request([span])
        self.to_check |= self.observed & reprocess
        self.basis_days = {basis: days - reprocess for basis, days in self.basis_days.items()}
        self._republish(reprocess)

    def record_download(self, address: str, body: Seen) -> None:
        self.seen[address] = body

    def record_feed(self, reach: Span) -> None:
        """Note that the feed was read. `reach` runs from the oldest time it can hold until now."""
        last_read = self.feed_read_at or reach.end
        # A buoy that had already fallen silent had nothing to miss.
        if self.latest_sample and last_read - self.latest_sample <= SILENT_AFTER:
            self.missed = union([*self.missed, Span(last_read, reach.start)])
        self.feed_read_at = max(last_read, reach.end)
        self.feed_gone_at = None

    def record_feed_gone(self, now: datetime) -> None:
        self.feed_gone_at = now

    def mark_fetched(self, spans: Iterable[Span], client_notes: dict[str, dict[str, str]]) -> None:
        """Note that whatever the source has of these spans is in raw/."""
        self.to_fetch = subtract(self.to_fetch, spans)
        self.client_notes = client_notes

    def finish_fetch(self, *, failed: bool) -> None:
        self.fetch_failed = failed

    # Checking.

    def adopt_overrides(self, overrides: list[FlagOverride]) -> None:
        """Mark for checking each day whose overrides were added, changed, moved or withdrawn."""
        if overrides == self.overrides:
            return
        before = _overrides_by_day(self.overrides, self.observed)
        after = _overrides_by_day(overrides, self.observed)
        self.to_check |= {day for day in {*before, *after} if before.get(day) != after.get(day)}
        self.overrides = overrides

    def begin_check(
        self, changed: Set[date], reflagged: Set[date], segment_starts: set[datetime]
    ) -> None:
        """Mark every day that a check is about to affect, before it writes the observations.

        Args:
            changed: the days whose rows are new or corrected.
            reflagged: the days whose flags change.
            segment_starts: those of the whole record, as they will be.
        """
        moved = {start.date() for start in segment_starts ^ set(self.segment_starts)}
        has_other_count = len(segment_starts) != len(self.segment_starts)
        self.segment_starts = sorted(segment_starts)
        self.to_check |= changed
        reached = self._observe(DaySet(changed) | reflagged | moved)
        self._republish(reached.widened(DETIDE_DAYS, DETIDE_DAYS))
        self._rescore(reached.widened(0, HISTORY_DAYS + FORECAST_DAYS))
        if moved:
            # With one segment more or fewer, all the later ones get other numbers.
            last_renumbered = self.observed.last if has_other_count else None
            self._renumber(min(moved), last_renumbered or max(moved))
        self.revision += 1

    def finish_check(self, days: Set[date], latest_sample: datetime | None, saved: range) -> None:
        """Note that these days are checked, and the `saved` years hold today's segment numbers."""
        self.to_check -= days
        self.latest_sample = latest_sample
        last_year = (self.observed.last or date.min).year
        if self.renumber_from in saved and last_year < saved.stop:
            self.renumber_from = None

    def finish_merge(self, *, through: int = 0, rebuilt: int | None = None) -> None:
        """Note that the downloads `through` this number, or a `rebuilt` year's, are merged."""
        self.merged_through = max(self.merged_through, through)
        self.to_rebuild = [year for year in self.to_rebuild if year != rebuilt]

    # Detiding and publishing.

    def request_live_forecast(self, as_of: datetime) -> None:
        """Mark the days of a live forecast from the newest sample, if one is due."""
        if origin := self.live_origin_due(as_of):
            self.live_days |= {origin.date()}
            self._rescore(DaySet.between(origin.date(), origin.date() + FORECAST_DAYS * DAY))

    def assign_basis(self, days: Set[date], basis_id: str) -> None:
        """Give this basis to those of the days that were never published."""
        new = DaySet(days)
        for published in self.basis_days.values():
            new -= published
        if new:
            self.basis_days[basis_id] = new | self.basis_days.get(basis_id, DaySet())

    def finish_publishing(
        self, detided: Set[date], scored: Set[date], live_origin: datetime | None, *, issued: bool
    ) -> None:
        """Clear the days that are in the daily files. `issued`: the live origin gave a forecast."""
        self.to_detide -= detided
        self.to_score -= scored
        if live_origin and live_origin.date() in scored:
            self.live_origin = live_origin
            if issued:
                self.forecast_origin = live_origin

    # Repairing.

    def redo(self, days: Set[date], *, years: Collection[int] = ()) -> None:
        """Mark these days' products to be made again, and these years' observations from raw/."""
        self.to_rebuild = sorted({*self.to_rebuild, *years})
        # The rebuild finds its days anew. Until then nothing may count on their files.
        self.observed -= DaySet.of_runs((date(year, 1, 1), date(year, 12, 31)) for year in years)
        self._republish(days)
        self.revision += 1

    def forget(self, *, downloads: bool, bases: set[str], live_days: Set[date]) -> None:
        """Forget what a repair found lost: the downloads, some bases, and live forecasts.

        Downloads are then stored again, the current basis serves, and hindcasts take those days.
        """
        if downloads:
            self.seen = {}
            self.client_notes = {}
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

        # The gap rows of an outage depend on the rows at both its ends.
        previous = (self.observed & DaySet.between(date.min, first - DAY)).last or first
        following = (self.observed & DaySet.between(last + DAY, date.max)).first or last
        for start, end in ((previous, first), (last, following)):
            if end - start > DAY:
                reached |= DaySet.between(start, end)
        return reached | (self._publishable() - publishable_before)

    def _renumber(self, first: date, last: date) -> None:
        """Mark the days whose segments get other numbers. Scores hold none, and stay."""
        self.renumber_from = min(first.year, self.renumber_from or first.year)
        self.to_detide |= self._publishable() & DaySet.between(first, last)

    def _republish(self, days: Set[date]) -> None:
        self.to_detide |= self._publishable() & days
        self._rescore(days)

    def _rescore(self, days: Set[date]) -> None:
        self.to_score |= self._publishable(days_after=OUTAGE_SCORED_DAYS) & days

    def _publishable(self, *, days_after: int = 0) -> DaySet:
        """The requested days, less those of outages too long to get gap rows.

        The first `days_after` days of such an outage are included.
        """
        stretches = self.observed.bridged(whole_days(LONGEST_BRIDGED_OUTAGE))
        return self.requested_days & stretches.widened(0, days_after)


def _overrides_by_day(
    overrides: list[FlagOverride], days: DaySet
) -> dict[date, list[FlagOverride]]:
    """For each of the days that has any, the overrides that touch it, in their order."""
    by_day: dict[date, list[FlagOverride]] = {}
    for override in overrides:
        for day in days & DaySet.between(utc(override.start).date(), utc(override.end).date()):
            by_day.setdefault(day, []).append(override)
    return by_day


def ledger_path(archive: Archive, station: str) -> Path:
    return archive.root / "state" / "stations" / f"{check_station(station)}.json"


def load_ledger(archive: Archive, station: str) -> Ledger:
    """The station's ledger, or an empty one if it has none. A damaged one is an error."""
    return read_model(ledger_path(archive, station), Ledger) or Ledger(station=station)


def save_ledger(archive: Archive, ledger: Ledger) -> None:
    archive.folder.write_model(ledger_path(archive, ledger.station), ledger)


def stations_with_ledgers(archive: Archive) -> list[str]:
    paths = (archive.root / "state" / "stations").glob("*.json")
    return sorted(path.stem for path in paths if path.stem.isalnum())
