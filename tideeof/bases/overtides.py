"""Notice the tide of shallow water, whose overtides no deep-ocean basis spans."""

import warnings

import numpy as np

from tideeof.bases.basis import builtin_basis
from tideeof.bases.constituents import M2_PERIOD_H
from tideeof.core.arrays import HOUR_S, LUNAR_DAY_SLOTS, SLOT_S, Floats
from tideeof.core.least_squares import least_squares
from tideeof.core.samples import Samples, is_kept

OVERTIDE_PERIODS_S = M2_PERIOD_H * HOUR_S / np.array([2, 3])  # M4 and M6
LARGEST_OVERTIDES_M = 0.01  # RMS beyond what the modes fit; the deep ocean has about 1 mm
DAYS_TRIED = 5  # spread over the record, so that a tsunami or a fault cannot decide
CLEARING_DAYS = 2  # this many without overtides show that the record is of the deep ocean
FEWEST_SAMPLED_HOURS = 22  # of the 25 that a lunar day touches
FRAGMENT_S = (LUNAR_DAY_SLOTS - 1) * SLOT_S


def warn_of_overtides(samples: Samples) -> None:
    """Warn the caller's caller if the record has the overtides of a coastal gauge."""
    if not len(samples):
        return
    first_rows = np.arange(DAYS_TRIED) * len(samples) // DAYS_TRIED
    largest_m = 0.0
    days_without = 0
    for start_s in samples.seconds[first_rows].tolist():
        day = _one_sample_a_slot(samples.between(start_s, start_s + FRAGMENT_S))
        if day is None:
            continue
        size_m = _overtides_m(day)
        largest_m = max(largest_m, size_m)
        days_without += size_m <= LARGEST_OVERTIDES_M
        if days_without == CLEARING_DAYS:
            return
    if largest_m > LARGEST_OVERTIDES_M:
        warnings.warn(
            f"this record does not look like the deep ocean: it has overtides of {largest_m:.2f} m "
            "RMS, as a coastal gauge does, and they are fitted poorly; use a harmonic analysis",
            stacklevel=3,
        )


def _one_sample_a_slot(fragment: Samples) -> Samples | None:
    """Thin the fragment to its slots. None unless it is a whole day at one level."""
    fragment = fragment[is_kept(fragment.flag, fragment.height_m)]
    hours = 1 + np.count_nonzero(np.diff(fragment.seconds // HOUR_S))
    if hours < FEWEST_SAMPLED_HOURS or np.ptp(fragment.segment):
        return None
    is_first_of_slot = np.diff(fragment.seconds // SLOT_S, prepend=0) != 0
    return fragment[is_first_of_slot]


def _overtides_m(day: Samples) -> float:
    """The RMS that M4 and M6 add to the modes' fit.

    It counts as zero unless it is most of what the modes leave, which a tsunami's share never is.
    """
    seconds = day.seconds - day.seconds[0]
    modes = builtin_basis().one_day.at(seconds / 60)
    angles = 2 * np.pi * seconds[:, None] / OVERTIDE_PERIODS_S

    def unexplained_variance(design: Floats) -> float:
        return float(np.var(day.height_m - design @ least_squares(design, day.height_m)))

    without = unexplained_variance(modes)
    with_them = unexplained_variance(np.hstack([modes, np.cos(angles), np.sin(angles)]))
    return float(np.sqrt(without - with_them)) if with_them < without / 2 else 0.0
