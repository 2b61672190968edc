"""Reduce a record to one height for each quarter hour, with how far each can be trusted."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import SLOT_S, Floats, Ints, ranges
from tideeof.core.samples import Samples

HALF_SLOT_S = SLOT_S // 2
QUIET_M = 0.004  # the RMS that a quiet sea stays under, at periods below two hours
AROUND = np.ones(9)  # an hour to each side
FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # keeps white noise's variance
# A node depends on the samples this far to each side of it.
NODE_REACH_S = 12 * SLOT_S


@dataclass(frozen=True, eq=False)
class Nodes:
    """Heights every 15 minutes from `first_s`, NaN where there is none.

    Attributes:
        wave_variance: what waves and shaking add to each height's error, in m².
    """

    first_s: int
    height_m: Floats
    wave_variance: Floats


def to_nodes(usable: Samples, phase_s: int) -> Nodes:
    """Samples on a node are kept; event-mode ones are averaged; off-beat ones are interpolated."""
    slot = (usable.seconds - phase_s + HALF_SLOT_S) // SLOT_S
    first_s = int(slot[0] * SLOT_S + phase_s)
    slot -= slot[0]
    offset = (usable.seconds - first_s - slot * SLOT_S) / SLOT_S
    level = usable.height_m[0]
    values = usable.height_m - level
    count = np.bincount(slot)
    heights = np.full(len(count), np.nan)
    heights[slot[offset == 0]] = values[offset == 0]
    scatter = np.zeros(len(count))

    dense = np.flatnonzero(count >= 4)
    if dense.size:
        x, y, xx, xy, yy = (
            np.bincount(slot, term)[dense] / count[dense]
            for term in (offset, values, offset**2, offset * values, values**2)
        )
        slope = (xy - x * y) / np.maximum(xx - x**2, 1e-9)
        scatter[dense] = np.maximum(yy - y**2 - slope * (xy - x * y), 0)
        # A line through the slot gives its middle only if the samples lie around it.
        centred = x**2 <= 3.5 * (xx - x**2)
        heights[dense[centred]] = (y - slope * x)[centred]
    # At a slower step than 15 minutes, the slots between two samples count as theirs.
    spanned = np.flatnonzero(np.diff(usable.seconds) <= usable.interval_s[1:] + HALF_SLOT_S)
    covered = count > 0
    covered[ranges(slot[spanned] + 1, slot[spanned + 1])] = True
    off_beat = np.flatnonzero(np.isnan(heights) & covered)
    if off_beat.size:
        heights[off_beat] = _interpolate(usable.seconds, values, first_s + off_beat * SLOT_S)
    return Nodes(first_s, heights + level, _wave_variance(heights, scatter))


def _interpolate(seconds: Ints, values: Floats, at: Ints) -> Floats:
    """The cubic through the four nearest samples, where they are about evenly spaced."""
    if len(seconds) < 4:
        return np.full(len(at), np.nan)
    rows = np.clip(np.searchsorted(seconds, at) - 2, 0, len(seconds) - 4)[:, None] + np.arange(4)
    times = (seconds[rows] - at[:, None]).astype(np.float64)
    steps = np.diff(times, axis=1)
    even = (steps.max(axis=1) < 2.5 * steps.min(axis=1)) & (steps.max(axis=1) < 4.5 * SLOT_S)
    even &= times[:, 0] * times[:, -1] <= 0
    result = np.full(len(at), np.nan)
    powers = (times[even, :, None] / SLOT_S) ** np.arange(4)
    result[even] = np.linalg.solve(powers, values[rows[even]][:, :, None])[:, 0, 0]
    return result


def _wave_variance(heights: Floats, scatter: Floats) -> Floats:
    """Short waves show as scatter within a slot, and longer ones in fourth differences."""
    rough = np.zeros(len(heights))
    if len(heights) > 4:
        rough[2:-2] = np.fmax(np.convolve(heights, FOURTH_DIFFERENCE, "valid") ** 2, 0)
    around = np.convolve(rough + scatter, AROUND)[4:-4] / len(AROUND)
    # Differences miss most of a long wave's height, hence the factor.
    return np.asarray(10 * np.maximum(around - QUIET_M**2, 0))
