"""Lay a record out on 15-minute slots, so that one pass can fit all of it."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Bools, Floats, Ints
from tideeof.core.samples import Samples

HALF_WINDOW_SLOTS = LUNAR_DAY_SLOTS // 2
# A window centred beside a longer hole would be half empty; it does better to stop at the hole.
LONGEST_HOLE_S = HALF_WINDOW_SLOTS * SLOT_S
OUTSIDE = 0  # a slot before the first block


@dataclass(frozen=True, eq=False)
class Grid:
    """Where each row lies on a slot axis.

    A record falls into blocks at level steps and long holes. Blocks follow each other on the
    axis with a window of empty slots between them, so no window sees two, and an outage of any
    length costs no memory.

    Attributes:
        slot: for each row, the slot at or before it, or `OUTSIDE` for an empty row in no block.
        fraction: for each row, how far past that slot it lies, from 0 up to 1.
        level_m: for each slot, a height typical of its block.
        earliest, latest: for each slot, the first and the last centre of its block's windows.
    """

    slot: Ints
    fraction: Floats
    level_m: Floats
    earliest: Ints
    latest: Ints

    @property
    def size(self) -> int:
        return len(self.level_m)

    def centres(self, slots: Ints, shift: int = 0) -> Ints:
        """Of the windows that lie `shift` after some slots, or as near to that as they can."""
        return np.minimum(np.maximum(slots + shift, self.earliest[slots]), self.latest[slots])

    def filled_slots(self, samples: Samples, shifts: tuple[int, ...] = (0,)) -> Floats:
        """For each row, how many of 99 slots the usable samples fill in its emptiest window."""
        on, held = np.zeros((2, self.size), dtype=bool)
        on[self.slot[samples.usable & (self.fraction == 0)]] = True
        held[self.slot[samples.usable]] = True
        # The last slot of a window counts only for a sample exactly on it.
        filled = count_in_window(held) - np.roll(held & ~on, -HALF_WINDOW_SLOTS)
        fewest = np.min([filled[self.centres(np.arange(self.size), s)] for s in shifts], axis=0)
        fewest[OUTSIDE] = 0
        return np.asarray(fewest[self.slot] * samples.slots_a_sample)


def count_in_window(mask: Bools, reach: int = HALF_WINDOW_SLOTS) -> Ints:
    margin = np.zeros(reach, dtype=bool)
    running = np.cumsum(np.concatenate([[False], margin, mask, margin]))
    return np.asarray(running[2 * reach + 1 :] - running[: len(mask)])


def lay_out(samples: Samples) -> Grid:
    """Place the rows of a record that has at least one height."""
    measured = np.flatnonzero(~np.isnan(samples.height_m))
    starts = np.flatnonzero(
        (np.diff(samples.seconds[measured]) > LONGEST_HOLE_S)
        | (np.diff(samples.segment[measured]) != 0)
    )
    first, last = measured[np.r_[0, starts + 1]], measured[np.r_[starts, -1]]
    slot, remainder = np.divmod(samples.seconds - samples.phase_s, SLOT_S)
    span = slot[last] + (remainder[last] > 0) - slot[first]
    widths = span + 2 * LUNAR_DAY_SLOTS
    first_slot = np.cumsum(widths) - span - LUNAR_DAY_SLOTS

    rows = np.diff(np.r_[0, first[1:], len(samples)])
    slot += np.repeat(first_slot - slot[first], rows)
    slot[samples.seconds < np.repeat(samples.seconds[first], rows)] = OUTSIDE
    slot[samples.seconds > np.repeat(samples.seconds[last], rows)] = OUTSIDE
    usable = np.flatnonzero(samples.usable)
    typical = np.r_[usable, measured[-1]][np.searchsorted(usable, first)]
    latest = first_slot + span - HALF_WINDOW_SLOTS
    earliest = np.minimum(first_slot + HALF_WINDOW_SLOTS, latest)
    by_slot = (np.repeat(each, widths) for each in (earliest, latest))
    return Grid(slot, remainder / SLOT_S, np.repeat(samples.height_m[typical], widths), *by_slot)
