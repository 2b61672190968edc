"""Weigh the evidence that a row is the edge of a run.

The search for outliers can miss a jump in a hole or a ringing sea, and can take one side of a spike
for a jump. So jumps are measured a second time, by weights that are fitted to the sea around them:
by `ringing` between consecutive rows, and by `bridges` across a hole or spikes. That measure

- drops the jumps that are not there,
- adds the faint ones that were missed, and
- says how well any row fits as the other edge of a run, once the first edge has given its size.
"""

from dataclasses import dataclass, replace

import numpy as np

from tideeof.core.arrays import MINUTE_S, Bools, Floats, Ints, range_extremes, within
from tideeof.qc.bridges import jump_across
from tideeof.qc.measured import Measured
from tideeof.qc.outliers import NO_OUTLIERS, WEAKEST_EDGE, Outliers
from tideeof.qc.ringing import NEIGHBOURS, WIDEST_SPIKE, jumps_into
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import RESOLUTION_M

# Student's t with this many degrees of freedom: a wave surprises more often than Gauss allows.
TAIL_FREEDOM = 6


@dataclass(frozen=True, eq=False)
class MeasuredJumps:
    """The jump into each of some rows, and its standard error. It is infinite where unknown."""

    row: Ints
    size_m: Floats
    error_m: Floats
    is_hole: Bools

    def between(self, first: int, stop: int) -> "MeasuredJumps":
        """Those into the rows ``first:stop``."""
        part = slice(*self.row.searchsorted([first, stop]))
        return MeasuredJumps(
            self.row[part], self.size_m[part], self.error_m[part], self.is_hole[part]
        )

    def sharpness(self, settings: QcSettings) -> Floats:
        """Each jump's size over the most that this sea could do."""
        return np.abs(self.size_m) / (settings.spike_ratio * self.error_m)

    def evidence_for(self, size_m: float, beside_m: Floats) -> Floats:
        """The log of how much better a jump of this size explains each row than no jump does.

        With or without it, a row may or may not also hold another run's edge, of `beside_m`.
        """

        def misfit(jump_m: float) -> Floats:
            miss_m = self.size_m - jump_m
            return surprise(np.minimum(np.abs(miss_m), np.abs(miss_m - beside_m)) / self.error_m)

        return misfit(0) - misfit(size_m)


def surprise(sigmas: Floats | float) -> Floats:
    """The negative log likelihood of a miss by so many standard errors, counted from no miss."""
    return np.asarray((TAIL_FREEDOM + 1) / 2 * np.log1p(np.square(sigmas) / TAIL_FREEDOM))


def measure_jumps(
    seconds: Ints, heights: Floats, spike_rows: Ints, rows: Ints, taken_m: Floats | float = 0.0
) -> MeasuredJumps:
    """Measure the jump into each row.

    `heights` are with the known spikes and jumps taken out. `taken_m` is the jump that was taken
    out at each of these rows, which counts in its own row's measure and in no other.
    """
    taken_m = np.broadcast_to(taken_m, len(rows))
    is_hole = _follows_a_hole(seconds, rows)
    before, after = _sound_rows_around(rows, spike_rows)
    is_bridged = is_hole | ((after - before > 1) & _is_dense(seconds, rows))

    size_m, error_m = np.full((2, len(rows)), np.nan)
    direct = np.flatnonzero(~is_bridged)
    size_m[direct], error_m[direct] = jumps_into(seconds, heights, rows[direct], taken_m[direct])
    for index in np.flatnonzero(is_bridged & (before >= 0) & (after < len(seconds))):
        across_m, error_m[index] = jump_across(seconds, heights, before[index], after[index])
        size_m[index] = across_m + taken_m[index]

    is_known = ~np.isnan(size_m + error_m) & (rows > 0)
    return MeasuredJumps(
        row=rows,
        size_m=np.where(is_known, size_m, 0),
        error_m=np.where(is_known, np.maximum(error_m, 2 * RESOLUTION_M), np.inf),
        is_hole=is_hole | (rows == 0),
    )


