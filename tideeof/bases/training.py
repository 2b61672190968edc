"""Train a basis on records, and decide whether it deserves to replace the current one."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tideeof.bases.basis import (
    ONE_DAY_EOFS,
    THREE_DAY_EOFS,
    THREE_DAY_SLOTS,
    Basis,
    named_by_content,
)
from tideeof.bases.fragments import draw_fragments, quiet_starts
from tideeof.bases.spectrum_training import FORTNIGHT_SLOTS, train_spectrum
from tideeof.core.arrays import DAY_S, LUNAR_DAY_SLOTS, SLOT_S, Floats
from tideeof.core.samples import Samples
from tideeof.eof import predicting_matrix, projection_matrix, train_modes
from tideeof.errors import TideeofError, TooFewSamplesError
from tideeof.forecasting import wiener
from tideeof.forecasting.eof import KNOWN_SLOTS
from tideeof.forecasting.history import History
from tideeof.qc import flagged_samples

FRAGMENTS_PER_STATION = 250  # as in the paper
FEWEST_FRAGMENTS = 100
HELD_OUT_EVERY = 3
SCORED_ORIGINS = 20
SCORE_DIGITS = 5  # of a metre: scores within 0.01 mm are a tie
SCORES = {
    "one_day_fit_rms_m": "one-day fit",
    "eof_forecast_rms_m": "eof forecast",
    "wiener_forecast_rms_m": "wiener forecast",
}


@dataclass(frozen=True)
class Challenge:
    """A candidate's trial. Scores are RMS errors in metres, averaged over the test stations."""

    candidate: Basis | None
    promoted: bool
    reason: str
    trained_on: tuple[str, ...] = ()
    tested_on: tuple[str, ...] = ()
    candidate_scores: dict[str, float] = field(default_factory=dict)
    current_scores: dict[str, float] = field(default_factory=dict)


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
    return _train([flagged_samples(records[name]) for name in sorted(records)], seed)


def challenge(
    current: Basis, records: Mapping[str, pd.DataFrame], train_on: str | None = None
) -> Challenge:
    """Train a candidate; promote it if no score is worse on stations it was not trained on."""
    stations = {name: flagged_samples(record) for name, record in sorted(records.items())}
    fit = [
        n
        for n, s in stations.items()
        if len(quiet_starts(s, THREE_DAY_SLOTS)[1]) >= FEWEST_FRAGMENTS
    ]
    if train_on is not None and train_on not in fit:
        return Challenge(None, False, f"station {train_on} has under four quiet gap-free days")
    if len(fit) < 2:
        return Challenge(
            None,
            False,
            "needs two stations with four quiet gap-free days: one to train, one to test",
        )
    # Hashing mixes the oceans, whose stations have neighbouring numbers.
    shuffled = sorted(fit, key=lambda name: hashlib.sha256(name.encode()).digest())
    held_out = shuffled[::HELD_OUT_EVERY] if train_on is None else set(fit) - {train_on}
    tested = tuple(sorted(held_out))
    trained = tuple(name for name in fit if name not in tested)

    candidate = _train([stations[name] for name in trained], seed=0)
    new, old = (
        _score(basis, [stations[name] for name in tested]) for basis in (candidate, current)
    )
    worse = [
        f"{label} {new.get(key, np.inf) * 1000:.2f} mm against {old[key] * 1000:.2f} mm"
        for key, label in SCORES.items()
        if key in old and not new.get(key, np.inf) <= old[key]
    ]
    where = f"on {len(tested)} station{'s' * (len(tested) > 1)} it was not trained on"
    if candidate.id == current.id:
        promoted, reason = False, "the candidate is the current basis"
    elif worse:
        promoted, reason = False, f"the candidate is worse {where}: {'; '.join(worse)}"
    else:
        promoted, reason = True, f"no worse than the current basis {where}"
    return Challenge(candidate, promoted, reason, trained, tested, new, old)


def _train(stations: Sequence[Samples], seed: int) -> Basis:
    rng = np.random.default_rng(seed)
    one_day, three_day = (
        [draw_fragments(samples, length, FRAGMENTS_PER_STATION, rng) for samples in stations]
        for length in (LUNAR_DAY_SLOTS, THREE_DAY_SLOTS)
    )
    if sum(map(len, three_day)) < FEWEST_FRAGMENTS:
        raise TooFewSamplesError("no record has four quiet gap-free days; give longer ones")
    fortnights = [_spread_fragments(samples, FORTNIGHT_SLOTS) for samples in stations]
    return named_by_content(
        train_modes(np.vstack(one_day), ONE_DAY_EOFS),
        train_modes(np.vstack(three_day), THREE_DAY_EOFS),
        train_spectrum(np.vstack(fortnights)),
    )


def _spread_fragments(samples: Samples, length: int) -> Floats:
    """Quiet fragments that overlap by at most half."""
    regular, starts = quiet_starts(samples, length)
    chosen: list[int] = []
    for start in starts.tolist():
        if not chosen or start >= chosen[-1] + length // 2:
            chosen.append(start)
    return regular.height_m.take(np.array(chosen, dtype=np.int64)[:, None] + np.arange(length))


def _score(basis: Basis, stations: Sequence[Samples]) -> dict[str, float]:
    errors: dict[str, list[float]] = {key: [] for key in SCORES}
    for samples in stations:
        fragments = draw_fragments(
            samples, THREE_DAY_SLOTS, FRAGMENTS_PER_STATION, np.random.default_rng(0)
        )
        fragments = fragments - fragments[:, :1]
        known, future = fragments[:, :KNOWN_SLOTS], fragments[:, KNOWN_SLOTS:]
        misses = (
            future - future @ projection_matrix(basis.one_day),
            future - known @ predicting_matrix(basis.three_day).T,
            _wiener_errors(samples, basis),
        )
        for key, miss in zip(SCORES, misses, strict=True):
            if miss.size:
                errors[key].append(float(np.sqrt(np.mean(miss**2))))
    return {
        key: round(float(np.mean(values)), SCORE_DIGITS) for key, values in errors.items() if values
    }


def _wiener_errors(samples: Samples, basis: Basis) -> Floats:
    regular, starts = quiet_starts(samples, THREE_DAY_SLOTS)
    origins = starts[::-1] + KNOWN_SLOTS - 1
    rows = origins[:: max(DAY_S // SLOT_S, len(origins) // SCORED_ORIGINS)]
    histories = [History.before(samples, origin_s) for origin_s in regular.seconds[rows].tolist()]
    tides = wiener.predict(histories, basis.spectrum, LUNAR_DAY_SLOTS)[0]
    errors = tides - regular.height_m[rows[:, None] + 1 + np.arange(LUNAR_DAY_SLOTS)]
    return np.asarray(errors[~np.isnan(errors)])
