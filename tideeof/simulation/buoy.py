"""A simulated buoy: what the sea does above it, and what it has reported by a given moment."""

import zlib
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.records.merging import build_record, row_keys
from tideeof.simulation import ocean
from tideeof.simulation.incidents import (
    Degradation,
    Glitch,
    Incident,
    LevelStep,
    Outage,
    Trigger,
    Tsunami,
    epoch_seconds,
)

TRANSMISSION_S = 6 * 3600
_BACKFILL_S = 3600  # a trigger also sends the 1-minute values of the hour before it
_BURST_S = 240  # of 15-second values
_EVENT_DELAY_S = 120  # from sample to shore in event mode
_RINGING_S = 4 * 86_400  # after this a tsunami's coda is under a micrometre a metre
_GLITCH_REACH_S = 86_400  # computed beyond each end of a span, so that a glitch keeps its place

_I = TypeVar("_I")
_Seconds = NDArray[np.int64]


@dataclass(frozen=True)
class SimulatedBuoy:
    """Its id seeds its tide and noise, so the same buoy always reports the same heights."""

    station: str
    place: str = "Open ocean"
    latitude: float = 0.0
    longitude: float = -160.0
    depth_m: float = 5000.0
    noise_m: float = 0.002
    lost_share: float = 0.0  # of the six-hourly transmissions
    incidents: tuple[Incident, ...] = ()
    deployed: datetime | None = None
    retired: datetime | None = None

    @property
    def name(self) -> str:
        return f"SIMULATED - {self.place}"

    @property
    def seed(self) -> int:
        return zlib.crc32(self.station.encode())

    def suffering(self, *incidents: Incident) -> "SimulatedBuoy":
        return replace(self, incidents=self.incidents + incidents)

    def record(
        self, start: datetime, end: datetime, known_at: datetime | None = None
    ) -> pd.DataFrame:
        """The rows from `start` until `end`, or only those on shore by `known_at`.

        As in NDBC's archives, a 15-minute slot lost or replaced by event mode is a missing row.
        """
        first, last = epoch_seconds(start), epoch_seconds(end)
        if self.deployed:
            first = max(first, epoch_seconds(self.deployed))
        if self.retired:
            last = min(last, epoch_seconds(self.retired))
        seconds, intervals, received, lost = self._schedule(first - _GLITCH_REACH_S, last)
        heights = self._measure(seconds, intervals, lost)
        kept = (seconds >= first) & ~(lost & (intervals != 900))
        if known_at:
            kept &= received <= epoch_seconds(known_at)
        return build_record(seconds[kept], intervals[kept], heights[kept])

    def truth(self, times: "pd.Series[Any] | pd.DatetimeIndex") -> pd.DataFrame:
        """`tide_m` (with the level), `background_m` (weather and currents) and `wave_m`."""
        index = pd.DatetimeIndex(times)
        seconds = index.to_numpy("datetime64[us]").astype("datetime64[s]").astype(np.int64)
        columns = {
            "tide_m": self._tide(seconds),
            "background_m": ocean.red_noise(seconds, self.seed),
            "wave_m": self._waves(seconds),
        }
        return pd.DataFrame({"time": index, **columns})

    def _each(self, kind: type[_I]) -> list[_I]:
        return [incident for incident in self.incidents if isinstance(incident, kind)]

    def _schedule(
        self, first: int, last: int
    ) -> tuple[_Seconds, NDArray[np.int16], _Seconds, NDArray[np.bool_]]:
        """Each sample's time, interval and time of arrival, and whether it is lost."""

        def ticks(start: int, end: int, step: int) -> _Seconds:
            return np.arange(-(-max(start, first) // step) * step, min(end, last), step)

        slots = ticks(first, last, 900)
        batches = -(-slots // TRANSMISSION_S)
        luck = ocean.uniform(batches, self.seed, 0)
        lost = luck < self.lost_share
        for decay in self._each(Degradation):
            lost |= (slots >= epoch_seconds(decay.start)) & (luck < decay.lost_share)
        parts = [(slots, np.full(len(slots), 900), batches * TRANSMISSION_S, lost)]
        for trigger in self._each(Trigger):
            onset = epoch_seconds(trigger.time)
            end = onset + int(trigger.hours * 3600)
            if end > first and onset - _BACKFILL_S < last:
                lost |= (slots >= onset) & (slots < end)
                for start, stop, step in ((-_BACKFILL_S, end - onset, 60), (0, _BURST_S, 15)):
                    times = ticks(onset + start, onset + stop, step)
                    arrival = np.maximum(times, onset) + _EVENT_DELAY_S
                    parts.append((times, np.full(len(times), step), arrival, times < first))

        seconds, intervals, received, lost = map(np.concatenate, zip(*parts, strict=True))
        for outage in self._each(Outage):
            end = epoch_seconds(outage.end) if outage.end else last
            lost |= (seconds >= epoch_seconds(outage.start)) & (seconds < end)
        intervals = intervals.astype(np.int16)
        _, order = np.unique(row_keys(seconds, intervals), return_index=True)
        return seconds[order], intervals[order], received[order], lost[order]

    def _measure(
        self, seconds: _Seconds, intervals: NDArray[np.int16], lost: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        sigma_m = np.full(len(seconds), self.noise_m)
        for decay in self._each(Degradation):
            sigma_m[seconds >= epoch_seconds(decay.start)] = decay.noise_m
        averaging = np.where(intervals == 60, 0.5, 1.0)  # a mean of four values
        heights = self._tide(seconds) + ocean.red_noise(seconds, self.seed) + self._waves(seconds)
        heights += sigma_m * averaging * ocean.white_noise(seconds, self.seed, 1)
        for trigger in self._each(Trigger):
            onset = epoch_seconds(trigger.time)
            near = slice(*np.searchsorted(seconds, [onset, onset + 3600]))
            if near.stop > near.start:
                heights[near] += averaging[near] * trigger.shaking(seconds[near], self.seed)
        heights[lost] = np.nan
        for glitch in self._each(Glitch):
            onset = epoch_seconds(glitch.time)
            if len(seconds) and seconds[0] <= onset <= seconds[-1]:
                struck = np.flatnonzero((seconds >= onset) & ~lost)[: glitch.samples]
                heights[struck[seconds[struck] < onset + _GLITCH_REACH_S]] += glitch.offset_m
        return np.rint(heights * 1000) / 1000

    def _tide(self, seconds: _Seconds) -> NDArray[np.float64]:
        heights = self.depth_m + ocean.tide(seconds, self.seed)
        for step in self._each(LevelStep):
            heights[seconds >= epoch_seconds(step.time)] += step.offset_m
        return heights

    def _waves(self, seconds: _Seconds) -> NDArray[np.float64]:
        heights = np.zeros(len(seconds))
        for tsunami in self._each(Tsunami):
            onset = epoch_seconds(tsunami.time)
            ringing = (seconds >= onset) & (seconds < onset + _RINGING_S)
            if ringing.any():
                heights[ringing] += tsunami.wave(seconds[ringing])
        return heights
