import numpy as np
import pytest

from tideeof import TooFewSamplesError
from tideeof.core.gaussian import NUMPY_SIZES, Gaussian, GaussianBatch
from tideeof.core.least_squares import least_squares

RANDOM = np.random.default_rng(0)
ROOTS = RANDOM.normal(size=(5, 9, 12))
MATRICES, COLUMNS = ROOTS @ ROOTS.transpose(0, 2, 1), RANDOM.normal(size=(9, 5))


def test_one_matrix_agrees_with_a_dense_solve():
    gaussian, dense = Gaussian(np.tril(MATRICES[0])), np.linalg.solve(MATRICES[0], COLUMNS)
    whitened = gaussian.whiten(COLUMNS)
    np.testing.assert_allclose(gaussian.solve(COLUMNS), dense)
    np.testing.assert_allclose(gaussian.solve(COLUMNS[:, 0]), dense[:, 0])
    np.testing.assert_allclose(gaussian.whiten(COLUMNS[:, 0]), whitened[:, 0])
    np.testing.assert_allclose(whitened.T @ whitened, COLUMNS.T @ dense)
    np.testing.assert_allclose(gaussian.variance(COLUMNS), np.diag(COLUMNS.T @ dense))
    assert gaussian.log_determinant == pytest.approx(np.linalg.slogdet(MATRICES[0])[1])


def test_many_matrices_agree_with_a_dense_solve_of_each():
    gaussian = GaussianBatch(np.tril(MATRICES).transpose(1, 2, 0))
    dense = np.linalg.solve(MATRICES, COLUMNS.T[:, :, None])[:, :, 0].T
    np.testing.assert_allclose(gaussian.solve(COLUMNS), dense)
    np.testing.assert_allclose(gaussian.variance(COLUMNS), (COLUMNS * dense).sum(axis=0))
    np.testing.assert_allclose(gaussian.log_determinant, np.linalg.slogdet(MATRICES)[1])


def test_a_singular_matrix_gives_nan_and_spoils_no_other():
    solved = GaussianBatch(np.dstack([np.ones((2, 2)), np.eye(2)])).solve(np.ones((2, 2)))
    np.testing.assert_array_equal(solved, [[np.nan, 1], [np.nan, 1]])
    assert np.isnan(Gaussian(np.ones((2, 2))).solve(np.ones(2))).all()


def test_a_large_matrix_is_treated_like_a_small_one():
    root = RANDOM.normal(size=(NUMPY_SIZES.start, NUMPY_SIZES.stop))
    matrix, right = root @ root.T, root[:, 0]
    np.testing.assert_allclose(matrix @ Gaussian(np.tril(matrix)).solve(right), right)
    assert np.isnan(Gaussian(np.ones_like(matrix)).solve(right)).all()


def test_least_squares_recovers_planted_coefficients():
    np.testing.assert_allclose(least_squares(COLUMNS, COLUMNS @ [1, 2, 3, 4, 5]), [1, 2, 3, 4, 5])


def test_least_squares_names_what_too_few_samples_leave_open():
    np.testing.assert_allclose(least_squares(np.ones((1, 2)), np.array([2.0])), [1, 1])
    with pytest.raises(TooFewSamplesError, match="3 samples do not determine five modes"):
        least_squares(COLUMNS[:3], np.ones(3), "five modes")
