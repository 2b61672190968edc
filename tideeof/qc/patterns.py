"""The patterns that spikes and jumps leave in the prediction errors, and their joint fit.

A height shows in its own error and in the next three, so a pattern is four numbers: what a spike or
a jump of one metre adds to those errors. Patterns are kept as an array of outliers x 4.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints, totals
from tideeof.roughness.prediction import ORDER, error_weights

PATTERN_LENGTH = ORDER + 1
LAGS = np.arange(PATTERN_LENGTH)


@dataclass(frozen=True, eq=False)
class PatternFit:
    """Each outlier's size and the length of its fitted pattern, and the errors less all of them."""

    size_m: Floats
    shown_m: Floats
    errors_left: Floats


def error_patterns(seconds: Ints, kept: Ints, trust: Floats, at: Ints, is_jump: Bools) -> Floats:
    """The pattern of a spike or a jump at each of the rows ``kept[at]``.

    `trust` is the weight of each kept row's error, by which the patterns are scaled too.
    """
    shown_in = at[:, None] + LAGS
    error_rows = np.maximum(kept.take(shown_in, mode="clip"), ORDER)
    # weights[i, k, j] is the weight, in the k-th error of outlier i, of the height j rows before.
    weights = error_weights(seconds, error_rows.ravel())[:, ::-1]
    weights = np.nan_to_num(weights).reshape(-1, PATTERN_LENGTH, PATTERN_LENGTH)
    # A spike moves the one height k rows before the k-th error, and a jump all from there on.
    of_spike = weights[:, LAGS, LAGS]
    of_jump = weights.cumsum(axis=2)[:, LAGS, LAGS]
    patterns = np.where(is_jump[:, None], of_jump, of_spike)
    return np.asarray(patterns * np.append(trust, np.zeros(ORDER))[shown_in])


def fit_patterns(rows: Ints, patterns: Floats, errors: Floats) -> PatternFit:
    """Fit the sizes of outliers at the given rows, which are in order, by least squares."""
    from scipy.linalg import solveh_banded  # slow to import, and most records never need it

    shown_in = rows[:, None] + LAGS
    padded_errors = np.append(np.where(np.isnan(errors), 0, errors), np.zeros(ORDER))
    right_side = (patterns * padded_errors[shown_in]).sum(axis=1)
    size_m = solveh_banded(_normal_bands(rows, patterns), right_side, lower=True)

    shown = patterns * size_m[:, None]
    explained = totals(shown_in.ravel(), shown.ravel(), len(padded_errors))[:-ORDER]
    return PatternFit(size_m, np.linalg.norm(shown, axis=1), errors - explained)


def _normal_bands(rows: Ints, patterns: Floats) -> Floats:
    """The normal matrix in banded form: bands[b, i] is the overlap of patterns i and i + b.

    Only patterns under four rows apart overlap, and a row holds at most a spike and a jump.
    """
    count = len(rows)
    earlier = np.arange(count)
    later = earlier + np.arange(min(2 * PATTERN_LENGTH, count))[:, None]  # bands x outliers
    is_pair = later < count
    later = np.minimum(later, count - 1)
    rows_apart = np.minimum(rows[later] - rows, PATTERN_LENGTH)
    padded = np.hstack([patterns, np.zeros_like(patterns)])
    aligned = padded[earlier[:, None], rows_apart[:, :, None] + LAGS]
    bands = (aligned * patterns[later]).sum(axis=2) * is_pair
    bands[0] *= 1 + 1e-9  # a spike is the difference of two jumps, so the matrix may be singular
    return np.asarray(bands)
