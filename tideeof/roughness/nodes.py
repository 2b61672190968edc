"""Reduce a record to one height for each quarter hour, with how far each can be trusted."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import SLOT_S, Floats, Ints, ranges
from tideeof.core.samples import Samples
from tideeof.roughness.energy import wave_variance_in_heights

HALF_SLOT_S = SLOT_S // 2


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
    return Nodes(first_s, heights + level, wave_variance_in_heights(heights, scatter))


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
