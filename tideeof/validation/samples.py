"""A station's samples as plain arrays, and which of them lie in quiet water."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tideeof.arrays import HOUR_S, SLOT_S, Bools, Floats, Ints, to_seconds
from tideeof.samples import Flag

# The sea keeps ringing after a buoy leaves event mode, and far longer after a real wave.
EVENT_MODE_TAIL_S = 6 * HOUR_S
WAVE_TAIL_S = 48 * HOUR_S


@dataclass(frozen=True)
class Disturbances:
    """Spans of time, ends included, that are not quiet water. They may overlap."""

    starts: Ints
    ends: Ints

    @classmethod
    def find(cls, flagged: pd.DataFrame, events: pd.DataFrame | None) -> "Disturbances":
        """Event mode, and waves. Glitches and unclear events are the sensor's and stay in."""
        starts = to_seconds(flagged["time"])[flagged["interval_s"].to_numpy() < SLOT_S]
        ends = starts + EVENT_MODE_TAIL_S
        if events is not None and len(events):
            waves = events[events["classification"] == "wave"]
            starts = np.concatenate([starts, to_seconds(waves["onset"])])
            ends = np.concatenate([ends, to_seconds(waves["end"]) + WAVE_TAIL_S])
        return cls(np.sort(starts), np.sort(ends))

    def is_quiet(self, seconds: Ints) -> Bools:
        begun = np.searchsorted(self.starts, seconds, side="right")
        over = np.searchsorted(self.ends, seconds, side="left")
        return np.asarray(begun == over)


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
            is_usable(flagged)
            & (flagged["interval_s"].to_numpy() == SLOT_S)
            & disturbances.is_quiet(seconds)
        )
        return cls(
            seconds[keep],
            flagged["height_m"].to_numpy(np.float64)[keep],
            flagged["segment"].to_numpy(np.int64)[keep],
        )

    def at(self, seconds: Ints) -> tuple[Floats, Ints, Ints]:
        """Heights at any times, with the segment and time of the older sample each rests on.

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
        return np.where(known, heights, np.nan), self.segments[before], self.seconds[before]


def is_usable(flagged: pd.DataFrame) -> Bools:
    has_height = np.isfinite(flagged["height_m"].to_numpy(np.float64))
    return np.asarray(has_height & (flagged["qc_flag"].to_numpy() < Flag.FAIL))
