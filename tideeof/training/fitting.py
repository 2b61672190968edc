"""Train a basis on the clean, quiet fragments of some records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tideeof.bases.basis import (
    ONE_DAY_EOFS,
    THREE_DAY_EOFS,
    THREE_DAY_SLOTS,
    Basis,
    named_by_content,
)
from tideeof.core.arrays import LUNAR_DAY_SLOTS, Floats
from tideeof.core.samples import Samples
from tideeof.eof import train_modes
from tideeof.errors import TideeofError, TooFewSamplesError
from tideeof.fragments import draw_fragments, quiet_starts
from tideeof.qc import flagged_samples
from tideeof.training.spectrum import FORTNIGHT_SLOTS, train_spectrum

FRAGMENTS_PER_STATION = 250  # As in the paper.
# Of three lunar days. Their starts then cover a day, which takes four days of record.
FEWEST_FRAGMENTS = 100


def train_basis(records: Mapping[str, pd.DataFrame], seed: int = 0) -> Basis:
    """Train both sets of modes, and the spectrum, on the clean quiet fragments of some records.

    Parameters
    ----------
    records : mapping of str to DataFrame
        Each station's record, which gives up to 250 fragments of each length.
    seed : int
        Decides which fragments are drawn.

    Returns
    -------
    Basis
        Its spectrum is learned from gap-free fortnights, and is the built-in one without any.

    Examples
    --------
    >>> heights = 4000 + 0.5 * np.cos(2 * np.pi * np.arange(960) / 49.68)
    >>> heights += np.random.default_rng(0).normal(0, 0.001, 960)
    >>> record = pd.Series(heights, pd.date_range("2020-01-01", periods=960, freq="15min"))
    >>> train_basis({"mine": record}).one_day.vectors.shape
    (99, 8)
    """
    if not isinstance(records, Mapping):
        raise TideeofError("records must map names to records, like {'46411': record}")
    stations = [flagged_samples(records[name]) for name in sorted(records)]
    return fit_basis(stations, seed)


def fit_basis(stations: Sequence[Samples], seed: int = 0) -> Basis:
    """Do the work of `train_basis`, on records that have their flags already."""
    rng = np.random.default_rng(seed)
    one_day = _pooled_fragments(stations, LUNAR_DAY_SLOTS, rng)
    three_day = _pooled_fragments(stations, THREE_DAY_SLOTS, rng)
    if len(three_day) < FEWEST_FRAGMENTS:
        raise TooFewSamplesError("no record has four quiet gap-free days; give longer ones")
    fortnights = np.vstack([_fortnights(samples) for samples in stations])
    return named_by_content(
        train_modes(one_day, ONE_DAY_EOFS),
        train_modes(three_day, THREE_DAY_EOFS),
        train_spectrum(fortnights),
    )


def has_enough_fragments(samples: Samples) -> bool:
    """Whether this station alone could train a basis, or test one."""
    _, starts = quiet_starts(samples, THREE_DAY_SLOTS)
    return len(starts) >= FEWEST_FRAGMENTS


def _pooled_fragments(stations: Sequence[Samples], length: int, rng: np.random.Generator) -> Floats:
    drawn = [draw_fragments(samples, length, FRAGMENTS_PER_STATION, rng) for samples in stations]
    return np.vstack([np.empty((0, length)), *drawn])


def _fortnights(samples: Samples) -> Floats:
    """The heights of quiet fortnights that overlap by at most half, one to a row."""
    regular, starts = quiet_starts(samples, FORTNIGHT_SLOTS)
    chosen: list[int] = []
    for start in starts.tolist():
        if not chosen or start >= chosen[-1] + FORTNIGHT_SLOTS // 2:
            chosen.append(start)
    rows = np.array(chosen, dtype=np.int64)[:, None] + np.arange(FORTNIGHT_SLOTS)
    return regular.height_m.take(rows)
