"""A simulated buoy: what the sea does above it, and what it has reported by a given moment."""

import zlib
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints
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

TRANSMISSION_S = 6 * HOUR_S
_BACKFILL_S = HOUR_S  # a trigger also sends the 1-minute values of the hour before it
_BURST_S = 240  # of 15-second values
_EVENT_DELAY_S = 120  # from sample to shore in event mode
_WAVE_LASTS_S = 4 * DAY_S  # after this a tsunami's coda is under a micrometre a metre
_GLITCH_REACH_S = DAY_S  # computed before a span, so that a glitch keeps its place

_I = TypeVar("_I")


class _Schedule(NamedTuple):
    """For each sample: its time, its interval, when it reaches the shore, and if it never does."""

    seconds: Ints
    interval_s: NDArray[np.int16]
    received_s: Ints
    is_lost: Bools


@dataclass(frozen=True)
class SimulatedBuoy:
    """A buoy and the sea above it.

    Its id seeds its tide and noise, so the same buoy always reports the same heights.
    """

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
        """The same buoy with more incidents."""
        return replace(self, incidents=self.incidents + incidents)

    def record(
        self, start: datetime, end: datetime, known_at: datetime | None = None
    ) -> pd.DataFrame:
        """The rows from `start` until `end`, or only those on shore by `known_at`.

        As in NDBC's archives, a 15-minute slot lost or replaced by event mode is a missing row.
        """
        first_s = epoch_seconds(start)
        if self.deployed:
            first_s = max(first_s, epoch_seconds(self.deployed))
        last_s = epoch_seconds(end)
        if self.retired:
            last_s = min(last_s, epoch_seconds(self.retired))
        rows = self._schedule(first_s - _GLITCH_REACH_S, last_s)
        heights = self._measure(rows)

        has_a_row = ~rows.is_lost | (rows.interval_s == SLOT_S)
        is_kept = has_a_row & (rows.seconds >= first_s)
        if known_at:
            is_kept &= rows.received_s <= epoch_seconds(known_at)
        return build_record(rows.seconds[is_kept], rows.interval_s[is_kept], heights[is_kept])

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

    def _schedule(self, first_s: int, last_s: int) -> _Schedule:
        """List the samples of a span in a record's order, whether they reach the shore or not."""
        slots = self._quarter_hours(first_s, last_s)
        parts = [slots]
        for trigger in self._each(Trigger):
            onset_s = epoch_seconds(trigger.time)
            end_s = onset_s + int(trigger.hours * HOUR_S)
            if end_s > first_s and onset_s - _BACKFILL_S < last_s:
                slots.is_lost[(slots.seconds >= onset_s) & (slots.seconds < end_s)] = True
                parts += _event_mode(onset_s, end_s, first_s, last_s)
        rows = _Schedule(*(np.concatenate(column) for column in zip(*parts, strict=True)))

        for outage in self._each(Outage):
            end_s = epoch_seconds(outage.end) if outage.end else last_s
            is_out = (rows.seconds >= epoch_seconds(outage.start)) & (rows.seconds < end_s)
            rows.is_lost[is_out] = True
        # Two triggers that overlap ask for the same rows.
        _, order = np.unique(row_keys(rows.seconds, rows.interval_s), return_index=True)
        return _Schedule._make(column[order] for column in rows)

    def _quarter_hours(self, first_s: int, last_s: int) -> _Schedule:
        """The 15-minute samples, which are sent, or lost, six hours at a time."""
        seconds = _ticks(first_s, last_s, SLOT_S)
        transmission = -(-seconds // TRANSMISSION_S)
        luck = ocean.uniform(transmission, self.seed, ocean.LOSS_STREAM)
        is_lost = luck < self.lost_share
        for decay in self._each(Degradation):
            is_lost |= (seconds >= epoch_seconds(decay.start)) & (luck < decay.lost_share)
        interval_s = np.full(len(seconds), SLOT_S, np.int16)
        return _Schedule(seconds, interval_s, transmission * TRANSMISSION_S, is_lost)

    def _measure(self, rows: _Schedule) -> Floats:
        """The heights that the instrument gives, in whole millimetres; NaN for a lost row."""
        seconds = rows.seconds
        heights = self._tide(seconds) + ocean.red_noise(seconds, self.seed) + self._waves(seconds)

        sigma_m = np.full(len(seconds), self.noise_m)
        for decay in self._each(Degradation):
            sigma_m[seconds >= epoch_seconds(decay.start)] = decay.noise_m
        averaging = np.where(rows.interval_s == 60, 0.5, 1.0)  # a mean of four values
        heights += sigma_m * averaging * ocean.white_noise(seconds, self.seed, ocean.SENSOR_STREAM)

        for trigger in self._each(Trigger):
            onset_s = epoch_seconds(trigger.time)
            near = slice(*np.searchsorted(seconds, [onset_s, onset_s + HOUR_S]))
            if near.stop > near.start:
                heights[near] += averaging[near] * trigger.shaking(seconds[near], self.seed)

        heights[rows.is_lost] = np.nan
        for glitch in self._each(Glitch):
            onset_s = epoch_seconds(glitch.time)
            if len(seconds) and seconds[0] <= onset_s <= seconds[-1]:
                struck = np.flatnonzero((seconds >= onset_s) & ~rows.is_lost)[: glitch.samples]
                heights[struck[seconds[struck] < onset_s + _GLITCH_REACH_S]] += glitch.offset_m
        return np.rint(heights * 1000) / 1000

    def _tide(self, seconds: Ints) -> Floats:
        heights = self.depth_m + ocean.tide(seconds, self.seed)
        for step in self._each(LevelStep):
            heights[seconds >= epoch_seconds(step.time)] += step.offset_m
        return heights

    def _waves(self, seconds: Ints) -> Floats:
        heights = np.zeros(len(seconds))
        for tsunami in self._each(Tsunami):
            onset = epoch_seconds(tsunami.time)
            ringing = (seconds >= onset) & (seconds < onset + _WAVE_LASTS_S)
            if ringing.any():
                heights[ringing] += tsunami.wave(seconds[ringing])
        return heights


def _event_mode(onset_s: int, end_s: int, first_s: int, last_s: int) -> list[_Schedule]:
    """The 1-minute and the 15-second samples of one trigger, as far as they lie in a span."""
    minutes = _ticks(max(onset_s - _BACKFILL_S, first_s), min(end_s, last_s), 60)
    burst = _ticks(max(onset_s, first_s), min(onset_s + _BURST_S, last_s), 15)
    return [
        _Schedule(
            seconds=seconds,
            interval_s=np.full(len(seconds), interval_s, np.int16),
            received_s=np.maximum(seconds, onset_s) + _EVENT_DELAY_S,
            is_lost=np.zeros(len(seconds), dtype=bool),
        )
        for seconds, interval_s in ((minutes, 60), (burst, 15))
    ]


def _ticks(start_s: int, end_s: int, step_s: int) -> Ints:
    """The multiples of a step from one time until another."""
    return np.arange(-(-start_s // step_s) * step_s, end_s, step_s)
