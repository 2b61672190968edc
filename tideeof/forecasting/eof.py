"""`eof`: fit the three-day modes to 49.5 hours and read off the third lunar day."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tideeof.bases.basis import THREE_DAY_SLOTS, Basis
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints
from tideeof.core.least_squares import least_squares
from tideeof.forecasting.history import History

KNOWN_SLOTS = 2 * LUNAR_DAY_SLOTS
HISTORY_S = (KNOWN_SLOTS - 1) * SLOT_S
# Gaps may raise the expected error this far over a whole history's before the forecast is refused.
LARGEST_ERROR_GROWTH = 3.0


def predict(histories: Sequence[History], basis: Basis) -> Floats:
    """The tide and its standard error (2 x origins x leads); NaN where a history is too thin.

    Histories that were sampled alike, as all without a hole are, share one operator.
    """
    alike: dict[tuple[bytes, float], dict[int, Floats]] = defaultdict(dict)
    for n, history in enumerate(histories):
        start_s = history.origin_s - HISTORY_S
        recent = history.samples.between(start_s, history.origin_s)
        alike[(recent.seconds - start_s).tobytes(), recent.slots_a_sample][n] = recent.height_m
    made = np.full((2, len(histories), LUNAR_DAY_SLOTS), np.nan)
    for (offsets, slots_a_sample), heights in alike.items():
        offsets_s, columns = np.frombuffer(offsets, np.int64), np.array([*heights.values()]).T
        made[:, list(heights)] = _predict_alike(offsets_s, slots_a_sample, columns, basis)
    return made


def _predict_alike(
    offsets_s: Ints, slots_a_sample: float, heights: Floats, basis: Basis
) -> Floats | float:
    """From heights (samples x origins) that were taken at the same times into their histories."""
    slots, firsts, counts = np.unique(
        (offsets_s + SLOT_S // 2) // SLOT_S, return_index=True, return_counts=True
    )
    if len(slots) * slots_a_sample < LUNAR_DAY_SLOTS:
        return np.nan
    variance = _error_variance(basis, slots.tobytes())
    with_no_hole = _error_variance(basis, np.arange(KNOWN_SLOTS).tobytes())
    if variance[KNOWN_SLOTS:].sum() > LARGEST_ERROR_GROWTH**2 * with_no_hole[KNOWN_SLOTS:].sum():
        return np.nan
    # A slot's samples count as one, or an hour of event mode would outweigh half a day.
    design, means = (
        np.add.reduceat(rows, firsts) / counts[:, None]
        for rows in (basis.three_day.at(offsets_s / 60), heights - heights[0])
    )
    coefficients = least_squares(design, means)
    tides = heights[0] + basis.three_day.vectors[KNOWN_SLOTS:] @ coefficients
    # A sea that fits worse than expected will forecast worse too; two days tell half the story.
    misfit = np.mean((means - design @ coefficients) ** 2, axis=0) / variance[slots].mean()
    return np.array([tides.T, np.sqrt(np.outer((1 + misfit) / 2, variance[KNOWN_SLOTS:]))])


@lru_cache(maxsize=256)
def _error_variance(basis: Basis, filled_slots: bytes) -> Floats:
    """What the spectrum implies at every slot for a fit through the filled ones, in m²."""
    slots = np.frombuffer(filled_slots, dtype=np.int64)
    covariance, vectors = _covariance(basis), basis.three_day.vectors
    inverse = least_squares(vectors[slots], np.eye(len(slots)))
    with_samples = inverse @ covariance[slots]
    fitted = vectors @ (with_samples[:, slots] @ inverse.T) - 2 * with_samples.T
    return np.asarray(np.diag(covariance) + np.einsum("tk,tk->t", fitted, vectors))


@lru_cache(maxsize=4)
def _covariance(basis: Basis) -> Floats:
    noise = basis.spectrum.noise_m**2 * np.eye(THREE_DAY_SLOTS)
    return basis.spectrum.fragment_covariance(THREE_DAY_SLOTS) + noise
