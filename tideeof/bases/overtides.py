"""Notice the tide of shallow water, whose overtides no deep-ocean basis spans."""

import warnings

import numpy as np

from tideeof.bases.basis import builtin_basis
from tideeof.core.arrays import HOUR_S, LUNAR_DAY_SLOTS, SLOT_S, Floats
from tideeof.core.least_squares import least_squares
from tideeof.core.samples import Samples, is_kept

OVERTIDE_PERIODS_S = 12.4206 * HOUR_S / np.array([2, 3])  # M4 and M6
LARGEST_OVERTIDES_M = 0.01  # RMS beyond what the modes fit; the deep ocean has about 1 mm
FRAGMENTS = 5  # spread over the record, so that a tsunami or a fault cannot decide
FRAGMENT_S = (LUNAR_DAY_SLOTS - 1) * SLOT_S


def warn_of_overtides(samples: Samples) -> None:
    if not len(samples):
        return
    starts_s = samples.seconds[np.arange(FRAGMENTS) * len(samples) // FRAGMENTS].tolist()
    fragments = (samples.between(start, start + FRAGMENT_S) for start in starts_s)
    largest, calm_days = 0.0, 0
    for size in (_overtides_m(day) for day in map(_by_slot, fragments) if day):
        largest, calm_days = max(largest, size), calm_days + (size <= LARGEST_OVERTIDES_M)
        if calm_days == 2:
            return
    if largest > LARGEST_OVERTIDES_M:
        warnings.warn(
            f"this record does not look like the deep ocean: it has overtides of {largest:.2f} m "
            "RMS, as a coastal gauge does, and they are fitted poorly; use a harmonic analysis",
            stacklevel=3,
        )


def _by_slot(fragment: Samples) -> Samples | None:
    """One sample for each slot, if the fragment is a whole day at one level."""
    fragment = fragment[is_kept(fragment.flag, fragment.height_m)]
    if np.count_nonzero(np.diff(fragment.seconds // HOUR_S)) < 21 or np.ptp(fragment.segment):
        return None
    return fragment[np.diff(fragment.seconds // SLOT_S, prepend=0) != 0]


def _overtides_m(day: Samples) -> float:
    """Zero unless they are most of what the modes leave, as a tsunami never is."""
    seconds, heights = day.seconds - day.seconds[0], day.height_m
    modes = builtin_basis().one_day.at(seconds / 60)
    angles = 2 * np.pi * seconds[:, None] / OVERTIDE_PERIODS_S

    def misfit(design: Floats) -> float:
        return float(np.var(heights - design @ least_squares(design, heights)))

    without, with_them = misfit(modes), misfit(np.hstack([modes, np.cos(angles), np.sin(angles)]))
    return float(np.sqrt(without - with_them)) if with_them < without / 2 else 0.0
