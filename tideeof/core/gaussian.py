"""The one Gaussian solver.

Every estimate with an error bar here has the form  mean = CᵀA⁻¹b,  variance = diag(CᵀA⁻¹C),  for a
positive definite A. For a fit, A is the precision of its coefficients, b is GᵀWy, and C holds the
modes at the times asked for. For a prediction, A is the covariance of the samples b, C is their
covariance with what is predicted, and the variance is the part that they explain.
"""

from copy import copy
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from tideeof.core.arrays import Floats, Ints

SMALLEST_PIVOT = 1e-12  # of the diagonal; below it float64 cannot tell the unknowns apart
# At these sizes SciPy wakes threads that gain nothing, and then spin and slow NumPy's for a while.
NUMPY_SIZES = range(128, 384)


class Gaussian:
    """Cholesky's A = LLᵀ, of one matrix (n x n) or of many small ones (n x n x count).

    A right-hand side is a vector or columns for one matrix, and n x count for many. With the count
    along the last axis, many are solved several times as fast as by LAPACK. Only the lower
    triangle is read. A singular matrix gives NaN.
    """

    def __init__(self, matrix: Floats) -> None:
        if matrix.ndim == 2:
            self._factor = _cholesky(matrix)
            return
        self._factor = factor = np.empty_like(matrix)
        for k in range(len(matrix)):
            rest = matrix[k:, k] - np.einsum("ikn,kn->in", factor[k:, :k], factor[k, :k])
            pivot = np.where(rest[0] > SMALLEST_PIVOT * matrix[k, k], rest[0], np.nan)
            factor[k:, k] = rest / np.sqrt(pivot)

    def whiten(self, right: Floats) -> Floats:
        """L⁻¹b. The dot product of two whitened vectors b and c is cᵀA⁻¹b."""
        if self._factor.ndim == 2:
            # LAPACK's dtrtrs would wake SciPy's threads at any size.
            return np.asarray(_linalg().blas.dtrsm(1.0, self._factor.T, right, trans_a=1))
        return _substitute(self._factor, right)

    def solve(self, right: Floats) -> Floats:
        """A⁻¹b."""
        if self._factor.ndim == 2:
            return np.asarray(_linalg().lapack.dpotrs(self._factor.T, right)[0])
        mirrored = self._factor[::-1, ::-1].transpose(1, 0, 2)
        return _substitute(mirrored, self.whiten(right)[::-1])[::-1]

    def take(self, indices: Ints) -> "Gaussian":
        """Some of many matrices, or some of them several times."""
        chosen = copy(self)
        chosen._factor = self._factor.take(indices, axis=2)
        return chosen

    def variance(self, columns: Floats) -> Floats:
        """cᵀA⁻¹c for each column c."""
        whitened = self.whiten(columns)
        return np.asarray(np.einsum("k...,k...->...", whitened, whitened))

    @property
    def log_determinant(self) -> Floats:
        return np.asarray(2 * np.log(self._factor.diagonal()).sum(axis=-1))


def _cholesky(matrix: Floats) -> Floats:
    if len(matrix) in NUMPY_SIZES:
        try:
            return np.asarray(np.linalg.cholesky(matrix), np.float64)
        except np.linalg.LinAlgError:
            return matrix * np.nan
    upper, failed = _linalg().lapack.dpotrf(matrix.T, clean=0)  # Transposed is LAPACK's order.
    return np.asarray(upper.T * np.nan if failed else upper.T)


@cache
def _linalg() -> Any:
    """Imported on first use, since that costs more than detiding a year."""
    return import_module("scipy.linalg")


def _substitute(lower: Floats, right: Floats) -> Floats:
    solved = np.empty(right.shape)
    for row in range(len(right)):
        known = np.einsum("kn,kn->n", lower[row, :row], solved[:row])
        solved[row] = (right[row] - known) / lower[row, row]
    return solved
