"""Decide whether a newly trained candidate replaces the basis in use.

Every third station is held out of the training. The candidate is promoted unless one of its three
scores is measurably worse in one of these comparisons:

1. With the current basis, on the held-out stations.
2. With the built-in basis, on the same stations. Without this, each week's candidate could be a
   little worse than the last, without end.
3. With the built-in basis, on a simulated sea. A fault that all stations share, such as a wrong
   clock, is in the held-out records too, where a candidate that has learned it scores well.

On stations, the measure is the candidate's excess error at each, as a share of its rival's. The
mean excess is measurable when it passes twice its standard error, kept within the margins below.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd

from tideeof.bases.basis import Basis, builtin_basis
from tideeof.core.arrays import Floats
from tideeof.qc import flagged_samples
from tideeof.simulation import SimulatedBuoy
from tideeof.training.fitting import fit_basis, has_enough_fragments
from tideeof.training.scores import SCORES, Cases, Scores, score

HELD_OUT_EVERY = 3
STANDARD_ERRORS = 2
# A sound candidate's excess scatters by about 2% from one real station to the next. Two or three
# stations can agree more closely than that by chance, which must not make 1% look measurable.
SMALLEST_MARGIN = 0.02
# A bad candidate's excess scatters widely, which must not excuse it. A lone station has no
# scatter to measure, and gets this margin too.
LARGEST_MARGIN = 0.05
# Real tides differ from the simulator's, so sound candidates are a few percent worse on it.
SIMULATED_MARGIN = 0.25
SCORE_DIGITS = 5  # Of a metre: scores are stored to 0.01 mm.

_SIMULATED_STATIONS = ("99001", "99002", "99003")
_SIMULATED_START = datetime(2020, 1, 1, tzinfo=UTC)
_SIMULATED_LENGTH = timedelta(days=15)  # A spring-neap cycle.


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


def challenge(
    current: Basis, records: Mapping[str, pd.DataFrame], train_on: str | None = None
) -> Challenge:
    """Train a candidate on some of the records, or on `train_on` alone, and try it on the rest."""
    samples = {name: flagged_samples(records[name]) for name in sorted(records)}
    eligible = [name for name in samples if has_enough_fragments(samples[name])]
    if train_on is not None and train_on not in eligible:
        reason = f"no candidate yet, as {train_on} has under four quiet gap-free days"
        return Challenge(None, False, reason)
    if len(eligible) < 2:
        reason = "no candidate yet, as that takes two stations with four quiet gap-free days"
        return Challenge(None, False, reason)

    tested_on = _held_out(eligible, train_on)
    trained_on = tuple(name for name in eligible if name not in tested_on)
    candidate = fit_basis([samples[name] for name in trained_on])

    cases = [Cases.drawn_from(samples[name]) for name in tested_on]
    scores = {basis: score(basis, cases) for basis in {candidate, current, builtin_basis()}}
    where = f"on {len(tested_on)} held-out station{'s' * (len(tested_on) > 1)}"
    reason_to_keep = _reason_to_keep(current, candidate, scores, where)
    return Challenge(
        candidate,
        promoted=reason_to_keep is None,
        reason=reason_to_keep or f"the candidate is as good as the basis before it {where}",
        trained_on=trained_on,
        tested_on=tested_on,
        candidate_scores=_averaged(scores[candidate]),
        current_scores=_averaged(scores[current]),
    )


def margin_from_scatter(excess: Floats) -> float:
    """The largest mean excess that chance explains, given each station's excess."""
    if len(excess) < 2:
        return LARGEST_MARGIN
    standard_error = excess.std(ddof=1) / np.sqrt(len(excess))
    return float(np.clip(STANDARD_ERRORS * standard_error, SMALLEST_MARGIN, LARGEST_MARGIN))


def _held_out(stations: Sequence[str], train_on: str | None) -> tuple[str, ...]:
    if train_on is not None:
        return tuple(name for name in stations if name != train_on)
    # Hashing mixes the oceans, whose stations have neighbouring numbers.
    shuffled = sorted(stations, key=lambda name: hashlib.sha256(name.encode()).digest())
    return tuple(sorted(shuffled[::HELD_OUT_EVERY]))


def _reason_to_keep(
    current: Basis, candidate: Basis, scores: Mapping[Basis, Scores], where: str
) -> str | None:
    """Make the three comparisons. Returns None if the candidate passes them all."""
    if candidate.id == current.id:
        return "the same data gave the same basis again"

    for name, rival in (("current", current), ("built-in", builtin_basis())):
        if leads := _measurable_leads(scores[rival], scores[candidate]):
            return f"the {name} basis does better than the candidate {where} ({leads})"

    on_simulated_sea = score(candidate, _simulated_cases())
    if leads := _measurable_leads(_builtin_on_simulated_sea(), on_simulated_sea, SIMULATED_MARGIN):
        return (
            f"the built-in basis does much better than the candidate on an ordinary simulated tide "
            f"({leads}), so the records trained on are unusual"
        )
    return None


def _measurable_leads(rival: Scores, candidate: Scores, margin: float | None = None) -> str:
    """Describe each score in which the rival leads by more than the margin. Empty if none.

    By default the margin comes from the stations' scatter.
    """
    leads = []
    for name, label in SCORES.items():
        is_scored = rival[name] > 0  # Not where the rival made no forecast.
        if not is_scored.any():
            continue
        rival_m = rival[name][is_scored]
        candidate_m = candidate[name][is_scored]
        excess = candidate_m / rival_m - 1
        is_within_margin = excess.mean() <= (margin or margin_from_scatter(excess))
        if not is_within_margin:
            leads.append(f"{label} {_mean_in_mm(rival_m)} against {_mean_in_mm(candidate_m)}")
    return ", ".join(leads)


def _mean_in_mm(rms_m: Floats) -> str:
    return "none made" if np.isnan(rms_m).any() else f"{rms_m.mean() * 1000:.2f} mm"


def _averaged(scores: Scores) -> dict[str, float]:
    return {
        name: round(float(np.nanmean(by_station)), SCORE_DIGITS)
        for name, by_station in scores.items()
        if not np.isnan(by_station).all()
    }


@cache
def _simulated_cases() -> list[Cases]:
    end = _SIMULATED_START + _SIMULATED_LENGTH
    records = [SimulatedBuoy(name).record(_SIMULATED_START, end) for name in _SIMULATED_STATIONS]
    return [Cases.drawn_from(flagged_samples(record)) for record in records]


@cache
def _builtin_on_simulated_sea() -> Scores:
    return score(builtin_basis(), _simulated_cases())
