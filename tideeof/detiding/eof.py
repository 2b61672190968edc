"""`eof`: the paper's least squares, every usable sample weighted alike."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints
from tideeof.core.gaussian import GaussianBatch
from tideeof.core.grid import LONGEST_HOLE_S, lay_out
from tideeof.core.samples import Samples
from tideeof.detiding.estimate import TideEstimate
from tideeof.detiding.sliding import fit_sliding
from tideeof.qc.replay import Replay

WINDOW_S = (LUNAR_DAY_SLOTS - 1) * SLOT_S
# Both limits come from real records with holes cut in them; see docs/method.md.
FEWEST_FILLED_SLOTS = 32
LARGEST_NOISE_GAIN = 2.0
# The centre is a window's worst row for terdiurnal tide. Two hours to each side, errors cancel.
WINDOW_SHIFTS = (-8, 8)
BATCH_SLOTS = 96  # of real-time rows solved together


def detide_archive(samples: Samples, basis: Basis) -> TideEstimate:
    grid = lay_out(samples)
    tide, variance = fit_sliding(grid, samples, basis.one_day, shifts=WINDOW_SHIFTS)
    return _trusted(tide, variance, grid.filled_slots(samples, WINDOW_SHIFTS))


def detide_realtime(replay: Replay, basis: Basis) -> TideEstimate:
    """Fit the lunar day that ends at each row."""
    samples = replay.samples
    # As at the end of an archived record, the window closes on the buoy's next quarter hour.
    latest_regular = np.maximum.accumulate(np.arange(len(samples)) * (samples.interval_s == SLOT_S))
    ends = samples.seconds + (samples.seconds[latest_regular] - samples.seconds) % SLOT_S
    shapes = basis.one_day.at(np.arange(WINDOW_S + 1) / 60)
    tide, variance, filled = np.empty((3, len(samples)))
    by_slot = _normal_equations(replay, ends - WINDOW_S, shapes)
    while batch := list(islice(by_slot, BATCH_SLOTS)):
        rows, sums, level, count = (np.concatenate(part) for part in zip(*batch, strict=True))
        sums, here = sums.transpose(1, 2, 0), shapes[samples.seconds[rows] - ends[rows] - 1].T
        gaussian = GaussianBatch(sums[:, :-1].copy())
        tide[rows] = level + (here * gaussian.solve(sums[:, -1])).sum(axis=0)
        variance[rows], filled[rows] = gaussian.variance(here), count
    return _trusted(tide, variance, filled * np.maximum(samples.interval_s / SLOT_S, 1))


def _normal_equations(
    replay: Replay, starts_s: Ints, shapes: Floats
) -> Iterator[tuple[Ints, Floats, Floats, Ints]]:
    """For each run of rows that share a window: the rows, their [GᵀG, Gᵀy], level and filled slots.

    A row's sums are those of the row before it plus its own term, so dense samples cost little.
    """
    seconds, heights = replay.samples.seconds, replay.samples.height_m
    measured = np.flatnonzero(~np.isnan(heights))
    resumed = np.zeros(len(seconds), dtype=np.int64)
    resumed[measured[1:]] = measured[1:] * (np.diff(seconds[measured]) > LONGEST_HOLE_S)
    began = np.maximum(replay.segment_start, np.maximum.accumulate(resumed))
    revisions = {revision.at: revision for revision in replay.revisions}
    changes = np.flatnonzero((np.diff(starts_s) != 0) | (np.diff(began) != 0)) + 1
    usable = replay.samples.usable.copy()
    for first, stop in pairwise(sorted({0, *changes.tolist(), *revisions, len(seconds)})):
        if revision := revisions.get(first):
            usable[revision.rows] = revision.usable
        start = max(seconds.searchsorted(starts_s[first]), began[first])
        used, rows = start + usable[start:stop].nonzero()[0], np.arange(first, stop)
        offsets, level = seconds[used] - starts_s[first], heights[used[0]] if used.size else 0.0
        terms = np.column_stack([shapes[offsets], heights[used] - level])
        old, known = used.searchsorted(first), used.searchsorted(rows, "right")
        new = terms[old:, :-1, None] * terms[old:, None]
        sums = np.concatenate([[terms[:old, :-1].T @ terms[:old]], new]).cumsum(axis=0)
        slot_firsts = np.diff(offsets // SLOT_S, prepend=-1).nonzero()[0]
        yield rows, sums[known - old], np.full(len(rows), level), slot_firsts.searchsorted(known)


def _trusted(tide: Floats, variance: Floats, filled: Floats) -> TideEstimate:
    trusted = (filled >= FEWEST_FILLED_SLOTS) & (variance <= LARGEST_NOISE_GAIN**2)
    return TideEstimate(np.where(trusted, tide, np.nan), np.full(len(tide), np.nan), filled)
