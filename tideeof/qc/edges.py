"""Weigh the evidence for the other edge of a run, where that edge is not sharp by itself.

A hole or a rough stretch of wave can hide an edge from the search for outliers. Once the first edge
has given the size to look for, much less evidence will do. The jump into each row is measured as
the change of height into it, less what the slopes on its two sides account for:

    height   ___/ <- slope before        The same four times, slid along the record, show what
                 :  hole  :              the sea alone makes of that measure: its standard error.
                          ___/ <- slope after
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints, range_extremes, within
from tideeof.qc.measured import Measured
from tideeof.qc.outliers import NO_OUTLIERS, WEAKEST_EDGE, Outliers
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import ORDER, RESOLUTION_M, SLIDES, excess_jumps, spread

# Student's t with this many degrees of freedom: a wave surprises more often than Gauss allows.
TAIL_FREEDOM = 6
SPIKE_RETURN = 2 / 3  # a jump of which this share is soon undone is one side of a spike
HOLE_SLOPE_SHARES = (0.25, 3)  # of the length of the hole
HOLE_ERROR_FACTOR = 1.5  # the best of three noisy errors is too small, and slides cross other holes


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

    def evidence_for(self, size_m: float) -> Floats:
        """The log of how much better a jump of this size explains each row than no jump does."""
        without_jump = surprise(self.size_m / self.error_m)
        with_jump = surprise((self.size_m - size_m) / self.error_m)
        return without_jump - with_jump


def surprise(sigmas: Floats | float) -> Floats:
    """The negative log likelihood of a miss by so many standard errors, counted from no miss."""
    return np.asarray((TAIL_FREEDOM + 1) / 2 * np.log1p(np.square(sigmas) / TAIL_FREEDOM))


def measure_jumps(seconds: Ints, heights: Floats, rows: Ints) -> MeasuredJumps:
    """Measure the jump into each row. `heights` are with the known spikes and jumps taken out."""
    # The interval into each row, and those on either side of it.
    spacings = np.diff(seconds).take(rows[:, None] + np.arange(-2, 1), mode="clip")
    is_hole = 2 * spacings[:, 1] > 3 * spacings[:, [0, 2]].max(axis=1)
    size_m, error_m = _slide_stencil(seconds, heights, rows, slope_share=1)

    # Which slopes best bridge a hole depends on the waves' period, so several are tried.
    holes = np.flatnonzero(is_hole)
    for slope_share in HOLE_SLOPE_SHARES if holes.size else ():
        other_size_m, other_error_m = _slide_stencil(seconds, heights, rows[holes], slope_share)
        is_better = other_error_m < error_m[holes]
        size_m[holes[is_better]] = other_size_m[is_better]
        error_m[holes[is_better]] = other_error_m[is_better]
    error_m[holes] *= HOLE_ERROR_FACTOR

    size_m = _unless_undone(seconds, heights, rows, size_m)
    return MeasuredJumps(rows, size_m, error_m, is_hole | (rows == 0))


def faint_jumps(record: Measured, known: Outliers, settings: QcSettings) -> Outliers:
    """The jumps between 1-minute means that stand out by this measure, beside those known.

    A sea that rings every few minutes makes large prediction errors, which hide a jump from the
    search for outliers. A faint jump's sharpness is at most 1: it counts only as an edge of a run.
    """
    seconds = record.seconds
    rows = np.flatnonzero(record.interval_s[2:-1] == 60) + 2
    if not rows.size:
        return NO_OUTLIERS
    rows = rows[~within(rows, known.row[known.is_jump], 2)]
    mended = known.taken_from(record.heights)
    before, across, after = np.diff(mended[rows + np.arange(-2, 2)[:, None]], axis=0)
    excess_m = np.abs(across - (before + after) / 2)
    rows = rows[excess_m > settings.spike_min_m]
    if not rows.size:
        return NO_OUTLIERS
    measured = measure_jumps(seconds, mended, rows)
    size_m = np.abs(measured.size_m)
    sharpness = size_m / (settings.spike_ratio * measured.error_m)
    # A jump also shows, reversed and at half its size, in the rows on either side.
    nearby = rows.searchsorted([rows - ORDER, rows + ORDER + 1])
    is_peak = size_m == range_extremes(np.maximum, size_m, *nearby)
    is_faint = is_peak & (sharpness > WEAKEST_EDGE) & (size_m > settings.spike_min_m)
    jumps = Outliers(rows, np.ones(len(rows), dtype=bool), measured.size_m, sharpness.clip(max=1))
    return jumps[is_faint & ~measured.is_hole]


def large_moves_near(seconds: Ints, heights: Floats, row: int, size_m: float) -> Ints:
    """The rows within an hour of one into which the height jumps by over half of that size."""
    rows = np.arange(*seconds.searchsorted([seconds[row] - HOUR_S, seconds[row] + HOUR_S]))
    return rows[np.abs(excess_jumps(seconds, heights, rows)) > abs(size_m) / 2]


def _slide_stencil(
    seconds: Ints, heights: Floats, rows: Ints, slope_share: float
) -> tuple[Floats, Floats]:
    """The jump into each row and its error, by slopes over that share of the row's interval."""
    before_s = seconds[np.maximum(rows - 1, 0)]
    interval_s = np.maximum(seconds[rows] - before_s, 1)
    slides = np.r_[0, -SLIDES:-1, 2 : SLIDES + 1]
    stencil = np.array([-slope_share, 0, 1, 1 + slope_share])
    times = before_s + interval_s * np.add.outer(stencil, slides)[:, :, None]  # 4 x slides x rows
    before, across, after = np.diff(np.interp(times, seconds, heights, np.nan, np.nan), axis=0)
    jumps = (across - (before + after) / (2 * slope_share)).T  # rows x slides

    earlier, later = np.split(jumps[:, 1:], 2, axis=1)
    error_m = np.maximum(np.fmax(spread(earlier), spread(later)), 2 * RESOLUTION_M)
    is_known = ~np.isnan(jumps[:, 0] + error_m) & (rows > 0)
    return np.where(is_known, jumps[:, 0], 0), np.where(is_known, error_m, np.inf)


def _unless_undone(seconds: Ints, heights: Floats, rows: Ints, size_m: Floats) -> Floats:
    """Each jump's size, or 0 if it is mostly undone within a few samples, as a spike's is."""
    undone_m = np.zeros(len(rows))
    for direction in (-1, 1):
        beside = np.clip(rows[:, None] + direction * np.arange(1, ORDER + 1), 0, len(seconds) - 1)
        moves = excess_jumps(seconds, heights, beside.ravel()).reshape(beside.shape)
        back_m = -np.sign(size_m)[:, None] * moves.cumsum(axis=1)
        undone_m = np.maximum(undone_m, back_m.max(axis=1))
    return np.where(undone_m > SPIKE_RETURN * np.abs(size_m), 0, size_m)
