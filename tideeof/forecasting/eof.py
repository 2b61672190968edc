"""`eof`: fit the three-day modes to the last 49.5 hours, and read off the third lunar day.

With G the modes at the filled slots and E the modes on the third day, the forecast from heights h
is E (GᵀG)⁻¹ Gᵀ h. Without a hole, that is the paper's predicting matrix. Its standard error is
what the spectrum implies for this same linear map.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tideeof.bases.basis import THREE_DAY_SLOTS, Basis
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints
from tideeof.core.gaussian import Gaussian
from tideeof.forecasting.history import History
from tideeof.forecasting.prediction import Prediction

KNOWN_SLOTS = 2 * LUNAR_DAY_SLOTS
KNOWN_SPAN_S = (KNOWN_SLOTS - 1) * SLOT_S
# Gaps may raise the expected error this far over a whole history's before the forecast is refused.
LARGEST_ERROR_GROWTH = 3.0


class _Sampling(NamedTuple):
    """When a history's samples were taken. As bytes, their times can be a dictionary's key."""

    offsets_s: bytes
    slots_a_sample: float


def predict(histories: Sequence[History], basis: Basis) -> Prediction:
    """Forecast the lunar day that follows each history. One that is too thin gets NaN.

    Histories that were sampled alike, as all without a hole are, are fitted together.
    """
    sampled_alike: dict[_Sampling, dict[int, Floats]] = defaultdict(dict)
    for origin, history in enumerate(histories):
        start_s = history.origin_s - KNOWN_SPAN_S
        recent = history.samples.between(start_s, history.origin_s)
        sampling = _Sampling((recent.seconds - start_s).tobytes(), recent.slots_a_sample)
        sampled_alike[sampling][origin] = recent.height_m

    tide_m, sigma_m = Prediction.empty(len(histories), LUNAR_DAY_SLOTS)
    without_holes = _error_variance(basis, np.arange(KNOWN_SLOTS))
    largest_variance = LARGEST_ERROR_GROWTH**2 * without_holes[KNOWN_SLOTS:].sum()
    for sampling, heights_by_origin in sampled_alike.items():
        origins = list(heights_by_origin)
        heights = np.array(list(heights_by_origin.values())).T
        if made := _predict_alike(sampling, heights, basis, largest_variance):
            tide_m[origins], sigma_m[origins] = made
    return Prediction(tide_m, sigma_m)


def _predict_alike(
    sampling: _Sampling, heights: Floats, basis: Basis, largest_variance: float
) -> Prediction | None:
    """Forecast from heights (samples x origins) that lie at the same times in their histories."""
    offsets_s = np.frombuffer(sampling.offsets_s, np.int64)
    nearest_slot = (offsets_s + SLOT_S // 2) // SLOT_S
    slots, firsts, counts = np.unique(nearest_slot, return_index=True, return_counts=True)
    if len(slots) * sampling.slots_a_sample < LUNAR_DAY_SLOTS:
        return None
    variance = _error_variance(basis, slots)
    if not variance[KNOWN_SLOTS:].sum() <= largest_variance:
        return None

    # A slot's samples count as one, or an hour of event mode would outweigh half a day.
    design = np.add.reduceat(basis.three_day.at(offsets_s / 60), firsts) / counts[:, None]
    level_m = heights[0]
    means = np.add.reduceat(heights - level_m, firsts) / counts[:, None]
    coefficients = Gaussian(design.T @ design).solve(design.T @ means)
    tide_m = level_m + basis.three_day.vectors[KNOWN_SLOTS:] @ coefficients

    # A sea that fits worse than expected will forecast worse too; two days tell half the story.
    misfit = np.mean((means - design @ coefficients) ** 2, axis=0) / variance[slots].mean()
    sigma_m = np.sqrt(np.outer((1 + misfit) / 2, variance[KNOWN_SLOTS:]))
    return Prediction(tide_m.T, sigma_m)


def _error_variance(basis: Basis, filled_slots: Ints) -> Floats:
    """The variance of height less fit at each of the 297 slots, for a fit to the filled ones."""
    modes = basis.three_day.vectors
    covariance = _covariance(basis.spectrum)
    design = np.zeros((KNOWN_SLOTS, modes.shape[1]))
    design[filled_slots] = modes[filled_slots]
    to_coefficients = Gaussian(design.T @ design).solve(design.T)

    # The covariance of the coefficients with each slot's height, and with each other.
    with_heights = to_coefficients @ covariance[:KNOWN_SLOTS]
    among_coefficients = with_heights[:, :KNOWN_SLOTS] @ to_coefficients.T
    # Var(height - fit) = Var(height) + Var(fit) - 2 Cov(height, fit)
    fit_terms = np.einsum("tk,tk->t", modes @ among_coefficients - 2 * with_heights.T, modes)
    return np.asarray(covariance.diagonal() + fit_terms)


@lru_cache(maxsize=4)
def _covariance(spectrum: Spectrum) -> Floats:
    noise = spectrum.noise_m**2 * np.eye(THREE_DAY_SLOTS)
    return spectrum.fragment_covariance(THREE_DAY_SLOTS) + noise
