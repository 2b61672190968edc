"""The step at which each row was sampled, for records that do not state it.

A *steady* gap between two times is one that repeats the gap before it. The usual step is the
typical steady gap. A long run of steady gaps at another step is another deployment's, and every
row takes the step of the nearest run. A DART buoy's rows mix three steps, and are left to
`dart_types`.
"""

import numpy as np

from tideeof.core.arrays import SLOT_S, Bools, Floats, Ints, runs
from tideeof.records.finishing.dart_types import infer_dart_types
from tideeof.records.rows import DART_INTERVALS_S

_SHORTEST_RUN = 48  # steps; a shorter run at another step is a spell of lost samples
_JITTER = 0.05  # of a step: how unevenly a logger may stamp its samples
_LONGEST_EVENT = 10_000  # rows; more at 15 s or 1 minute alone are a recorder's, not telemetry
_SHARE_OF_A_MODE = 0.001  # of the rows; random losses mimic fewer rows of a second DART mode


def infer_intervals(seconds: Ints, heights: Floats) -> Ints:
    """Each row's step in seconds. It may change along a record, as between two deployments."""
    gaps = np.diff(seconds)
    if step := _step_of_even_recorder(gaps):
        return np.broadcast_to(np.int64(step), len(seconds))
    times = seconds
    if (gaps <= 0).any():
        times = np.unique(seconds)
        gaps = np.diff(times)
    is_steady = np.abs(np.diff(gaps)) <= np.maximum(1, _JITTER * gaps[1:])
    if is_steady.sum() < 2:  # too few rows to show a step of their own
        return infer_dart_types(seconds, heights).astype(np.int64)

    steady_gaps = gaps[1:][is_steady]
    usual = _typical_step(steady_gaps, gaps)
    first, last = _long_runs(is_steady)
    run_steps = _whole_steps((times[last] - times[first]) / (last - first))
    run_steps[np.abs(run_steps - usual) <= _JITTER * usual] = usual
    if _is_telemetry(usual, run_steps, steady_gaps):
        return infer_dart_types(seconds, heights).astype(np.int64)
    if (run_steps == usual).all():
        return np.full(len(seconds), usual)
    borders = (times[last[:-1]] + times[first[1:]]) / 2
    return run_steps[np.searchsorted(borders, seconds, "right")]


def _step_of_even_recorder(gaps: Ints) -> int | None:
    """The one step of a long record that nearly always keeps it. This spares such a record work."""
    if len(gaps) < _LONGEST_EVENT:
        return None
    step = int(gaps[len(gaps) // 2])
    is_even = step > 0 and step != SLOT_S and np.count_nonzero(gaps != step) < _SHORTEST_RUN
    return step if is_even else None


def _long_runs(is_steady: Bools) -> tuple[Ints, Ints]:
    """The first and the last time of each long run of steady gaps, as positions."""
    starts, stops = runs(is_steady)
    is_long = stops - starts >= _SHORTEST_RUN
    return starts[is_long], stops[is_long] + 1


def _typical_step(steady_gaps: Ints, gaps: Ints) -> int:
    middle = np.quantile(steady_gaps, 0.5, method="lower")
    alike = gaps[np.abs(gaps - middle) <= max(1, 2 * _JITTER * middle)]
    return int(_whole_steps(alike.mean(keepdims=True))[0])


def _whole_steps(means_s: Floats) -> Ints:
    """Round to seconds, or to whole minutes where jitter has left a mean within 1% of them."""
    whole_minutes_s = 60 * np.round(means_s / 60)
    is_whole_minutes = np.abs(means_s - whole_minutes_s) <= means_s / 100
    return np.where(is_whole_minutes, whole_minutes_s, means_s.round()).astype(np.int64)


def _is_telemetry(usual: int, run_steps: Ints, steady_gaps: Ints) -> bool:
    """Whether the rows are a DART buoy's, which reports at three steps, at times all at once."""
    if usual not in DART_INTERVALS_S:
        return False
    modes = sum((steady_gaps == step).mean() >= _SHARE_OF_A_MODE for step in DART_INTERVALS_S)
    if modes > 1:
        return True
    has_dart_steps = bool(np.isin(run_steps, DART_INTERVALS_S).all())
    return has_dart_steps and (usual == SLOT_S or len(steady_gaps) < _LONGEST_EVENT)
