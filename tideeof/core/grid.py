"""Lay a record out on 15-minute slots, so that one pass can fit all of it."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints
from tideeof.core.samples import Samples

HALF_WINDOW_SLOTS = LUNAR_DAY_SLOTS // 2
# A window centred beside a longer hole would be half empty; it does better to stop at the hole.
LONGEST_HOLE_S = HALF_WINDOW_SLOTS * SLOT_S
OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Grid:
    """Where each row lies on a slot axis.

    A record falls into blocks at level steps and long holes. Blocks follow each other on the
    axis with more than a window of empty slots between them, so no window sees two, and an
    outage of any length costs no memory.

    Attributes:
        slot: the slot at or before each row, or `OUTSIDE` for an empty row in no block.
        fraction: how far past that slot the row lies, from 0 up to 1.
        level_m: a height typical of the row's block.
        earliest, latest: the first and the last centre that a window of the row's block may have.
    """

    size: int
    slot: Ints
    fraction: Floats
    level_m: Floats
    earliest: Ints
    latest: Ints

    def only(self, rows: Ints) -> "Grid":
        """Some of the rows, with the long stretches between them closed up."""
        slot = self.slot[rows]
        padding = 2 * LUNAR_DAY_SLOTS
        shift = np.cumsum(np.maximum(np.diff(slot, prepend=0) - padding, 0))
        return Grid(
            int(slot[-1] - shift[-1]) + padding,
            slot - shift,
            self.fraction[rows],
            self.level_m[rows],
            self.earliest[rows] - shift,
            self.latest[rows] - shift,
        )


def lay_out(samples: Samples) -> Grid:
    """Place the rows of a record that has at least one height."""
    measured = np.flatnonzero(~np.isnan(samples.height_m))
    starts = np.flatnonzero(
        (np.diff(samples.seconds[measured]) > LONGEST_HOLE_S)
        | (np.diff(samples.segment[measured]) != 0)
    )
    first, last = measured[np.r_[0, starts + 1]], measured[np.r_[starts, -1]]
    slot, remainder = np.divmod(samples.seconds - samples.phase_s, SLOT_S)
    first_slot, last_slot = slot[first], slot[last] + (remainder[last] > 0)
    padding = LUNAR_DAY_SLOTS + 1
    stops = np.cumsum(last_slot - first_slot + 1 + padding)
    shift = stops - 1 - last_slot

    lengths = np.diff(np.r_[0, first[1:], len(samples)])
    inside = (samples.seconds >= np.repeat(samples.seconds[first], lengths)) & (
        samples.seconds <= np.repeat(samples.seconds[last], lengths)
    )
    usable = np.flatnonzero(samples.usable)
    typical = np.r_[usable, measured[-1]][np.searchsorted(usable, first)]
    latest = last_slot + shift - HALF_WINDOW_SLOTS
    return Grid(
        size=int(stops[-1]) + padding,
        slot=np.where(inside, slot + np.repeat(shift, lengths), OUTSIDE),
        fraction=remainder / SLOT_S,
        level_m=np.repeat(samples.height_m[typical], lengths),
        earliest=np.repeat(np.minimum(first_slot + shift + HALF_WINDOW_SLOTS, latest), lengths),
        latest=np.repeat(latest, lengths),
    )