def confirmed_jumps(
    seconds: Ints, heights: Floats, spike_rows: Ints, jumps: Outliers, settings: QcSettings
) -> Outliers:
    """Measure the jumps again, and drop those between dense rows that prove weak.

    `heights` are with the spikes taken out. A jump that was not sharp rises to a sharpness of 1
    at most. One across a hole only gets its size corrected.
    """
    measured = measure_jumps(
        seconds, jumps.taken_from(heights), spike_rows, jumps.row, jumps.size_m
    )
    sharpness = measured.sharpness(settings)
    is_strong = sharpness > WEAKEST_EDGE
    is_tested = _is_dense(seconds, jumps.row) & np.isfinite(measured.error_m)

    sharpest_allowed = np.maximum(jumps.sharpness, 1)
    revised = replace(
        jumps,
        size_m=np.where(is_strong & (is_tested | measured.is_hole), measured.size_m, jumps.size_m),
        sharpness=np.where(is_tested, np.minimum(sharpness, sharpest_allowed), jumps.sharpness),
    )
    return revised[is_strong | ~is_tested]


def faint_jumps(record: Measured, known: Outliers, settings: QcSettings) -> Outliers:
    """Find the jumps between 1-minute means that the search for outliers missed.

    A faint jump's sharpness is at most 1: it counts only as an edge of a run.
    """
    is_mean = record.interval_s == MINUTE_S
    rows = np.flatnonzero(is_mean[1:-2] & is_mean[2:-1]) + 2
    if not rows.size:
        return NO_OUTLIERS
    rows = rows[~within(rows, known.row[known.is_jump], WIDEST_SPIKE)]
    mended = known.taken_from(record.heights)
    before, across, after = np.diff(mended[rows + np.arange(-2, 2)[:, None]], axis=0)
    excess_m = np.abs(across - (before + after) / 2)
    # A jump may have been taken for spikes, and then the mended heights rise smoothly through it.
    spike_rows = known.row[~known.is_jump]
    rows = rows[(excess_m > settings.spike_min_m) | np.isin(rows - 1, spike_rows)]
    if not rows.size:
        return NO_OUTLIERS

    measured = measure_jumps(record.seconds, mended, spike_rows, rows)
    sharpness = measured.sharpness(settings)
    # A jump also shows, less strongly, in the rows that are predicted from it.
    nearby = rows.searchsorted([rows - NEIGHBOURS, rows + NEIGHBOURS + 1])
    is_peak = sharpness == range_extremes(np.maximum, sharpness, *nearby)
    is_strong = (sharpness > WEAKEST_EDGE) & (np.abs(measured.size_m) > settings.spike_min_m)
    jumps = Outliers(rows, np.ones(len(rows), dtype=bool), measured.size_m, sharpness.clip(max=1))
    return jumps[is_peak & is_strong & ~measured.is_hole]


def _is_dense(seconds: Ints, rows: Ints) -> Bools:
    """Mark the rows that come within a minute of the one before, and so resolve a wave."""
    return np.asarray(seconds[rows] - seconds[rows - 1] <= MINUTE_S)


def _follows_a_hole(seconds: Ints, rows: Ints) -> Bools:
    """Mark the rows whose interval is half again as long as those on either side of it."""
    before_s, into_s, after_s = np.diff(
        seconds.take(rows + np.arange(-2, 2)[:, None], mode="clip"), axis=0
    )
    return np.asarray(2 * into_s > 3 * np.maximum(before_s, after_s))


def _sound_rows_around(rows: Ints, spike_rows: Ints) -> tuple[Ints, Ints]:
    """Find the rows before and after the jump into each row, and beyond any spikes close to it.

    A spike's true height is only a guess, so no jump is measured from it.
    """
    if not spike_rows.size:
        return rows - 1, rows
    away = np.arange(1, NEIGHBOURS + 1)
    skipped_before = (np.isin(rows[:, None] - away, spike_rows) * away).max(axis=1)
    skipped_after = (np.isin(rows[:, None] - 1 + away, spike_rows) * away).max(axis=1)
    return rows - 1 - skipped_before, rows + skipped_after
