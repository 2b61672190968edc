"""Garbage that stays within the gross range.

It is as rough as a tsunami sampled too seldom. But a tsunami leaves the sea ringing for hours, and
garbage stops from one sample to the next.
"""

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints, neighbourhoods
from tideeof.core.least_squares import least_squares
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import ORDER, prediction_errors

SIDE_SAMPLES = 8  # also the fewest in a burst; shorter faults are spikes and offset runs
ROUGH = 1.5  # times `spike_min_m`: an error this large may belong to one
CONTRAST = 20.0  # between the burst's ends and the sea beyond them
CALM_M = 0.003  # no sea counts as calmer, so that a burst is always several centimetres
RINGING_MISFIT = 0.15


def bursts(seconds: Ints, interval_s: Ints, heights: Floats, settings: QcSettings) -> Bools:
    """Rough runs that begin and end abruptly in a calm sea."""
    found = np.zeros(len(heights), dtype=bool)
    errors = prediction_errors(seconds, heights)
    sizes = np.abs(errors)
    rough = np.flatnonzero(sizes > ROUGH * settings.spike_min_m)
    lulls = np.diff(rough, prepend=-np.inf, append=np.inf) > ORDER + 1
    firsts, stops = rough[lulls[:-1]], rough[lulls[1:]] + 1
    long = stops - firsts >= SIDE_SAMPLES
    for first, stop in zip(firsts[long], stops[long], strict=True):
        run = slice(first, stop - ORDER)  # a bad sample spoils the three errors after its own
        sides = sizes[:first][-SIDE_SAMPLES:], sizes[stop:][:SIDE_SAMPLES]
        known = [side[~np.isnan(side)] for side in sides]
        # Shaking seems to stop at once when 15-second values give way to means.
        if min(map(len, known)) <= ORDER or (interval_s[run] == 15).any():
            continue
        inside = np.nan_to_num(sizes[first:stop])
        ends = min(np.median(inside[:SIDE_SAMPLES]), np.median(inside[-SIDE_SAMPLES:]))
        if ends < CONTRAST * max(*map(np.median, known), CALM_M):
            continue
        around = neighbourhoods(heights[first - ORDER : stop], ORDER, ORDER)[ORDER:-ORDER]
        off = heights[run] - np.median(around, axis=1)
        # Where most samples are in line, or all stray one way, glitches explain it at less cost.
        if min(2 * np.median(np.abs(off)), off.max(), -off.min()) > np.std(inside, mean=0) / 2:
            too_large = np.ptp(heights[run]) > settings.gross_range_m / 2
            found[run] = too_large or not _may_ring(np.nan_to_num(errors[run][ORDER:]))
    return found


def _may_ring(errors: Floats) -> bool:
    """Whether each error follows from the two before, as in a wave of one period."""
    if len(errors) <= ORDER + 1:
        return True
    earlier = np.column_stack([errors[:-2], errors[1:-1]])
    misses = errors[2:] - earlier @ least_squares(earlier, errors[2:])
    return bool(np.linalg.norm(misses) < RINGING_MISFIT * np.linalg.norm(errors[2:]))
