"""Find garbage that stays within the gross range.

It is as rough as a tsunami sampled too seldom. But a tsunami leaves the sea ringing for hours, and
garbage stops from one sample to the next.
"""

import numpy as np

from tideeof.core.arrays import Bools, Floats, neighbourhoods, rms
from tideeof.core.least_squares import least_squares
from tideeof.qc.measured import Measured
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import ORDER

FEWEST_BURST_SAMPLES = 8  # shorter faults are spikes and offset runs
ROUGH = 1.5  # times `spike_min_m`: an error this large may belong to a burst
CONTRAST = 20.0  # between a burst's ends and the sea beyond them; a wave dies down more slowly
CALMEST_SEA_M = 0.003  # no sea counts as calmer, so that a burst is always several centimetres
RINGING_MISFIT = 0.15  # the share of its errors that a wave of one period leaves unexplained


def bursts(rows: Measured, settings: QcSettings) -> Bools:
    """Mark the rough runs that begin and end abruptly in a calm sea."""
    found = np.zeros(len(rows), dtype=bool)
    sizes = np.abs(rows.errors)
    rough = np.flatnonzero(sizes > ROUGH * settings.spike_min_m)
    if len(rough) < 2:
        return found
    lulls = np.flatnonzero(np.diff(rough) > ORDER + 1) + 1
    for stretch in np.split(rough, lulls):
        first, stop = stretch[0], stretch[-1] + 1
        if stop - first < FEWEST_BURST_SAMPLES:
            continue
        run = slice(first, stop - ORDER)  # a bad sample spoils the three errors after its own
        # Shaking seems to stop at once when 15-second values give way to means.
        may_be_shaking = (rows.interval_s[run] == 15).any()
        if may_be_shaking or not _has_abrupt_ends(sizes, first, stop):
            continue
        if not _strays_throughout(rows.heights[first - ORDER : stop], sizes[first:stop]):
            continue
        is_too_large_for_a_wave = np.ptp(rows.heights[run]) > settings.gross_range_m / 2
        found[run] = is_too_large_for_a_wave or not _may_ring(rows.errors[run][ORDER:])
    return found


def _has_abrupt_ends(sizes: Floats, first: int, stop: int) -> bool:
    """Whether the errors at both ends of ``first:stop`` dwarf those just outside it."""
    count = FEWEST_BURST_SAMPLES
    sides = [side[~np.isnan(side)] for side in (sizes[:first][-count:], sizes[stop:][:count])]
    if min(len(side) for side in sides) <= ORDER:
        return False
    outside_m = max(np.median(sides[0]), np.median(sides[1]), CALMEST_SEA_M)
    inside = np.nan_to_num(sizes[first:stop])
    ends_m = min(np.median(inside[:count]), np.median(inside[-count:]))
    return bool(ends_m >= CONTRAST * outside_m)


def _strays_throughout(heights: Floats, sizes: Floats) -> bool:
    """Whether most heights stray from their running median, and do so both ways.

    If not, spikes explain the run at the cost of fewer samples. `heights` include `ORDER` rows on
    each side of the run.
    """
    medians = np.median(neighbourhoods(heights, ORDER, ORDER), axis=1)
    off_m = (heights - medians)[ORDER:-ORDER]
    rms_error_m = rms(np.nan_to_num(sizes))
    return bool(min(2 * np.median(np.abs(off_m)), off_m.max(), -off_m.min()) > rms_error_m / 2)


def _may_ring(errors: Floats) -> bool:
    """Whether each error follows from the two before, as in a wave of one period."""
    if len(errors) <= ORDER + 1:
        return True
    errors = np.nan_to_num(errors)
    earlier = np.column_stack([errors[:-2], errors[1:-1]])
    misses = errors[2:] - earlier @ least_squares(earlier, errors[2:])
    return bool(np.linalg.norm(misses) < RINGING_MISFIT * np.linalg.norm(errors[2:]))
