"""A station's samples as plain arrays, and which of them lie in quiet water."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tideeof.core.arrays import HOUR_S, SLOT_S, Bools, Floats, Ints, to_seconds
from tideeof.core.samples import is_usable

# The sea keeps ringing after a buoy leaves event mode, and far longer after a real wave.
EVENT_MODE_TAIL_S = 6 * HOUR_S
WAVE_TAIL_S = 48 * HOUR_S
# A noisy sensor can pass for a wave, so a wave counts only this long after event mode. With the
# lunar day that persistence looks back, it must fit in the metrics' CONTEXT_BEFORE.
WAVE_AFTER_EVENT_MODE_S = 70 * HOUR_S


@dataclass(frozen=True)
class Disturbances:
    """What is not quiet water. Events other than waves may be the sensor's, and stay in."""

    event_mode: Ints  # the times of its samples
    wave_onsets: Ints
    wave_ends: Ints

    @classmethod
    def find(cls, flagged: pd.DataFrame, events: pd.DataFrame | None) -> "Disturbances":
        event_mode = to_seconds(flagged["time"])[flagged["interval_s"].to_numpy() < SLOT_S]
        if events is None or not len(events):
            no_times = np.empty(0, np.int64)
            return cls(event_mode, no_times, no_times)
        waves = events[events["classification"] == "wave"]
        onsets = np.sort(to_seconds(waves["onset"]))
        ends = np.sort(to_seconds(waves["end"]))
        return cls(event_mode, onsets, ends)

    def since_event_mode_s(self, seconds: Ints) -> Floats:
        """How long before each time the buoy was last in event mode. Infinite if it never was."""
        latest = np.searchsorted(self.event_mode, seconds, side="right")
        return np.asarray(seconds - np.append(-np.inf, self.event_mode)[latest])

    def is_quiet(self, seconds: Ints) -> Bools:
        """Whether event mode lies long enough before each time: longer while a wave rings."""
        if not len(self.event_mode):
            return np.ones(len(seconds), dtype=bool)
        waves_begun = np.searchsorted(self.wave_onsets, seconds, side="right")
        waves_over = np.searchsorted(self.wave_ends + WAVE_TAIL_S, seconds, side="left")
        tail_s = np.where(waves_begun > waves_over, WAVE_AFTER_EVENT_MODE_S, EVENT_MODE_TAIL_S)
        return np.asarray(self.since_event_mode_s(seconds) > tail_s)


@dataclass(frozen=True)
class Interpolated:
    """Heights at chosen times, each between two samples or on one."""

    heights: Floats  # NaN in a gap
    segments: Ints
    older_sample_s: Ints  # the time of the older of the two


@dataclass(frozen=True)
class QuietHeights:
    """The usable 15-minute samples of quiet water, oldest first."""

    seconds: Ints
    heights: Floats
    segments: Ints

    @classmethod
    def select(cls, flagged: pd.DataFrame, disturbances: Disturbances) -> "QuietHeights":
        seconds = to_seconds(flagged["time"])
        keep = (
            is_usable(flagged["qc_flag"], flagged["height_m"])
            & (flagged["interval_s"].to_numpy() == SLOT_S)
            & disturbances.is_quiet(seconds)
        )
        return cls(
            seconds[keep],
            flagged["height_m"].to_numpy(np.float64)[keep],
            flagged["segment"].to_numpy(np.int64)[keep],
        )

    def at(self, seconds: Ints) -> Interpolated:
        """Give the heights at any times.

        Samples need not fall on the quarter hour, so a time between two neighbours is
        interpolated (wrong by 2 mm at most for each metre of tide). In a gap the height is NaN.
        """
        last = len(self.seconds) - 1
        before = np.clip(np.searchsorted(self.seconds, seconds, side="right") - 1, 0, last)
        offset = seconds - self.seconds[before]
        after = np.where(offset == 0, before, np.minimum(before + 1, last))
        spacing = self.seconds[after] - self.seconds[before]
        known = (
            (offset >= 0)
            & (offset <= spacing)
            & (spacing <= SLOT_S)
            & (self.segments[before] == self.segments[after])
        )
        rise = self.heights[after] - self.heights[before]
        heights = self.heights[before] + rise * offset / np.maximum(spacing, 1)
        return Interpolated(
            heights=np.where(known, heights, np.nan),
            segments=self.segments[before],
            older_sample_s=self.seconds[before],
        )
