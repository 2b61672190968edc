"""The one Gaussian solver, for one matrix and for a batch of small ones.

Every estimate with an error bar here has the form

    mean = CᵀA⁻¹b,    variance = diag(CᵀA⁻¹C),

for a positive definite A, which is factored by Cholesky's method as A = LLᵀ.

- In a fit, A is the precision of the coefficients, b is the weighted sum of the heights along each
  mode, and C holds the modes at the times asked for.
- In a prediction, A is the covariance of the samples b, and C is their covariance with what is
  predicted. The variance is then the part that the samples explain.

Only the lower triangle of A is read. A singular matrix gives NaN, not an error.
"""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from tideeof.core.arrays import Floats

SIGMAS_FOR_95_PERCENT = 1.959964
SMALLEST_PIVOT = 1e-12  # of the diagonal; below it float64 cannot tell the unknowns apart
# At these sizes SciPy wakes threads that gain nothing, and then spin and slow NumPy's for a while.
NUMPY_SIZES = range(128, 384)


class Gaussian:
    """One matrix A (n x n). A right-hand side is a vector (n) or columns (n x m)."""

    def __init__(self, matrix: Floats) -> None:
        self._upper = _upper_factor(matrix)

    def whiten(self, right: Floats) -> Floats:
        """Compute L⁻¹b. The dot product of two whitened vectors b and c is cᵀA⁻¹b."""
        blas = _linalg().blas
        if right.ndim == 1:
            return np.asarray(blas.dtrsv(self._upper, right, trans=1))
        # Solved as bᵀL⁻ᵀ, since the transpose of a NumPy array is in BLAS's order already.
        return np.asarray(blas.dtrsm(1.0, self._upper, right.T, side=1).T)

    def solve(self, right: Floats) -> Floats:
        """Compute A⁻¹b."""
        solved, _ = _linalg().lapack.dpotrs(self._upper, right)
        return np.asarray(solved)

    def variance(self, columns: Floats) -> Floats:
        """Compute cᵀA⁻¹c for each column c."""
        return squared_lengths(self.whiten(columns))

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._upper.diagonal()).sum())


class GaussianBatch:
    """Many small matrices (n x n x count), each with one right-hand side (n x count).

    With the count along the last axis, each step of Cholesky's method is done for all matrices at
    once. That is several times as fast as handing them to LAPACK one by one.
    """

    def __init__(self, matrices: Floats) -> None:
        lower = np.empty_like(matrices)
        for k in range(len(matrices)):
            column = matrices[k:, k] - np.einsum("ikn,kn->in", lower[k:, :k], lower[k, :k])
            is_regular = column[0] > SMALLEST_PIVOT * matrices[k, k]
            pivot = np.where(is_regular, column[0], np.nan)
            np.multiply(column, 1 / np.sqrt(pivot), out=lower[k:, k])
        self._lower = lower

    def whiten(self, right: Floats) -> Floats:
        """Compute L⁻¹b."""
        return _substitute_forwards(self._lower, right)

    def solve(self, right: Floats) -> Floats:
        """Compute A⁻¹b."""
        # With its rows and columns reversed, Lᵀ is a lower triangle too.
        reversed_upper = self._lower[::-1, ::-1].transpose(1, 0, 2)
        return _substitute_forwards(reversed_upper, self.whiten(right)[::-1])[::-1]

    def variance(self, columns: Floats) -> Floats:
        """Compute cᵀA⁻¹c, for each matrix with its own column c."""
        return squared_lengths(self.whiten(columns))

    @property
    def log_determinant(self) -> Floats:
        return np.asarray(2 * np.log(self._lower.diagonal()).sum(axis=-1))


def squared_lengths(columns: Floats) -> Floats:
    """The sum of squares down each column."""
    return np.asarray(np.einsum("k...,k...->...", columns, columns))


def _upper_factor(matrix: Floats) -> Floats:
    """Lᵀ, in LAPACK's order of elements. What lies below its diagonal is meaningless."""
    if len(matrix) in NUMPY_SIZES:
        try:
            return np.asarray(np.linalg.cholesky(matrix).T, np.float64)
        except np.linalg.LinAlgError:
            return matrix * np.nan
    upper, failed = _linalg().lapack.dpotrf(matrix.T, clean=0)
    return np.asarray(upper * np.nan if failed else upper)


@cache
def _linalg() -> Any:
    """Import `scipy.linalg` on first use, since that costs more than detiding a year."""
    return import_module("scipy.linalg")


def _substitute_forwards(lower: Floats, right: Floats) -> Floats:
    solved = np.empty(right.shape)
    for row in range(len(right)):
        known = np.einsum("kn,kn->n", lower[row, :row], solved[:row])
        np.divide(right[row] - known, lower[row, row], out=solved[row])
    return solved
