"""Make the heights rise when the sea rises.

A column gives either the sensor's depth below the surface or the surface's level above a datum.
Each can be counted the other way, and a crest then points down:

- a depth counted upwards from the surface is negative;
- a level counted downwards has to say so, with CF's `positive = "down"` or in its title.
"""

import numpy as np

from tideeof.core.arrays import Floats
from tideeof.records.columns.titles import DEPTH_WORDS, SURFACE_WORDS, has_word
from tideeof.records.rows import Labels

_FARTHEST_DATUM_M = 150.0  # the sea lies within 110 m of the ellipsoid, the farthest datum in use
_USUAL_DATUM_M = 12.0  # a tide gauge's datum lies within the largest tide's reach
_ROWS_JUDGED = 2000


def with_crests_upwards(heights_m: Floats, labels: Labels) -> tuple[Floats, list[str]]:
    """The heights, their sign changed if they fall as the sea rises; and what to tell the user."""
    sample = heights_m[:: 1 + len(heights_m) // _ROWS_JUDGED]
    sample = sample[~np.isnan(sample)]
    if not labels.meaning or not len(sample):
        return heights_m, []
    level = float(np.median(sample))

    if _is_depth(labels, level):
        is_declared_upwards = labels.positive == "up" and not _is_positive(sample)
        is_upside_down = _is_positive(-sample) or is_declared_upwards
        reason = "is a depth counted upwards"
    else:
        is_upside_down = labels.positive == "down"
        reason = "is counted downwards"
    if is_upside_down:
        return -heights_m, [f"{labels.height} {reason}; its sign was changed, so crests point up"]
    if level < -_USUAL_DATUM_M and not labels.positive:
        return heights_m, [
            f"{labels.height} is near {level:.0f} m, and was taken as a level below its datum; "
            "if it is the sensor's depth counted upwards, title it depth"
        ]
    return heights_m, []


def _is_positive(heights_m: Floats) -> bool:
    """Whether the heights are positive, but for any about zero that were taken on deck."""
    lowest, upper_quartile = np.quantile(heights_m, [0.05, 0.75], method="nearest")
    return bool(upper_quartile > 0 and lowest > -upper_quartile / 10)


def _is_depth(labels: Labels, level_m: float) -> bool:
    if labels.is_pressure or has_word(labels.meaning, DEPTH_WORDS):
        # A pressure from which a mean was taken away is negative, and still rises with the sea.
        return not labels.is_pressure or abs(level_m) > _FARTHEST_DATUM_M
    if abs(level_m) > _FARTHEST_DATUM_M:
        return True
    # CF gives `positive` to vertical coordinates, such as an instrument's z.
    is_coordinate = bool(labels.positive) and not has_word(labels.meaning, SURFACE_WORDS)
    return is_coordinate and abs(level_m) > _USUAL_DATUM_M
