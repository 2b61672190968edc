"""`wiener`: the mean of the next lunar day, given four weeks of history and their covariance.

The history is tidal lines plus a background. The background's inverse covariance is the same for
every origin and is kept; gaps and disturbed samples enter as a low-rank correction to it. That
leaves a small system for the lines, whose prior is then fitted to the station: the strength of
each band, the level of the background, and whether the lines keep the equilibrium's proportions.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from tideeof.bases import constituents
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import SLOT_S, Floats
from tideeof.forecasting.drift import drift
from tideeof.forecasting.edge import leap_variance
from tideeof.forecasting.lines import LineSystem
from tideeof.forecasting.nodes import Nodes
from tideeof.forecasting.operator import (
    IS_SPARSE,
    LAGS,
    PARTS,
    SLOTS_A_DAY,
    SPARSE_SLOTS,
    Operator,
    operator_for,
)
from tideeof.forecasting.prediction import Prediction

FEWEST_NODES = 48
LARGEST_SIGMA_M = 0.15
# The background is measured after the lines have taken a share of it, and storms come in spells.
SIGMA_FACTOR = 1.1
# The share of each line that is its own: small in the ocean, and everything in a made-up tide.
OCEAN_SHARE, LOOSE_SHARE = 0.15, 3.0
CHANGE_NODES = 6  # the background's level is judged by its change over twelve hours
PRIOR_CHANGES = 36  # the spectrum's own level counts as three days of those
BATCH_ORIGINS = 32


@dataclass(frozen=True, eq=False)
class _Past:
    """The nodes at `LAGS` before `newest_s`, which is the last node's time up to the origin."""

    place: int
    newest_s: int
    height_m: Floats
    excess_variance: Floats


def predict(asked: Iterable[tuple[Nodes, int]], spectrum: Spectrum) -> list[Prediction | None]:
    """One forecast for each history and origin; None where the history is too thin."""
    made: list[Prediction | None] = []
    by_offset: dict[int, list[_Past]] = {}
    for nodes, origin_s in asked:
        newest, offset_s = divmod(origin_s - nodes.first_s, SLOT_S)
        index = newest - LAGS
        heights = nodes.height_m.take(index, mode="clip")
        heights[(index < 0) | (index >= len(nodes.height_m))] = np.nan
        if len(LAGS) - np.count_nonzero(np.isnan(heights)) >= FEWEST_NODES:
            excess = nodes.excess_variance.take(index, mode="clip")
            past = _Past(len(made), origin_s - offset_s, heights, excess)
            by_offset.setdefault(offset_s, []).append(past)
        made.append(None)
    for offset_s, pasts in by_offset.items():
        for start in range(0, len(pasts), BATCH_ORIGINS):
            batch = pasts[start : start + BATCH_ORIGINS]
            tides, sigmas = _predict_batch(batch, operator_for(spectrum, offset_s), spectrum)
            for n in np.flatnonzero(sigmas.mean(axis=1) <= LARGEST_SIGMA_M):
                made[batch[n].place] = Prediction(tides[n], sigmas[n])
    return made


def _predict_batch(
    pasts: list[_Past], operator: Operator, spectrum: Spectrum, may_retry: bool = True
) -> tuple[Floats, Floats]:
    heights = np.array([past.height_m for past in pasts])
    excess = np.where(np.isnan(heights), np.inf, [past.excess_variance for past in pasts])
    level = np.nanmean(heights, axis=1, keepdims=True)
    grams, moments, variance = _condition(operator, np.nan_to_num(heights - level), excess)

    equilibrium = constituents.equilibrium(np.array([past.newest_s for past in pasts]))
    system = LineSystem([gram[:PARTS] for gram in grams], moments[:, :PARTS], equilibrium)
    first = system.fit(np.array(spectrum.band_amplitudes_m), np.ones(len(pasts)), LOOSE_SHARE)
    bands = system.band_amplitudes(first.coefficients)
    background = heights - level - first.coefficients @ operator.lines.T
    scale = _background_scale(operator, background, excess)
    ocean, loose = (system.fit(bands, scale, share) for share in (OCEAN_SHARE, LOOSE_SHARE))

    tides = level + moments[:, PARTS:]
    for n, gram in enumerate(grams):
        fit = ocean if ocean.evidence[n] >= loose.evidence[n] else loose
        # What the background's own forecast does not already say about each line.
        unexplained = operator.future_lines - gram[PARTS:]
        tides[n] += unexplained @ fit.coefficients[n]
        spread = blas.dtrsm(1.0, fit.factors[n], unexplained, side=1, lower=1, trans_a=1)
        variance[n] += np.einsum("tk,tk->t", spread, spread)
    sigmas = SIGMA_FACTOR * np.sqrt(scale[:, None] * variance)

    if not may_retry:
        return tides, sigmas

    # With the lines known, waves and drift can be seen. A forecast that they misled is made again.
    waves = np.zeros(excess.shape)
    waves[:, -SLOTS_A_DAY:] = leap_variance(background[:, -SLOTS_A_DAY:], operator.change_variance)
    drifts = drift(np.where(excess + waves == 0, background, np.nan))
    unnoticed = (waves > 2 * excess + spectrum.noise_m**2).any(axis=1)
    if (misled := np.flatnonzero(unnoticed | drifts.any(axis=1))).size:
        heights, excess = heights - drifts[:, : len(LAGS)], excess + waves
        mended = [replace(pasts[n], height_m=heights[n], excess_variance=excess[n]) for n in misled]
        tides[misled], sigmas[misled] = _predict_batch(mended, operator, spectrum, may_retry=False)
        tides += drifts[:, len(LAGS) :]
    return tides, sigmas


def _condition(
    operator: Operator, heights: Floats, excess: Floats
) -> tuple[list[Floats], Floats, Floats]:
    """Products under the background's precision, once doubtful nodes are given their variance."""
    grams, moments = [operator.gram] * len(heights), heights @ operator.weighted
    variance = np.tile(operator.background_variance, (len(heights), 1))
    whitened = heights @ operator.precision
    for n in np.flatnonzero(excess.any(axis=1)):
        doubtful = excess[n].nonzero()[0]
        block = operator.precision.take(doubtful[:, None] * len(LAGS) + doubtful)
        block.reshape(-1)[:: len(doubtful) + 1] += 1 / excess[n, doubtful]
        # Transposed, both are in LAPACK's order and need no copy.
        factor = lapack.dpotrf(block.T, lower=1, clean=0, overwrite_a=1)[0]
        lost = blas.dtrsm(1.0, factor, operator.weighted[doubtful].T, 1, 1, 1, overwrite_b=1)
        grams[n] = operator.gram - lost @ lost[:PARTS].T
        moments[n] -= lost @ blas.dtrsv(factor, whitened[n, doubtful], lower=1)
        variance[n] += np.einsum("tk,tk->t", lost[PARTS:], lost[PARTS:])
    return grams, moments, variance


def _background_scale(operator: Operator, background: Floats, excess: Floats) -> Floats:
    """This station's background variance, as a multiple of the spectrum's."""
    regular = np.where(excess == 0, background, np.nan)[:, IS_SPARSE]
    squares = (regular[:, CHANGE_NODES:] - regular[:, :-CHANGE_NODES]) ** 2
    total = np.nansum(squares, axis=1) / operator.change_variance[CHANGE_NODES * SPARSE_SLOTS]
    return np.asarray((total + PRIOR_CHANGES) / (np.isfinite(squares).sum(axis=1) + PRIOR_CHANGES))
