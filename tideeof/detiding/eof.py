"""`eof`: the paper's least squares, with every usable sample weighted alike.

With G the one-day modes at the times of a window's samples and h their heights, the coefficients
are (GᵀG)⁻¹Gᵀh. In the archive the window slides, centred near each sample (`sliding.py`). In real
time it ends at the sample.

With unit weights, a fit's variance is the square of its *noise gain*: the factor by which white
noise in the samples shows in the tide.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints
from tideeof.core.gaussian import GaussianBatch
from tideeof.core.grid import LONGEST_HOLE_S, lay_out
from tideeof.core.samples import Samples
from tideeof.detiding.estimate import Fit, TideEstimate
from tideeof.detiding.sliding import fit_sliding
from tideeof.qc.replay import Replay

WINDOW_S = (LUNAR_DAY_SLOTS - 1) * SLOT_S
# Both limits come from real records with holes cut in them; see docs/method.md.
FEWEST_FILLED_SLOTS = 32
LARGEST_NOISE_GAIN = 2.0
# The centre is a window's worst row for terdiurnal tide. Two hours to each side, errors cancel.
WINDOW_SHIFTS = (-8, 8)
BATCH_WINDOWS = 96  # the real-time rows of this many are solved together


@dataclass(frozen=True, eq=False)
class _Equations:
    """The normal equations of some real-time rows, each over the samples up to itself.

    Attributes:
        sums: [GᵀG, Gᵀh] for each row (rows x modes x modes + 1).
        level_m: what was taken off the heights, to keep their digits.
    """

    rows: Ints
    sums: Floats
    level_m: Floats
    filled_slots: Ints

    @classmethod
    def joined(cls, parts: list["_Equations"]) -> "_Equations":
        return cls(
            rows=np.concatenate([part.rows for part in parts]),
            sums=np.concatenate([part.sums for part in parts]),
            level_m=np.concatenate([part.level_m for part in parts]),
            filled_slots=np.concatenate([part.filled_slots for part in parts]),
        )


def detide_archive(samples: Samples, basis: Basis) -> TideEstimate:
    """Fit the lunar days around each row."""
    grid = lay_out(samples)
    fit = fit_sliding(grid, samples, basis.one_day, shifts=WINDOW_SHIFTS)
    return _where_trusted(fit, grid.filled_slots(samples, WINDOW_SHIFTS))


def detide_realtime(replay: Replay, basis: Basis) -> TideEstimate:
    """Fit the lunar day that ends at each row."""
    samples = replay.samples
    starts_s = _window_ends(samples) - WINDOW_S
    modes_by_second = basis.one_day.at(np.arange(WINDOW_S + 1) / 60)
    tide_m, variance, filled_slots = np.empty((3, len(samples)))

    by_window = _equations_by_window(replay, starts_s, modes_by_second)
    while parts := list(islice(by_window, BATCH_WINDOWS)):
        equations = _Equations.joined(parts)
        rows = equations.rows
        sums = equations.sums.transpose(1, 2, 0)
        gram = GaussianBatch(sums[:, :-1].copy())
        coefficients = gram.solve(sums[:, -1])
        modes_at_rows = modes_by_second[samples.seconds[rows] - starts_s[rows]].T
        tide_m[rows] = equations.level_m + (modes_at_rows * coefficients).sum(axis=0)
        variance[rows] = gram.variance(modes_at_rows)
        filled_slots[rows] = equations.filled_slots

    slots_a_sample = np.maximum(samples.interval_s / SLOT_S, 1)
    return _where_trusted(Fit(tide_m, variance), filled_slots * slots_a_sample)


def _window_ends(samples: Samples) -> Ints:
    """End each row's window on the buoy's next quarter hour, as an archived record's last does."""
    is_regular = samples.interval_s == SLOT_S
    last_regular = np.maximum.accumulate(np.arange(len(samples)) * is_regular)
    return samples.seconds + (samples.seconds[last_regular] - samples.seconds) % SLOT_S


def _block_starts(replay: Replay) -> Ints:
    """For each row, the first row that its window may use: after a level step or a long hole."""
    samples = replay.samples
    measured = np.flatnonzero(~np.isnan(samples.height_m))
    after_long_hole = measured[1:][np.diff(samples.seconds[measured]) > LONGEST_HOLE_S]
    resumed = np.zeros(len(samples), dtype=np.int64)
    resumed[after_long_hole] = after_long_hole
    return np.maximum(replay.segment_start, np.maximum.accumulate(resumed))


def _equations_by_window(
    replay: Replay, starts_s: Ints, modes_by_second: Floats
) -> Iterator[_Equations]:
    """Build the equations of each run of rows that share a window and QC's view of the past.

    A row's sums are those of the row before it plus its own term, so dense samples cost little.
    """
    seconds = replay.samples.seconds
    heights = replay.samples.height_m
    is_usable = replay.samples.usable.copy()
    block_start = _block_starts(replay)
    revisions = {revision.at: revision for revision in replay.revisions}
    new_windows = np.flatnonzero((np.diff(starts_s) != 0) | (np.diff(block_start) != 0)) + 1

    for first, stop in pairwise(sorted({0, *new_windows.tolist(), *revisions, len(seconds)})):
        if revision := revisions.get(first):
            is_usable[revision.rows] = revision.usable
        rows = np.arange(first, stop)
        start = max(seconds.searchsorted(starts_s[first]), block_start[first])
        used = start + is_usable[start:stop].nonzero()[0]
        offsets_s = seconds[used] - starts_s[first]
        level_m = heights[used[0]] if used.size else 0.0

        # Each sample gives a row of [G, h]. Those before this run are summed in one product.
        terms = np.column_stack([modes_by_second[offsets_s], heights[used] - level_m])
        earlier_count = used.searchsorted(first)
        earlier, own = terms[:earlier_count], terms[earlier_count:]
        products = np.concatenate([[earlier[:, :-1].T @ earlier], own[:, :-1, None] * own[:, None]])
        known_count = used.searchsorted(rows, "right")
        slot_firsts = np.diff(offsets_s // SLOT_S, prepend=-1).nonzero()[0]
        yield _Equations(
            rows=rows,
            sums=products.cumsum(axis=0)[known_count - earlier_count],
            level_m=np.full(len(rows), level_m),
            filled_slots=slot_firsts.searchsorted(known_count),
        )


def _where_trusted(fit: Fit, filled_slots: Floats) -> TideEstimate:
    """Keep the tide where the window is full enough and the noise gain is small."""
    is_trusted = (filled_slots >= FEWEST_FILLED_SLOTS) & (fit.variance <= LARGEST_NOISE_GAIN**2)
    no_sigma = np.full(len(filled_slots), np.nan)
    return TideEstimate(np.where(is_trusted, fit.tide_m, np.nan), no_sigma, filled_slots)
