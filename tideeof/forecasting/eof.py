"""`eof`: fit the three-day modes to 49.5 hours and read off the third lunar day."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tideeof.bases.basis import THREE_DAY_SLOTS, Basis
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints
from tideeof.core.samples import Samples
from tideeof.forecasting.prediction import Prediction

KNOWN_SLOTS = 2 * LUNAR_DAY_SLOTS
HISTORY_S = (KNOWN_SLOTS - 1) * SLOT_S
# Gaps may raise the expected error this far over a whole history's before the forecast is refused.
LARGEST_ERROR_GROWTH = 3.0


@dataclass(frozen=True, eq=False)
class _Pattern:
    """For one set of filled slots: the pseudo-inverse, and the errors the spectrum implies."""

    inverse: Floats
    error_variance: Floats
    misfit_variance: float


def predict(history: Samples, origin_s: int, basis: Basis) -> Prediction | None:
    """Forecast from the usable samples of one segment, none of them later than the origin."""
    recent = history.between(origin_s - HISTORY_S, origin_s)
    offsets = recent.seconds - (origin_s - HISTORY_S)
    counts = np.bincount((offsets + SLOT_S // 2) // SLOT_S)
    slots = counts.nonzero()[0]
    if len(slots) < LUNAR_DAY_SLOTS:
        return None
    pattern = _pattern(basis, slots.tobytes())
    whole = _pattern(basis, np.arange(KNOWN_SLOTS).tobytes())
    if pattern.error_variance.sum() > LARGEST_ERROR_GROWTH**2 * whole.error_variance.sum():
        return None

    modes, level = basis.three_day, recent.height_m[0]
    heights = recent.height_m - level
    if np.array_equal(offsets, slots * SLOT_S):
        design, coefficients = modes.vectors[slots], pattern.inverse @ heights
    else:
        # A slot's samples count as one, or an hour of event mode would outweigh half a day.
        counts = counts[slots]
        firsts = np.cumsum(counts) - counts
        design = np.add.reduceat(modes.at(offsets / 60), firsts) / counts[:, None]
        heights = np.add.reduceat(heights, firsts) / counts
        coefficients = np.linalg.lstsq(design, heights, rcond=None)[0]
    # A sea that fits worse than expected will forecast worse too; two days tell half the story.
    misses = heights - design @ coefficients
    misfit = misses @ misses / len(misses) / pattern.misfit_variance
    sigma = np.sqrt(pattern.error_variance * (1 + misfit) / 2)
    return Prediction(level + modes.vectors[KNOWN_SLOTS:] @ coefficients, sigma)


@lru_cache(maxsize=16)
def _pattern(basis: Basis, filled: bytes) -> _Pattern:
    slots: Ints = np.frombuffer(filled, dtype=np.int64)
    covariance, vectors = _covariance(basis), basis.three_day.vectors
    inverse = np.asarray(np.linalg.pinv(vectors[slots]), dtype=np.float64)
    with_samples = inverse @ covariance[slots]
    fitted = vectors @ (with_samples[:, slots] @ inverse.T) - 2 * with_samples.T
    errors = np.diag(covariance) + np.einsum("tk,tk->t", fitted, vectors)
    return _Pattern(inverse, errors[KNOWN_SLOTS:], float(errors[slots].mean()))


@lru_cache(maxsize=4)
def _covariance(basis: Basis) -> Floats:
    noise = basis.spectrum.noise_m**2 * np.eye(THREE_DAY_SLOTS)
    return basis.spectrum.fragment_covariance(THREE_DAY_SLOTS) + noise
