"""Find the spikes and the sharp jumps that the sea around them cannot explain.

Running medians suggest where they are. Each leaves a known pattern in the prediction errors,
so all are then fitted to the errors together, and one is believed only if the errors that remain
around it are small. A fault leaves a calm sea behind; a wave or an earthquake leaves it rough, and
so raises its own limit.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints, neighbourhoods, row_quantile, totals, within
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import (
    ORDER,
    RESOLUTION_M,
    SIDE_SAMPLES,
    calm_roughness,
    error_weights,
    errors_around,
    excess_jumps,
    gaps,
    prediction_errors,
    spread,
    uneven_roughness,
)

SHOWN_IN = np.arange(ORDER + 1)  # a height shows in its own error and in the next three
NEAR_SAMPLES = 6  # to each side; these errors must be small too, whatever the wider sea does
WORTH_FITTING = 0.4  # of the sharp size
WEAKEST_EDGE = 0.6  # of the sharp size; the other edge of a run must make up for it
SWING_SHARE = 2 / 3
CHUNK_ROWS = 2**16  # bounds the memory that a long and noisy record takes


@dataclass(frozen=True, eq=False)
class Outliers:
    """Spikes and jumps, in the order of their rows.

    Attributes:
        row: the sample that is off, or that the jump arrives at.
        is_jump: whether the level stays moved.
        size_m: how far.
        sharpness: the size over the most that this sea could do; above 1 it is sharp.
    """

    row: Ints
    is_jump: Bools
    size_m: Floats
    sharpness: Floats

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: slice | Bools | Ints) -> "Outliers":
        return Outliers(*(column[which] for column in vars(self).values()))

    def __add__(self, other: "Outliers") -> "Outliers":
        both = Outliers(*map(np.append, vars(self).values(), vars(other).values()))
        return both[np.argsort(both.row, kind="stable")]


NO_OUTLIERS = Outliers(np.zeros(0, np.int64), np.zeros(0, bool), np.zeros(0), np.zeros(0))


def stand_out(seconds: Ints, errors: Floats, settings: QcSettings, later: int) -> Ints:
    """The rows whose error may be part of an outlier, judged with `later` errors after each."""
    # The newest height shows least: in one error, with a weight of 0.22.
    rows = np.flatnonzero(np.abs(errors) > settings.spike_min_m / 5)
    calm = calm_roughness(seconds, errors, rows, later)
    return rows[np.abs(errors[rows]) > WORTH_FITTING * settings.spike_ratio * calm]


def find_outliers(seconds: Ints, heights: Floats, settings: QcSettings) -> Outliers:
    outliers, margin = NO_OUTLIERS, 10 * SIDE_SAMPLES
    for first in range(0, len(seconds), CHUNK_ROWS):
        part = slice(max(first - margin, 0), first + CHUNK_ROWS + margin)
        found = _outliers_of_chunk(seconds[part], heights[part], settings)
        found.row[:] += part.start
        outliers += found[found.row // CHUNK_ROWS == first // CHUNK_ROWS]
    return outliers


def _outliers_of_chunk(seconds: Ints, heights: Floats, settings: QcSettings) -> Outliers:
    errors = prediction_errors(seconds, heights)
    large = stand_out(seconds, errors, settings, later=SIDE_SAMPLES)
    if not large.size:
        return NO_OUTLIERS
    rows = np.flatnonzero(within(np.arange(len(seconds)), large, 2 * SIDE_SAMPLES))
    jumps = np.where(np.isin(rows, gaps(seconds)), 0, excess_jumps(seconds, heights, rows))
    sizes = _suggested_sizes(np.cumsum(jumps))
    doubted = within(rows, large, ORDER + 1)
    at, kind = np.nonzero(doubted[:, None] & (np.abs(sizes) > settings.spike_min_m / 2))
    if not at.size:
        return NO_OUTLIERS

    # An error across a hole counts for less, by as much as this sea makes it larger.
    usual = uneven_roughness(seconds, heights, rows)
    uneven, trust = np.flatnonzero(usual > 0), np.where(np.isnan(errors[rows]), 0.0, 1.0)
    even = np.fmax(spread(errors_around(seconds, errors, rows[uneven])), RESOLUTION_M)
    trust[uneven] *= np.minimum(even / usual[uneven], 1)
    seconds_kept, errors = seconds[rows], errors[rows] * trust

    shown_in = np.minimum(at[:, None] + SHOWN_IN, len(rows) - 1)
    weights = error_weights(seconds, np.maximum(rows[shown_in].ravel(), ORDER))
    weights = np.nan_to_num(weights[:, ::-1]).reshape(-1, ORDER + 1, ORDER + 1)
    shapes = np.where(kind[:, None, None], weights.cumsum(axis=2), weights)[:, SHOWN_IN, SHOWN_IN]
    shapes *= np.append(trust, np.zeros(ORDER))[at[:, None] + SHOWN_IN]

    least = WORTH_FITTING * settings.spike_ratio * calm_roughness(seconds_kept, errors, at)
    worth = np.abs(sizes[at, kind]) * np.linalg.norm(shapes, axis=1) > least
    # Within a few samples shaking swings to the other side, or jumps the same way again.
    near = (neighbourhoods(each, ORDER + 1, ORDER + 1)[at] for each in sizes.T)
    spikes, jumps = (np.sign(sizes[at, kind, None]) * each for each in near)
    jumps[:, ORDER : ORDER + 3] = 0
    is_restless = (
        np.count_nonzero(np.abs(np.c_[spikes, jumps]) > np.abs(sizes[at, kind, None]) / 3, axis=1)
        > 1
    )
    swings = np.where(kind, jumps.max(axis=1) * is_restless, -spikes.min(axis=1))
    worth &= swings < SWING_SHARE * np.abs(sizes[at, kind])
    guesses = Outliers(at, kind == 1, sizes[at, kind], np.zeros(len(at)))[worth]
    found = _believed(seconds_kept, errors, guesses, shapes[worth], settings)
    found.row[:] = rows[found.row]
    return found


def _suggested_sizes(level: Floats) -> Floats:
    """The spike and the jump at each row (rows x 2). A median skips the one and keeps the other."""
    steady = row_quantile(neighbourhoods(level, ORDER, ORDER, np.nan), 0.5)
    spikes, jumps = level - steady, np.diff(steady, prepend=steady[0])
    # Beside a jump the median lags, which makes small spikes of good samples.
    spikes[2 * np.abs(spikes) < neighbourhoods(np.abs(jumps), ORDER, ORDER).max(axis=1)] = 0
    return np.column_stack([spikes, jumps])


def _believed(
    seconds: Ints, errors: Floats, guesses: Outliers, shapes: Floats, settings: QcSettings
) -> Outliers:
    """Give weak outliers back to the sea, which roughens it for the rest, until none is weak."""
    known = np.append(np.nan_to_num(errors), np.zeros(ORDER))
    while len(guesses):
        rows = guesses.row
        shown_in = rows[:, None] + SHOWN_IN
        sizes = _fit_sizes(rows, shapes, known[shown_in])
        shown = shapes * sizes[:, None]
        left = errors - totals(shown_in.ravel(), shown.ravel(), len(known))[:-ORDER]
        sharpness = np.linalg.norm(shown, axis=1) / (
            settings.spike_ratio * _roughness_at(seconds, left, rows)
        )
        # Shaking can mimic a jump's pattern, but not the move of the median.
        is_hollow = guesses.is_jump & (guesses.size_m / sizes < 1 / 2)
        sharpness[is_hollow | (np.abs(sizes) < settings.spike_min_m)] = 0
        weak = sharpness < np.where(guesses.is_jump, WEAKEST_EDGE, 1)
        if not weak.any():
            return Outliers(rows, guesses.is_jump, sizes, sharpness)
        # The smallest go first: a neighbour may be weak only for sharing its size with them.
        smallest = np.full(len(errors), np.inf)
        np.minimum.at(smallest, rows[weak], np.abs(sizes[weak]))
        weak &= np.abs(sizes) <= neighbourhoods(smallest, ORDER, ORDER, np.inf)[rows].min(axis=1)
        guesses, shapes = guesses[~weak], shapes[~weak]
    return guesses


def _roughness_at(seconds: Ints, errors: Floats, rows: Ints) -> Floats:
    """The largest of the roughness before each fitted outlier, after it and close around it."""
    around = errors_around(seconds, errors, rows)
    sides = np.fmax(spread(around[:, :SIDE_SAMPLES]), spread(around[:, -SIDE_SAMPLES:]))
    near = around[:, SIDE_SAMPLES + 1 + np.arange(-NEAR_SAMPLES, NEAR_SAMPLES + 1)]
    fitted = rows.searchsorted(rows + NEAR_SAMPLES) - rows.searchsorted(rows - NEAR_SAMPLES)
    freedom = np.maximum(np.count_nonzero(~np.isnan(near), axis=1) - fitted, 1)
    rms = np.sqrt(np.nansum(near**2, axis=1) / freedom)
    return np.asarray(np.fmax(np.fmax(rms, sides), RESOLUTION_M))


def _fit_sizes(rows: Ints, shapes: Floats, errors: Floats) -> Floats:
    """Least squares for outliers in row order. Only neighbours overlap, so the system is banded."""
    from scipy.linalg import solveh_banded  # slow to import, and most records never need it

    bands = np.zeros((min(2 * len(SHOWN_IN), len(rows)), len(rows)))
    padded = np.hstack([shapes, np.zeros_like(shapes)])
    for band, values in enumerate(bands):
        count = len(rows) - band
        lags = np.minimum(rows[band:] - rows[:count], len(SHOWN_IN))
        earlier = padded[np.arange(count)[:, None], lags[:, None] + SHOWN_IN]
        values[:count] = (earlier * shapes[band:]).sum(axis=1)
    bands[0] *= 1 + 1e-9  # a spike is the difference of two jumps
    right = (shapes * errors).sum(axis=1)
    return np.asarray(solveh_banded(bands, right, lower=True))
