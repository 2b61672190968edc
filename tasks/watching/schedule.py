"""Which stations a poll asks for, and what the source has said of being polled.

Each poll is a new process, so both are kept in the archive.
"""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from pydantic import AwareDatetime, BaseModel

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.files import read_model_if_sound
from tasks.news import NOT_THE_SEA
from tasks.sources.errors import DownloadError, RefusedError
from tasks.sources.source import Source
from tasks.tsunamis.reach import stations_in_reach
from tideeof.core.arrays import SLOT_S
from tideeof.disturbance.tsunamis.geography import great_circle_km

QUIET_INTERVAL = timedelta(minutes=30)  # A quiet buoy sends new data only every six hours.
# A buoy in event mode reports at least hourly, and a wave's trains go on for hours.
ACTIVE_FOR = timedelta(hours=3)
NEAR_KM = 3000.0  # Four hours of a tsunami's travel, and about the widest gap in the network.
PAUSE_IF_FORBIDDEN = timedelta(hours=1)
LONGEST_PAUSE = timedelta(days=1)  # A mistaken Retry-After must not end the watch for good.


class _Pause(BaseModel):
    since: AwareDatetime
    until: AwareDatetime
    cause: str


class _State(BaseModel):
    source: str
    polled_at: dict[str, AwareDatetime] = {}
    pause: _Pause | None = None
    station_pauses: dict[str, _Pause] = {}


class PollSchedule:
    """Decides which stations one poll asks for."""

    def __init__(
        self, archive: Archive, source: Source, now: datetime, *, all_urgent: bool = False
    ) -> None:
        self._all_urgent = all_urgent
        self._archive = archive
        self._source = source
        self._now = now
        self._path = archive.root / "state" / "polls.json"
        self._state = _State(source=source.location)
        stored = read_model_if_sound(self._path, _State)  # Without it, every station is asked.
        if stored and stored.source == source.location:
            self._state = stored

    @property
    def pause(self) -> str | None:
        """Why nothing may be asked of the source now, if that is so."""
        if (pause := self._state.pause) and self._holds(pause):
            return (
                f"not polling until {pause.until:%Y-%m-%d %H:%M} UTC, after {pause.cause}; "
                f"delete {self._path} to poll sooner"
            )
        return None

    @property
    def paused_stations(self) -> set[str]:
        """The stations that the source has lately refused, which are not asked for now."""
        pauses = self._state.station_pauses
        return {station for station, pause in pauses.items() if self._holds(pause)}

    def due(self, stations: Iterable[str]) -> tuple[str, ...]:
        """The stations to ask now: the urgent ones, and the quiet ones whose turn has come."""
        allowed = [station for station in stations if station not in self.paused_stations]
        urgent = set(allowed) if self._all_urgent else self._urgent()
        return tuple(s for s in allowed if s in urgent or self._has_its_turn(s))

    def save(self) -> None:
        """Keep who was asked when, and any pause that the source's replies call for."""
        state = self._state
        outcomes = self._source.last_errors
        is_all_refused = all(isinstance(error, RefusedError) for error in outcomes.values())
        for subject, error in outcomes.items():
            if error is None:
                state.polled_at[subject] = self._now
                state.station_pauses.pop(subject, None)
            elif error.retry_after_s or (is_all_refused and len(outcomes) > 1):
                pause = self._pause_after(error)
                state.pause = max(pause, state.pause or pause, key=lambda each: each.until)
            elif isinstance(error, RefusedError):
                state.station_pauses[subject] = self._pause_after(error)
        if outcomes:
            self._archive.folder.write_model(self._path, state)

    def _holds(self, pause: _Pause) -> bool:
        return pause.since <= self._now < pause.until

    def _pause_after(self, error: DownloadError) -> _Pause:
        """The pause that a refusal calls for: as long as the source asks, or else an hour."""
        wait_s = min(error.retry_after_s, LONGEST_PAUSE.total_seconds())
        until = self._now + (timedelta(seconds=wait_s) or PAUSE_IF_FORBIDDEN)
        return _Pause(since=self._now, until=until, cause=str(error))

    def _has_its_turn(self, station: str) -> bool:
        """Whether a quiet station is due.

        Turns are staggered by the id, so that of several buoys near a source one is asked soon.
        """
        last = self._state.polled_at.get(station)
        interval_s = QUIET_INTERVAL.total_seconds()

        def turn(moment: datetime) -> float:
            return (moment.timestamp() + zlib.crc32(station.encode())) // interval_s

        return last is None or turn(last) != turn(self._now)

    def _urgent(self) -> set[str]:
        """The stations to ask at every poll. If the tables cannot tell, that is all of them."""
        try:
            return self._near_activity() | stations_in_reach(self._archive, self._now)
        except DamagedFileError:
            return set(self._state.polled_at)

    def _near_activity(self) -> set[str]:
        """The stations that are in event mode or disturbed, and their neighbours."""
        since = self._now - ACTIVE_FOR
        stations = self._archive.read_stations()
        samples = self._archive.read_detided(start=since, end=self._now)
        events = self._archive.read_events(start=since, end=self._now)
        is_current = (events["end"] >= since) & ~events["classification"].isin(NOT_THE_SEA)
        in_event_mode = samples["station"][samples["interval_s"] < SLOT_S]
        active = {*in_event_mode, *events["station"][is_current]}
        places = stations[["latitude", "longitude"]].to_numpy(float)
        centres = places[stations["station"].isin(active).to_numpy()]
        is_near = (great_circle_km(places[:, None], centres) <= NEAR_KM).any(axis=1)
        return active | set(stations["station"].to_numpy()[is_near])


@contextmanager
def poll_schedule(
    archive: Archive, source: Source, now: datetime, *, all_urgent: bool = False
) -> Iterator[PollSchedule]:
    """Poll inside this block, holding the archive's lock. The outcome is kept however it ends."""
    schedule = PollSchedule(archive, source, now, all_urgent=all_urgent)
    try:
        yield schedule
    finally:
        schedule.save()
