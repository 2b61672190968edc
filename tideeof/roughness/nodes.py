"""Reduce a record to one height for each quarter hour, with how far each can be trusted.

Those quarter hours are the *nodes*. A node's slot reaches half a slot to each side, and its height
is the first of these that exists:

1. The middle of a line through the slot's samples, if they are many and lie around the node.
2. A sample exactly on the node.
3. The cubic through the four nearest samples, if they are about evenly spaced.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import SLOT_S, Bools, Floats, Ints, ranges
from tideeof.core.samples import Samples
from tideeof.roughness.energy import wave_variance_in_heights

HALF_SLOT_S = SLOT_S // 2
FEWEST_FOR_A_LINE = 4
# The squared distance of the samples' mean time from the node, over their variance. Samples that
# fill exactly one half of the slot have 3.
FARTHEST_OFF_CENTRE = 3.5
CUBIC_SAMPLES = 4
LARGEST_STEP_RATIO = 2.5  # among a cubic's samples: one of them may be missing, but not two
LONGEST_CUBIC_STEP_S = 4.5 * SLOT_S  # hourly samples are the slowest that follow a tide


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
    """Give a height to each node, at `phase_s` past the quarter hours that the samples span."""
    slot = (usable.seconds - phase_s + HALF_SLOT_S) // SLOT_S
    first_s = int(slot[0] * SLOT_S + phase_s)
    slot -= slot[0]
    offset = (usable.seconds - first_s - slot * SLOT_S) / SLOT_S
    level_m = usable.height_m[0]
    values = usable.height_m - level_m
    count = np.bincount(slot)

    heights = np.full(len(count), np.nan)
    heights[slot[offset == 0]] = values[offset == 0]
    scatter = np.zeros(len(count))
    if (dense := np.flatnonzero(count >= FEWEST_FOR_A_LINE)).size:
        lines = _fit_lines(slot, offset, values, dense, count[dense])
        heights[dense[lines.is_centred]] = lines.at_node[lines.is_centred]
        scatter[dense] = lines.scatter

    off_beat = np.flatnonzero(np.isnan(heights) & _is_sampled(usable, slot, count))
    if off_beat.size:
        heights[off_beat] = _interpolate(usable.seconds, values, first_s + off_beat * SLOT_S)
    return Nodes(first_s, heights + level_m, wave_variance_in_heights(heights, scatter))


@dataclass(frozen=True, eq=False)
class _Lines:
    """A line through each dense slot: its value at the node, and the variance about it."""

    at_node: Floats
    scatter: Floats
    is_centred: Bools


def _fit_lines(slot: Ints, offset: Floats, values: Floats, dense: Ints, count: Ints) -> _Lines:
    def mean(terms: Floats) -> Floats:
        return np.asarray(np.bincount(slot, terms)[dense] / count)

    mean_offset = mean(offset)
    mean_value = mean(values)
    offset_variance = mean(offset**2) - mean_offset**2
    covariance = mean(offset * values) - mean_offset * mean_value
    slope = covariance / np.maximum(offset_variance, 1e-9)
    return _Lines(
        at_node=mean_value - slope * mean_offset,
        scatter=np.maximum(mean(values**2) - mean_value**2 - slope * covariance, 0),
        is_centred=mean_offset**2 <= FARTHEST_OFF_CENTRE * offset_variance,
    )


def _is_sampled(usable: Samples, slot: Ints, count: Ints) -> Bools:
    """Find the slots that hold a sample or, at a slower step, lie between two consecutive ones."""
    is_sampled = count > 0
    consecutive = np.flatnonzero(np.diff(usable.seconds) <= usable.interval_s[1:] + HALF_SLOT_S)
    is_sampled[ranges(slot[consecutive] + 1, slot[consecutive + 1])] = True
    return is_sampled


def _interpolate(seconds: Ints, values: Floats, at_s: Ints) -> Floats:
    """Read the cubic through the four samples nearest to each time; NaN if they are uneven."""
    result = np.full(len(at_s), np.nan)
    if len(seconds) < CUBIC_SAMPLES:
        return result
    first_row = np.clip(seconds.searchsorted(at_s) - 2, 0, len(seconds) - CUBIC_SAMPLES)
    rows = first_row[:, None] + np.arange(CUBIC_SAMPLES)
    offsets_s = (seconds[rows] - at_s[:, None]).astype(np.float64)

    steps_s = np.diff(offsets_s, axis=1)
    longest_s = steps_s.max(axis=1)
    is_even = longest_s < np.minimum(LARGEST_STEP_RATIO * steps_s.min(axis=1), LONGEST_CUBIC_STEP_S)
    is_inside = offsets_s[:, 0] * offsets_s[:, -1] <= 0
    chosen = is_even & is_inside

    # With time counted from the node, the cubic's constant term is its value there.
    powers = (offsets_s[chosen, :, None] / SLOT_S) ** np.arange(CUBIC_SAMPLES)
    result[chosen] = np.linalg.solve(powers, values[rows[chosen], None])[:, 0, 0]
    return result
