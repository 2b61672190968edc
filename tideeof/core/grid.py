"""Lay a record out on 15-minute slots, so that one pass can fit all of it.

A record falls into blocks at level steps and at long holes. The blocks follow each other on one
axis of slots, each with a window's length of empty slots on both sides:

    ....aaaaaaaaaaaa........bbbbbbbbbbbbbbbbbbb........cccccc....

So no window sees two blocks, and an outage of any length costs no memory.
"""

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
    """Where each row lies on the axis of slots.

    Attributes:
        slot: for each row, the slot at or before it, or `OUTSIDE` for an empty row in no block.
        fraction: for each row, how far past that slot it lies, from 0 up to 1.
        level_m: for each slot, a height typical of its block.
        earliest_centre, latest_centre: for each slot, the limits for the centre of a window that
            stays inside its block.
    """

    slot: Ints
    fraction: Floats
    level_m: Floats
    earliest_centre: Ints
    latest_centre: Ints

    @property
    def size(self) -> int:
        """The number of slots."""
        return len(self.level_m)

    def centres(self, slots: Ints, shift: int = 0) -> Ints:
        """Centre a window `shift` after each of some slots, or as near as its block allows."""
        not_too_early = np.maximum(slots + shift, self.earliest_centre[slots])
        return np.minimum(not_too_early, self.latest_centre[slots])

    def filled_slots(self, samples: Samples, shifts: tuple[int, ...] = (0,)) -> Floats:
        """For each row, count how many of 99 slots hold a usable sample in its emptiest window."""
        is_held = np.zeros(self.size, dtype=bool)
        is_held[self.slot[samples.usable]] = True
        is_held_off_grid = is_held.copy()
        is_held_off_grid[self.slot[samples.usable & (self.fraction == 0)]] = False
        # The last slot of a window counts only for a sample exactly on it.
        by_centre = count_in_window(is_held) - np.roll(is_held_off_grid, -HALF_WINDOW_SLOTS)

        slots = np.arange(self.size)
        fewest = np.min([by_centre[self.centres(slots, shift)] for shift in shifts], axis=0)
        fewest[OUTSIDE] = 0
        return np.asarray(fewest[self.slot] * samples.slots_a_sample)

    def around(self, is_chosen: Bools) -> tuple["Grid", Ints]:
        """Cut the grid down to some slots and the windows centred on them.

        Returns the smaller grid and the rows that it holds. A fit on it is right only for rows on
        the chosen slots, or between two of them.
        """
        # A window that is pushed off centre by the end of a block reaches twice as far.
        is_kept = any_in_window(is_chosen, LUNAR_DAY_SLOTS)
        is_kept[: OUTSIDE + LUNAR_DAY_SLOTS] = is_kept[-LUNAR_DAY_SLOTS:] = True
        kept = np.flatnonzero(is_kept)
        rows = np.flatnonzero(is_kept[self.slot])
        new_slot = np.cumsum(is_kept) - 1
        smaller = Grid(
            slot=new_slot[self.slot[rows]],
            fraction=self.fraction[rows],
            level_m=self.level_m[kept],
            earliest_centre=new_slot[self.earliest_centre[kept]],
            latest_centre=new_slot[self.latest_centre[kept]],
        )
        return smaller, rows


def count_in_window(mask: Bools, reach: int = HALF_WINDOW_SLOTS) -> Ints:
    """Count the true slots within `reach` of each slot."""
    margin = np.zeros(reach, dtype=bool)
    running = np.cumsum(np.concatenate([[False], margin, mask, margin]))
    return np.asarray(running[2 * reach + 1 :] - running[: len(mask)])


def any_in_window(mask: Bools, reach: int = HALF_WINDOW_SLOTS) -> Bools:
    """Tell whether a true slot lies within `reach` of each slot."""
    widened = mask.copy()
    reached = 0
    while reached < reach:  # Each turn about doubles the reach.
        step = min(reached + 1, reach - reached)
        widened[step:] |= widened[:-step]
        widened[:-step] |= widened[step:]
        reached += step
    return widened


def lay_out(samples: Samples) -> Grid:
    """Place the rows of a record that has at least one height."""
    first_row, last_row = _blocks(samples)
    slot, remainder_s = np.divmod(samples.seconds - samples.phase_s, SLOT_S)
    span = slot[last_row] + (remainder_s[last_row] > 0) - slot[first_row]
    widths = span + 2 * LUNAR_DAY_SLOTS
    first_slot = np.cumsum(widths) - span - LUNAR_DAY_SLOTS

    # Empty rows between two blocks go with the earlier one, and lie outside it.
    row_counts = np.diff(np.r_[0, first_row[1:], len(samples)])
    slot += np.repeat(first_slot - slot[first_row], row_counts)
    slot[samples.seconds < np.repeat(samples.seconds[first_row], row_counts)] = OUTSIDE
    slot[samples.seconds > np.repeat(samples.seconds[last_row], row_counts)] = OUTSIDE

    usable = np.flatnonzero(samples.usable)
    first_usable_row = np.append(usable, last_row[-1])[usable.searchsorted(first_row)]
    # A block that is shorter than a window has one window, which ends where the block does.
    latest_centre = first_slot + span - HALF_WINDOW_SLOTS
    earliest_centre = np.minimum(first_slot + HALF_WINDOW_SLOTS, latest_centre)
    return Grid(
        slot=slot,
        fraction=remainder_s / SLOT_S,
        level_m=np.repeat(samples.height_m[first_usable_row], widths),
        earliest_centre=np.repeat(earliest_centre, widths),
        latest_centre=np.repeat(latest_centre, widths),
    )


def _blocks(samples: Samples) -> tuple[Ints, Ints]:
    """Find each block's first and last row with a height."""
    measured = np.flatnonzero(~np.isnan(samples.height_m))
    is_long_hole = np.diff(samples.seconds[measured]) > LONGEST_HOLE_S
    is_step = np.diff(samples.segment[measured]) != 0
    ends = np.flatnonzero(is_long_hole | is_step)
    return measured[np.r_[0, ends + 1]], measured[np.r_[ends, -1]]
