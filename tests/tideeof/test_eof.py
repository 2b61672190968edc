import doctest

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import tideeof
from tests.seas import at, sea, shifted, without
from tideeof import Basis, TideeofError, TooFewSamplesError, eof
from tideeof.simulation import Tsunami

BASIS = tideeof.builtin_basis()


def test_the_example_runs():
    result = doctest.testmod(eof)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(
    ("modes", "shape"), [(BASIS.one_day, (99, 8)), (BASIS.three_day, (297, 10))]
)
def test_builtin_modes_are_orthonormal_and_even_or_odd(modes, shape):
    vectors = modes.vectors
    assert vectors.shape == shape
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(shape[1]), atol=1e-10)
    np.testing.assert_allclose(np.abs((vectors * vectors[::-1]).sum(axis=0)), 1, atol=1e-8)
    assert np.ptp(vectors[:, 0]) == 0


def test_modes_between_samples_are_a_cubic_spline():
    minutes = np.linspace(0, 1470, 777)
    spline = CubicSpline(15 * np.arange(99), BASIS.one_day.vectors)
    np.testing.assert_allclose(BASIS.one_day.at(minutes), spline(minutes), atol=1e-12)


def test_modes_are_not_extrapolated():
    with pytest.raises(TideeofError, match="0 to 1470"):
        BASIS.one_day.at([1471])


def test_planted_coefficients_are_recovered_from_irregular_samples():
    rng = np.random.default_rng(0)
    planted, minutes = np.r_[50_000, rng.normal(size=7)], rng.uniform(0, 1470, 40)
    heights = BASIS.one_day.at(minutes) @ planted
    heights[::7] = np.nan
    np.testing.assert_allclose(
        eof.fit_fragment(BASIS.one_day, minutes, heights), planted, atol=1e-8
    )


def test_seven_samples_do_not_fit_eight_modes():
    with pytest.raises(TooFewSamplesError):
        eof.fit_fragment(BASIS.one_day, 200 * np.arange(7), np.ones(7))


def test_the_predicting_matrix_continues_any_mix_of_the_modes():
    fragment = BASIS.three_day.vectors @ np.arange(1.0, 11)
    predicted = eof.predicting_matrix(BASIS.three_day) @ fragment[:198]
    np.testing.assert_allclose(predicted, fragment[198:], atol=1e-9)


def test_the_covariance_loses_each_mean_and_is_mirrored():
    fragments = [[5000, 5000, 5003]]
    plain = np.outer([-1, -1, 2], [-1, -1, 2])
    np.testing.assert_allclose(
        eof.fragment_covariance(fragments, symmetric=False), plain, atol=1e-9
    )
    mirrored = [[2.5, -0.5, -2], [-0.5, 1, -0.5], [-2, -0.5, 2.5]]
    np.testing.assert_allclose(eof.fragment_covariance(fragments), mirrored, atol=1e-9)


def test_fragments_avoid_gaps_glitches_and_waves():
    record = sea(9, Tsunami(at(6)))
    record = shifted(without(record, at(2), at(2)), at(4), at(4), 1)
    fragments = eof.sample_fragments(record, 99, count=50, seed=3)
    assert fragments.shape == (50, 99)
    assert (fragments - fragments @ eof.projection_matrix(BASIS.one_day)).std(axis=1).max() < 0.02
    np.testing.assert_array_equal(fragments, eof.sample_fragments(record, 99, count=50, seed=3))
    assert eof.sample_fragments(record.head(350), 297).shape == (0, 297)


def test_a_basis_survives_json_exactly():
    restored = Basis.from_json(BASIS.to_json())
    assert restored == BASIS
    np.testing.assert_array_equal(restored.three_day.vectors, BASIS.three_day.vectors)


@pytest.mark.parametrize("text", ["", "[]", "{}", BASIS.to_json().replace("0.100", "0.200")])
def test_other_text_is_not_a_basis(text):
    with pytest.raises(TideeofError, match="not a tideeof basis"):
        Basis.from_json(text)


def test_every_public_name_resolves():
    assert all(getattr(tideeof, name) for name in tideeof.__all__)
    assert not hasattr(tideeof, "hindcast")
