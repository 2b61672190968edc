"""The one cubic spline, through values that lie a slot apart.

It is the not-a-knot spline of `scipy.interpolate.CubicSpline`, whose import would cost more than
detiding a year.
"""

import numpy as np

from tideeof.core.arrays import Floats


def spline_cubics(values: Floats) -> Floats:
    """The cubic that follows each of the values (slots, or slots x series).

    The result has a first axis more, for the four powers of the fraction of a slot. The last
    slot's cubic is a constant.
    """
    size = len(values)
    # Slopes that agree at each inner slot tie its second derivative to those of its neighbours.
    system = 4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1)
    bends = np.zeros_like(values)
    bends[1:-1] = 6 * np.diff(values, 2, axis=0)
    # Not-a-knot: the first two slots share one cubic, and so do the last two.
    system[0, :3] = system[-1, -3:] = 1, -2, 1
    second = np.linalg.solve(system, bends)

    cubics = np.zeros((4, *values.shape))
    cubics[0] = values
    cubics[1, :-1] = np.diff(values, axis=0) - (2 * second[:-1] + second[1:]) / 6
    cubics[2, :-1] = second[:-1] / 2
    cubics[3, :-1] = np.diff(second, axis=0) / 6
    return cubics


def spline_at(cubics: Floats, position: Floats) -> Floats:
    """A spline's values at positions that count slots from its first value.

    Just before the first value, the first cubic is continued.
    """
    slot = position.astype(np.int64)
    fraction = position - slot
    if cubics.ndim == 3:
        fraction = fraction[:, None]
    return cubic_at(cubics.take(slot, axis=1), fraction)


def cubic_at(powers: Floats, x: Floats) -> Floats:
    """The cubics whose coefficients of 1, x, x² and x³ are along the first axis of `powers`."""
    value, slope, curve, cubic = powers
    return np.asarray(value + x * (slope + x * (curve + x * cubic)))
