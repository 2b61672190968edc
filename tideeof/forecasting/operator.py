"""What a `wiener` forecast needs of the spectrum, whatever the heights are."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tideeof.bases import constituents
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import DAY_S, SLOT_S, Floats, Ints
from tideeof.core.gaussian import Gaussian
from tideeof.forecasting.leads import quarter_hours

SLOTS_A_DAY = DAY_S // SLOT_S
# Every slot of the last day, then every second hour for four weeks: enough to part M2 from N2.
SPARSE_SLOTS = 8
LAGS = np.r_[0:SLOTS_A_DAY, SLOTS_A_DAY : 28 * SLOTS_A_DAY : SPARSE_SLOTS][::-1]
IS_SPARSE = LAGS % SPARSE_SLOTS == 0
HISTORY_S = int(LAGS[0]) * SLOT_S
LEVEL_PRIOR_M = 1.0
PARTS = 2 * len(constituents.NAMES)  # the lines' real amplitudes, then their imaginary ones


@dataclass(frozen=True, eq=False)
class Operator:
    """`weighted` has a column, and `gram` a row, for each part of a line and then each lead."""

    lines: Floats
    future_lines: Floats
    precision: Floats
    weighted: Floats
    gram: Floats
    background_variance: Floats
    change_variance: Floats  # of the background, by the slots between two samples


@lru_cache(maxsize=16)
def operator_for(spectrum: Spectrum, offset_s: int, slots: int) -> Operator:
    """For the slots that follow an origin, which lies `offset_s` after the newest node."""
    precision, leads_s = _history_precision(spectrum), quarter_hours(slots)
    lines = _line_columns(-LAGS / SLOTS_A_DAY)
    link = _background(spectrum, np.add.outer(LAGS, leads_s // SLOT_S), offset_s)
    weighted = precision @ np.column_stack([lines, link])
    by_lag = spectrum.background_covariance(np.linspace(0, 1, SLOTS_A_DAY + 1))
    explained = np.einsum("nt,nt->t", link, weighted[:, PARTS:])
    return Operator(
        lines=lines,
        future_lines=_line_columns((leads_s + offset_s) / DAY_S),
        precision=precision,
        weighted=weighted,
        gram=weighted.T @ lines,
        background_variance=by_lag[0] + LEVEL_PRIOR_M**2 + spectrum.noise_m**2 - explained,
        change_variance=2 * (by_lag[0] - by_lag + spectrum.noise_m**2),
    )


def _line_columns(days: Floats) -> Floats:
    """What takes the lines' real and imaginary amplitudes to the tide at each time."""
    angles = 2 * np.pi * np.outer(days, constituents.FREQUENCY_CPD)
    return np.column_stack([np.cos(angles), -np.sin(angles)])


@lru_cache(maxsize=4)
def _history_precision(spectrum: Spectrum) -> Floats:
    covariance = _background(spectrum, np.abs(np.subtract.outer(LAGS, LAGS)), 0)
    identity = np.eye(len(LAGS))
    inverse = Gaussian(covariance + spectrum.noise_m**2 * identity).solve(identity)
    return (inverse + inverse.T) / 2


def _background(spectrum: Spectrum, slots_apart: Ints, offset_s: int) -> Floats:
    lags = (np.arange(slots_apart.max() + 1) * SLOT_S + offset_s) / DAY_S
    return spectrum.background_covariance(lags)[slots_apart] + LEVEL_PRIOR_M**2
