"""`eof`: the paper's least squares, every usable sample weighted alike."""

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats
from tideeof.core.grid import LONGEST_HOLE_S, lay_out
from tideeof.core.samples import Samples
from tideeof.core.sliding import fit_sliding
from tideeof.detiding.estimate import TideEstimate
from tideeof.qc.replay import Replay

WINDOW_S = (LUNAR_DAY_SLOTS - 1) * SLOT_S
# Both limits come from real records with holes cut in them; see docs/method.md.
FEWEST_FILLED_SLOTS = 32
LARGEST_NOISE_GAIN = 2.0
# The centre is a window's worst row for terdiurnal tide. Two hours to each side, errors cancel.
WINDOW_SHIFTS = (-8, 8)


def detide_archive(samples: Samples, basis: Basis) -> TideEstimate:
    weights = samples.usable.astype(np.float64)
    grid = lay_out(samples)
    fit = fit_sliding(grid, samples.height_m, weights, basis.one_day, shifts=WINDOW_SHIFTS)
    return _trusted(fit.tide_m, fit.variance, fit.filled_slots)


def detide_realtime(replay: Replay, basis: Basis) -> TideEstimate:
    """Fit the lunar day that ends at each row."""
    samples, modes = replay.samples, basis.one_day
    seconds, heights = samples.seconds, samples.height_m
    rows = np.arange(len(samples))
    # As at the end of an archived record, the window closes on the buoy's next quarter hour.
    rhythm = seconds[np.maximum.accumulate(rows * (samples.interval_s == SLOT_S))]
    ends = seconds + (rhythm - seconds) % SLOT_S
    measured = np.flatnonzero(~np.isnan(heights))
    resumed = np.zeros(len(samples), dtype=np.int64)
    resumed[measured[1:]] = measured[1:] * (np.diff(seconds[measured]) > LONGEST_HOLE_S)
    starts = np.maximum.reduce(
        [
            np.searchsorted(seconds, ends - WINDOW_S),
            replay.segment_start,
            np.maximum.accumulate(resumed),
        ]
    )
    shapes = modes.at(np.arange(WINDOW_S + 1) / 60)
    revisions = {revision.at: revision for revision in replay.revisions}
    usable = samples.usable.copy()
    tide, variance, filled = np.full((3, len(samples)), np.nan)
    for newest in rows:
        if revision := revisions.get(int(newest)):
            usable[revision.rows] = revision.usable
        used = starts[newest] + np.flatnonzero(usable[starts[newest] : newest + 1])
        offsets = seconds[used] - ends[newest] + WINDOW_S
        filled[newest] = np.count_nonzero(np.diff(offsets // SLOT_S, prepend=-1))
        if filled[newest] >= FEWEST_FILLED_SLOTS:
            design, here = shapes[offsets], shapes[seconds[newest] - ends[newest] + WINDOW_S]
            influence = np.linalg.solve(design.T @ design, here)
            level = heights[used[0]]
            tide[newest] = level + influence @ ((heights[used] - level) @ design)
            variance[newest] = influence @ here
    return _trusted(tide, variance, filled)


def _trusted(tide: Floats, variance: Floats, filled: Floats) -> TideEstimate:
    trusted = (filled >= FEWEST_FILLED_SLOTS) & (np.abs(variance) <= LARGEST_NOISE_GAIN**2)
    return TideEstimate(np.where(trusted, tide, np.nan), np.full(len(tide), np.nan), filled)
