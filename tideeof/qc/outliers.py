"""Find the spikes and the sharp jumps that the sea around them cannot explain.

Each height is predicted from the three before it (see `roughness.prediction`). A fault leaves a
known pattern in four consecutive prediction errors. At an even step, and before scaling:

    spike   heights  0 0 1 0 0 0    errors  0 0 1 -3  3 -1
    jump    heights  0 0 1 1 1 1    errors  0 0 1 -2  1  0

The steps:

1. Screen. Keep only the stretches around errors that stand out from their neighbours.
2. Guess. A running median skips a spike and follows a jump, and so suggests where each is.
3. Fit. All the guesses' patterns are fitted to the errors together, by least squares.
4. Judge. An outlier's sharpness is the size of its fitted pattern over `spike_ratio` times the
   roughness of the errors that the fit leaves around it. Weak guesses are given back to the sea,
   which makes it rougher for the others, and the fit is repeated until none is weak.

A fault leaves a calm sea behind it. A wave or an earthquake leaves it rough, and so raises its own
limit. `patterns` has the algebra of step 3.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints, neighbourhoods, ranges, row_quantile, within
from tideeof.qc.measured import Measured
from tideeof.qc.patterns import error_patterns, fit_patterns
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import (
    ORDER,
    RESOLUTION_M,
    SIDE_SAMPLES,
    calm_roughness,
    errors_around,
    excess_jumps,
    gaps,
    spread,
    uneven_roughness,
)

NEAR_SAMPLES = 6  # to each side; these errors must be small too, whatever the wider sea does
WORTH_FITTING = 0.4  # the sharpness that a guess needs, judged by the calmest errors around it
WEAKEST_EDGE = 0.6  # the sharpness that a jump needs; the other edge of a run must make up the rest
SWING_SHARE = 2 / 3  # of a guess's size; a second swing this large shows it to be shaking
GUESS_REACH_ROWS = 5 * ORDER  # how far from a large error the windows of `_guess` look
CHUNK_ROWS = 2**16  # bounds the memory that a long and noisy record takes
CHUNK_MARGIN_ROWS = 10 * SIDE_SAMPLES


@dataclass(frozen=True, eq=False)
class Outliers:
    """Spikes and jumps, in the order of their rows.

    Attributes:
        row: the sample that is off, or that the jump arrives at.
        is_jump: whether the level stays moved.
        size_m: how far, upwards.
        sharpness: the size over the most that this sea could do; above 1 it is sharp.
    """

    row: Ints
    is_jump: Bools
    size_m: Floats
    sharpness: Floats

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: slice | Bools | Ints) -> "Outliers":
        return Outliers(
            self.row[which], self.is_jump[which], self.size_m[which], self.sharpness[which]
        )

    def __add__(self, other: "Outliers") -> "Outliers":
        if not len(self) or not len(other):
            return self if len(self) else other
        both = Outliers(
            np.append(self.row, other.row),
            np.append(self.is_jump, other.is_jump),
            np.append(self.size_m, other.size_m),
            np.append(self.sharpness, other.sharpness),
        )
        return both[np.argsort(both.row, kind="stable")]

    def renumbered(self, rows: Ints) -> "Outliers":
        """The same outliers, if they were found among `rows` of a longer series."""
        return replace(self, row=rows[self.row])

    def taken_from(self, heights: Floats) -> Floats:
        """The heights as they would be without these spikes and jumps."""
        mended = heights.copy()
        mended[self.row[~self.is_jump]] -= self.size_m[~self.is_jump]
        if self.is_jump.any():
            jumps_m = np.bincount(self.row, self.size_m * self.is_jump, len(heights))
            mended -= jumps_m.cumsum()
        return mended


NO_OUTLIERS = Outliers(np.zeros(0, np.int64), np.zeros(0, bool), np.zeros(0), np.zeros(0))


def find_outliers(rows: Measured, settings: QcSettings) -> Outliers:
    """Find the spikes of sharpness over 1, and the jumps of sharpness over `WEAKEST_EDGE`."""
    outliers = NO_OUTLIERS
    for first in range(0, len(rows), CHUNK_ROWS):
        stop = first + CHUNK_ROWS
        part = slice(max(first - CHUNK_MARGIN_ROWS, 0), stop + CHUNK_MARGIN_ROWS)
        found = _search(rows.seconds[part], rows.heights[part], rows.errors[part], settings)
        if len(found):
            found = replace(found, row=found.row + part.start)
            outliers += found[(found.row >= first) & (found.row < stop)]
    return outliers


def stand_out(seconds: Ints, errors: Floats, settings: QcSettings, later: int) -> Ints:
    """The rows whose error may be part of an outlier, judged with `later` errors after each."""
    # The newest height shows least: in one error, with a weight of 0.22.
    rows = np.flatnonzero(np.abs(errors) > settings.spike_min_m / 5)
    if not rows.size:
        return rows
    calm_m = calm_roughness(seconds, errors, rows, later)
    return rows[np.abs(errors[rows]) > WORTH_FITTING * settings.spike_ratio * calm_m]


def _search(seconds: Ints, heights: Floats, errors: Floats, settings: QcSettings) -> Outliers:
    """Take one chunk through the four steps."""
    large = stand_out(seconds, errors, settings, later=SIDE_SAMPLES)
    if not large.size:
        return NO_OUTLIERS
    near = _rows_near(large, GUESS_REACH_ROWS, len(seconds))
    moves_m = excess_jumps(seconds, heights, near)
    moves_m[within(near, gaps(seconds), 0)] = 0
    guesses = _guess(np.cumsum(moves_m), within(near, large, ORDER + 1), settings).renumbered(near)
    if not len(guesses):
        return NO_OUTLIERS

    # From here on, rows count among those that the guesses are judged by.
    kept = _rows_near(guesses.row, SIDE_SAMPLES + ORDER, len(seconds))
    guesses = replace(guesses, row=kept.searchsorted(guesses.row))
    trust = _trust_in_errors(seconds, heights, errors, kept)
    trusted_errors = errors[kept] * trust
    patterns = error_patterns(seconds, kept, trust, guesses.row, guesses.is_jump)
    calm_m = calm_roughness(seconds[kept], trusted_errors, guesses.row)
    shown_m = np.abs(guesses.size_m) * np.linalg.norm(patterns, axis=1)
    is_worth = shown_m > WORTH_FITTING * settings.spike_ratio * calm_m

    found = _judge(seconds[kept], trusted_errors, guesses[is_worth], patterns[is_worth], settings)
    return found.renumbered(kept)


def _rows_near(rows: Ints, reach: int, row_count: int) -> Ints:
    """All rows within `reach` of the given ones, which are in order."""
    stops = np.minimum(rows + reach + 1, row_count)
    firsts = np.maximum(rows - reach, np.append(0, stops[:-1]))
    return ranges(firsts, stops)


def _guess(level_m: Floats, is_doubted: Bools, settings: QcSettings) -> Outliers:
    """Suggest spikes and jumps at the doubted rows, from heights with their slope taken out."""
    steady_m = row_quantile(neighbourhoods(level_m, ORDER, ORDER, np.nan), 0.5)
    spikes_m = level_m - steady_m
    jumps_m = np.diff(steady_m, prepend=steady_m[0])
    # Beside a jump the median lags, which makes small spikes of good samples.
    largest_jump_near_m = reduce(np.maximum, neighbourhoods(np.abs(jumps_m), ORDER, ORDER).T)
    spikes_m[2 * np.abs(spikes_m) < largest_jump_near_m] = 0

    sizes_m = np.column_stack([spikes_m, jumps_m])
    row, column = np.nonzero(is_doubted[:, None] & (np.abs(sizes_m) > settings.spike_min_m / 2))
    guesses = Outliers(row, column == 1, sizes_m[row, column], np.zeros(len(row)))
    return guesses[~_is_shaking(guesses, spikes_m, jumps_m)]


def _is_shaking(guesses: Outliers, spikes_m: Floats, jumps_m: Floats) -> Bools:
    """Mark a spike that soon swings the other way, and a jump that soon repeats among others."""
    reach = ORDER + 1
    # The suggestions around each guess (guesses x 9), as shares of its own size.
    spikes = neighbourhoods(spikes_m, reach, reach)[guesses.row] / guesses.size_m[:, None]
    jumps = neighbourhoods(jumps_m, reach, reach)[guesses.row] / guesses.size_m[:, None]
    jumps[:, reach - 1 : reach + 2] = 0  # one jump may arrive in two parts

    swings_back = -spikes.min(axis=1) >= SWING_SHARE
    jumps_again = jumps.max(axis=1) >= SWING_SHARE
    is_restless = np.count_nonzero(np.abs(np.hstack([spikes, jumps])) > SWING_SHARE / 2, axis=1) > 1
    return np.asarray(np.where(guesses.is_jump, jumps_again & is_restless, swings_back))


def _trust_in_errors(seconds: Ints, heights: Floats, errors: Floats, rows: Ints) -> Floats:
    """A weight from 0 to 1 for the error of each of some rows.

    An error across a hole counts for less, by as much as this sea makes such errors larger.
    """
    trust = np.where(np.isnan(errors[rows]), 0.0, 1.0)
    spacing_s = np.diff(seconds[max(rows[0] - ORDER, 0) : rows[-1] + 1])
    if (spacing_s == spacing_s[0]).all():
        return trust
    across_hole_m = uneven_roughness(seconds, heights, rows)
    uneven = np.flatnonzero(across_hole_m > 0)
    even_m = np.fmax(spread(errors_around(seconds, errors, rows[uneven])), RESOLUTION_M)
    trust[uneven] *= np.minimum(even_m / across_hole_m[uneven], 1)
    return trust


def _judge(
    seconds: Ints, errors: Floats, guesses: Outliers, patterns: Floats, settings: QcSettings
) -> Outliers:
    """Fit the guesses, and give weak ones back to the sea until none is weak."""
    while len(guesses):
        fit = fit_patterns(guesses.row, patterns, errors)
        size_m = np.abs(fit.size_m)
        roughness_m = _roughness_around(seconds, fit.errors_left, guesses.row)
        sharpness = fit.shown_m / (settings.spike_ratio * roughness_m)
        # Shaking can mimic a jump's pattern, but not the move of the median.
        is_mimicked = guesses.is_jump & (guesses.size_m / fit.size_m < 1 / 2)
        sharpness[is_mimicked | (size_m < settings.spike_min_m)] = 0

        is_weak = sharpness < np.where(guesses.is_jump, WEAKEST_EDGE, 1)
        if not is_weak.any():
            return replace(guesses, size_m=fit.size_m, sharpness=sharpness)
        # The smallest go first: a neighbour may be weak only for sharing its size with them.
        weak_m = np.full(len(errors), np.inf)
        np.minimum.at(weak_m, guesses.row[is_weak], size_m[is_weak])
        smallest_near_m = neighbourhoods(weak_m, ORDER, ORDER, np.inf)[guesses.row].min(axis=1)
        stays = ~(is_weak & (size_m <= smallest_near_m))
        guesses = guesses[stays]
        patterns = patterns[stays]
    return guesses


def _roughness_around(seconds: Ints, errors: Floats, rows: Ints) -> Floats:
    """The largest of the roughness before each fitted outlier, after it and close around it."""
    around = errors_around(seconds, errors, rows)
    sides_m = np.fmax(spread(around[:, :SIDE_SAMPLES]), spread(around[:, -SIDE_SAMPLES:]))

    near = around[:, SIDE_SAMPLES + 1 + np.arange(-NEAR_SAMPLES, NEAR_SAMPLES + 1)]
    fitted_near = rows.searchsorted(rows + NEAR_SAMPLES) - rows.searchsorted(rows - NEAR_SAMPLES)
    freedom = np.maximum(np.count_nonzero(~np.isnan(near), axis=1) - fitted_near, 1)
    near_m = np.sqrt(np.nansum(near**2, axis=1) / freedom)
    return np.asarray(np.fmax(np.fmax(near_m, sides_m), RESOLUTION_M))
