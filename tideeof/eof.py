"""Tolkova's (2010) method on arrays: fragments, modes, the fit and the predicting matrix."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tideeof.bases.modes import Modes, leading_modes, preassigned_modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, Floats
from tideeof.core.least_squares import least_squares
from tideeof.errors import TideeofError, TooFewSamplesError
from tideeof.fragments import draw_fragments

__all__ = [
    "fit_fragment",
    "fragment_covariance",
    "predicting_matrix",
    "projection_matrix",
    "sample_fragments",
    "train_modes",
]


def sample_fragments(record: pd.DataFrame, length: int, count: int = 250, seed: int = 0) -> Floats:
    """Draw up to `count` fragments of `length` 15-minute samples at random (count x length, m).

    A fragment has no gap, no sample that did not pass QC, no level step and no event. The
    result has fewer rows, or none, when the record offers fewer.

    Examples
    --------
    >>> heights = 4000 + 0.5 * np.cos(2 * np.pi * np.arange(960) / 49.68)
    >>> record = pd.Series(heights, pd.date_range("2020-01-01", periods=960, freq="15min"))
    >>> sample_fragments(record, 99, count=20).shape
    (20, 99)
    """
    from tideeof.qc import flagged_samples

    return draw_fragments(flagged_samples(record), length, count, np.random.default_rng(seed))


def fragment_covariance(
    fragments: ArrayLike, symmetric: bool = True, preassigned: Floats | None = None
) -> Floats:
    """The ensemble's covariance (length x length, m²), averaged over its fragments.

    Each fragment first loses its projection on the orthonormal columns of `preassigned`; by
    default that is its mean. `symmetric` averages the covariance with its mirror image about
    the centre, which makes every eigenvector even or odd.

    Examples
    --------
    >>> fragment_covariance([[1.0, 2.0, 3.0]]).round(9) + 0
    array([[ 1.,  0., -1.],
           [ 0.,  0.,  0.],
           [-1.,  0.,  1.]])
    """
    ensemble = np.asarray(fragments, dtype=np.float64)
    if ensemble.ndim != 2 or not np.isfinite(ensemble).all():
        raise TideeofError("fragments must be a table of finite heights, one fragment to a row")
    if not len(ensemble):
        raise TooFewSamplesError("there are no fragments; give a record with gap-free quiet days")
    given = preassigned_modes(ensemble.shape[1]) if preassigned is None else preassigned
    anomalies = ensemble - (ensemble @ given) @ given.T
    covariance = anomalies.T @ anomalies / len(ensemble)
    return (covariance + covariance[::-1, ::-1]) / 2 if symmetric else covariance


def train_modes(
    fragments: ArrayLike, n_eofs: int, symmetric: bool = True, trend: bool = False
) -> Modes:
    """The constant (and with `trend`, a line) followed by an ensemble's leading EOFs.

    Examples
    --------
    One tidal line, at any phase, needs two EOFs beside the constant.

    >>> slots = np.add.outer(np.arange(50), np.arange(99))
    >>> train_modes(np.cos(2 * np.pi * slots / 49.68), 2).vectors.shape
    (99, 3)
    """
    ensemble = np.atleast_2d(np.asarray(fragments, dtype=np.float64))
    if len(ensemble) < n_eofs:
        raise TooFewSamplesError(
            f"{len(ensemble)} fragments cannot give {n_eofs} EOFs; give a longer gap-free record"
        )
    given = preassigned_modes(ensemble.shape[1], trend)
    return leading_modes(fragment_covariance(ensemble, symmetric, given), n_eofs, trend)


def fit_fragment(modes: Modes, minutes: ArrayLike, heights: ArrayLike) -> Floats:
    """Least-squares coefficients of one fragment; the tide is ``modes.at(t) @ coefficients``.

    `minutes` count from the fragment's start and need not be regular. NaN heights are skipped.

    Examples
    --------
    >>> from tideeof import builtin_basis
    >>> modes = builtin_basis().one_day
    >>> minutes = np.arange(0, 1471, 7)
    >>> heights = 5000 + np.cos(2 * np.pi * minutes / 745.2)
    >>> tide = modes.at(minutes) @ fit_fragment(modes, minutes, heights)
    >>> bool(np.abs(heights - tide).max() < 0.005)
    True
    """
    times, values = np.asarray(minutes, dtype=np.float64), np.asarray(heights, dtype=np.float64)
    if times.shape != values.shape:
        raise TideeofError(f"{times.size} times and {values.size} heights do not pair up")
    present = np.isfinite(values)
    design = modes.at(times[present])
    level = values[present].mean() if present.any() else 0.0
    coefficients = least_squares(design, values[present] - level, f"{design.shape[1]} modes")
    coefficients[0] += level / modes.vectors[0, 0]
    return coefficients


def projection_matrix(modes: Modes) -> Floats:
    """A = F Fᵀ (length x length), which takes a whole fragment to its tide.

    Examples
    --------
    >>> from tideeof import builtin_basis
    >>> heights = np.cos(2 * np.pi * np.arange(99) / 49.68)
    >>> tide = projection_matrix(builtin_basis().one_day) @ heights
    >>> bool(np.abs(heights - tide).max() < 0.005)
    True
    """
    return modes.vectors @ modes.vectors.T


def predicting_matrix(modes: Modes, known: int = 2 * LUNAR_DAY_SLOTS) -> Floats:
    """P = E (GᵀG)⁻¹ Gᵀ, which takes a fragment's first `known` samples to the rest.

    G and E are the modes' first `known` rows and their remaining ones.

    Examples
    --------
    >>> from tideeof import builtin_basis
    >>> heights = np.cos(2 * np.pi * np.arange(297) / 49.68)
    >>> third_day = predicting_matrix(builtin_basis().three_day) @ heights[:198]
    >>> bool(np.abs(heights[198:] - third_day).max() < 0.05)
    True
    """
    if not modes.vectors.shape[1] <= known < modes.length:
        raise TideeofError(
            f"known must lie between {modes.vectors.shape[1]} and {modes.length - 1}, not {known}"
        )
    return modes.vectors[known:] @ least_squares(modes.vectors[:known], np.eye(known))
