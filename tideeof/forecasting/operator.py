"""What a `wiener` forecast needs of the spectrum, whatever the heights are.

A history is read at fixed lags before its newest node: the quarter hour of the buoy's rhythm at or
before the origin. The background's covariance K at those lags is the same for every origin, so its
inverse and its products are computed once and kept. `wiener.py` explains the symbols.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tideeof.bases import constituents
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import DAY_S, SLOT_S, SLOTS_A_DAY, Bools, Floats, Ints
from tideeof.core.gaussian import Gaussian, squared_lengths
from tideeof.forecasting.leads import quarter_hours

SLOTS_A_WEEK = 7 * SLOTS_A_DAY
HISTORY_WEEKS = 4  # enough to part M2 from N2
SPARSE_SLOTS = 8  # before the last day, every second hour is read
# In slots before the newest node, the oldest first.
LAGS = np.r_[0:SLOTS_A_DAY, SLOTS_A_DAY : HISTORY_WEEKS * SLOTS_A_WEEK : SPARSE_SLOTS][::-1]
HISTORY_S = int(LAGS[0]) * SLOT_S
LEVEL_PRIOR_M = 1.0  # heights are given from their mean, which is far nearer the level than this
LINE_PARTS = 2 * len(constituents.NAMES)  # the lines' real amplitudes, then their imaginary ones


@dataclass(frozen=True, eq=False)
class Operator:
    """The fixed matrices of a forecast.

    Attributes:
        lags: the last of `LAGS`, as far back as this operator reads.
        lines: G (lags x parts), which takes the lines' parts to the tide at the lags.
        future_lines: F (leads x parts), which takes them to the tide at the leads.
        precision: K⁻¹ (lags x lags).
        weighted: K⁻¹[G, C] (lags x parts + leads).
        gram: [G, C]ᵀK⁻¹G (parts + leads x parts).
        background_variance: for each lead, what a history without holes leaves unknown of the
            background and the noise, in m².
        change_variance: the variance of the background's change between two samples that lie 0 to
            96 slots apart, in m².
    """

    lags: Ints
    lines: Floats
    future_lines: Floats
    precision: Floats
    weighted: Floats
    gram: Floats
    background_variance: Floats
    change_variance: Floats

    @property
    def is_sparse(self) -> Bools:
        """The lags that lie two hours apart throughout, so that the last day weighs no more."""
        return np.asarray(self.lags % SPARSE_SLOTS == 0)


@lru_cache(maxsize=16)
def operator_for(spectrum: Spectrum, weeks: int, offset_s: int, slots: int) -> Operator:
    """Make the operator from some weeks of history to the slots that follow an origin.

    The origin lies `offset_s` after the newest node.
    """
    if weeks < HISTORY_WEEKS:
        whole = operator_for(spectrum, HISTORY_WEEKS, offset_s, slots)
        return _without_oldest(whole, int(np.sum(weeks * SLOTS_A_WEEK <= LAGS)))

    leads_s = quarter_hours(slots)
    lines = _line_columns(-LAGS / SLOTS_A_DAY)
    link = _background_covariance(spectrum, np.add.outer(LAGS, leads_s // SLOT_S), offset_s)
    precision = _history_precision(spectrum)
    weighted = precision @ np.column_stack([lines, link])

    noise = spectrum.noise_m**2
    by_lag = spectrum.background_covariance(np.linspace(0, 1, SLOTS_A_DAY + 1))
    explained = np.einsum("nt,nt->t", link, weighted[:, LINE_PARTS:])
    return Operator(
        lags=LAGS,
        lines=lines,
        future_lines=_line_columns((leads_s + offset_s) / DAY_S),
        precision=precision,
        weighted=weighted,
        gram=weighted.T @ lines,
        background_variance=by_lag[0] + LEVEL_PRIOR_M**2 + noise - explained,
        change_variance=2 * (by_lag[0] - by_lag + noise),
    )


def _without_oldest(whole: Operator, count: int) -> Operator:
    """Take the oldest lags out, by the correction that `conditioning.py` makes for a hole."""
    old, kept = slice(count), slice(count, None)
    correction = Gaussian(whole.precision[old, old])
    lost = correction.whiten(whole.weighted[old])
    lost_precision = correction.whiten(whole.precision[old, kept])
    return replace(
        whole,
        lags=whole.lags[kept],
        lines=whole.lines[kept],
        precision=whole.precision[kept, kept] - lost_precision.T @ lost_precision,
        weighted=whole.weighted[kept] - lost_precision.T @ lost,
        gram=whole.gram - lost.T @ lost[:, :LINE_PARTS],
        background_variance=whole.background_variance + squared_lengths(lost[:, LINE_PARTS:]),
    )


def _line_columns(days: Floats) -> Floats:
    """The matrix that takes the lines' real and imaginary amplitudes to the tide at each time."""
    angles = 2 * np.pi * np.outer(days, constituents.FREQUENCY_CPD)
    return np.column_stack([np.cos(angles), -np.sin(angles)])


@lru_cache(maxsize=4)
def _history_precision(spectrum: Spectrum) -> Floats:
    identity = np.eye(len(LAGS))
    covariance = _background_covariance(spectrum, np.abs(np.subtract.outer(LAGS, LAGS)), 0)
    inverse = Gaussian(covariance + spectrum.noise_m**2 * identity).solve(identity)
    return (inverse + inverse.T) / 2


def _background_covariance(spectrum: Spectrum, slots_apart: Ints, offset_s: int) -> Floats:
    """The covariance, with the unknown level's, of times some slots and `offset_s` apart."""
    days_apart = (np.arange(slots_apart.max() + 1) * SLOT_S + offset_s) / DAY_S
    return spectrum.background_covariance(days_apart)[slots_apart] + LEVEL_PRIOR_M**2
