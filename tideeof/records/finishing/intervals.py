"""The step at which each row was sampled, for records that do not state it."""

import numpy as np
from numpy.typing import NDArray

from tideeof.records.finishing.dart_types import infer_dart_types
from tideeof.records.rows import DART_INTERVALS_S

_STANDARD_STEP_S = max(DART_INTERVALS_S)
_SHORTEST_RUN = 48  # steps; a shorter run at another step is a spell of lost samples
_JITTER = 0.05  # of a step: how unevenly a logger may stamp its samples
_LONGEST_EVENT = 10_000  # rows; more at 15 s or 1 minute alone are a recorder's, not telemetry
_SHARE_OF_A_MODE = 0.001  # of the rows; random losses mimic fewer rows of a second DART mode


def infer_intervals(seconds: NDArray[np.int64], heights: NDArray[np.float64]) -> NDArray[np.int64]:
    """Each row's step in seconds. It may change along a record, as between two deployments."""
    gaps = np.diff(seconds)
    step = gaps[len(gaps) // 2] if len(gaps) >= _LONGEST_EVENT else 0
    if step > 0 and step != _STANDARD_STEP_S and np.count_nonzero(gaps != step) < _SHORTEST_RUN:
        return np.broadcast_to(step, len(seconds))  # the quick way for a recorder's even rows
    times = seconds if (gaps > 0).all() else np.unique(seconds)
    gaps = gaps if times is seconds else np.diff(times)
    repeated = np.abs(np.diff(gaps)) <= np.maximum(1, _JITTER * gaps[1:])
    if repeated.sum() < 2:  # too few rows to show a step of their own
        return infer_dart_types(seconds, heights).astype(np.int64)

    steady = gaps[1:][repeated]
    usual = _typical_step(steady, gaps)
    edges = np.flatnonzero(np.diff(repeated, prepend=False, append=False)).reshape(-1, 2)
    first, last = (edges[edges[:, 1] - edges[:, 0] >= _SHORTEST_RUN] + [0, 1]).T
    steps = _whole_steps((times[last] - times[first]) / (last - first))
    steps[np.abs(steps - usual) <= _JITTER * usual] = usual
    if _is_telemetry(usual, steps, steady):
        return infer_dart_types(seconds, heights).astype(np.int64)
    if (steps == usual).all():
        return np.full(len(seconds), usual)
    borders = (times[last[:-1]] + times[first[1:]]) / 2  # each row goes with the nearest run
    return steps[np.searchsorted(borders, seconds, "right")]


def _typical_step(steady: NDArray[np.int64], gaps: NDArray[np.int64]) -> int:
    middle = np.quantile(steady, 0.5, method="lower")
    alike = gaps[np.abs(gaps - middle) <= max(1, 2 * _JITTER * middle)]
    return int(_whole_steps(alike.mean(keepdims=True))[0])


def _whole_steps(means: NDArray[np.float64]) -> NDArray[np.int64]:
    """A mean that jitter has left within 1% of whole minutes is whole minutes."""
    minutes = 60 * np.round(means / 60)
    return np.where(np.abs(means - minutes) <= means / 100, minutes, means.round()).astype(np.int64)


def _is_telemetry(usual: int, run_steps: NDArray[np.int64], steady: NDArray[np.int64]) -> bool:
    """Whether the rows are a DART buoy's, which reports at three steps, at times all at once."""
    if usual not in DART_INTERVALS_S:
        return False
    modes = sum((steady == step).mean() >= _SHARE_OF_A_MODE for step in DART_INTERVALS_S)
    if modes > 1:
        return True
    is_plain = bool(np.isin(run_steps, DART_INTERVALS_S).all())
    return is_plain and (usual == _STANDARD_STEP_S or len(steady) < _LONGEST_EVENT)
