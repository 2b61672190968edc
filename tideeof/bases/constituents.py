"""The diurnal and semidiurnal lines of the equilibrium tide.

Amplitudes are Doodson's coefficients, with their signs, relative to the strongest line of the
band. The ocean answers neighbouring lines almost alike, so their ratios and their phase
differences hold roughly at every deep-water station.
"""

import numpy as np

from tideeof.core.arrays import DAY_S, Complexes, Ints

# Cycles per lunar day; multiples of the longitudes of the Moon, the Sun and the lunar perigee;
# amplitude; and the side lines above and below that the Moon's 18.6-year node adds.
_LINES = {
    "ALP1": (1, -4, 2, 1, 0.0028, 0, 0.19),
    "2Q1": (1, -3, 0, 2, 0.0096, 0, 0.19),
    "SIG1": (1, -3, 2, 0, 0.0115, 0, 0.19),
    "Q1": (1, -2, 0, 1, 0.0722, 0, 0.19),
    "RHO1": (1, -2, 2, -1, 0.0137, 0, 0.19),
    "O1": (1, -1, 0, 0, 0.3769, 0, 0.19),
    "TAU1": (1, -1, 2, 0, -0.0049, 0, 0),
    "M1": (1, 0, 0, -1, -0.0107, 0, 0.19),
    "NO1": (1, 0, 0, 1, -0.0296, 0.20, 0),
    "CHI1": (1, 0, 2, -1, -0.0057, 0.20, 0),
    "P1": (1, 1, -2, 0, 0.1758, 0, 0),
    "K1": (1, 1, 0, 0, -0.5305, 0.136, -0.02),
    "PHI1": (1, 1, 2, 0, -0.0076, 0, 0),
    "THE1": (1, 2, -2, 1, -0.0057, 0.20, 0),
    "J1": (1, 2, 0, -1, -0.0296, 0.20, 0),
    "SO1": (1, 3, -2, 0, -0.0049, 0.20, 0),
    "OO1": (1, 3, 0, 0, -0.0162, 0.64, 0),
    "UPS1": (1, 4, 0, -1, -0.0031, 0.64, 0),
    "OQ2": (2, -3, 0, 3, 0.0026, 0, 0),
    "EPS2": (2, -3, 2, 1, 0.0067, 0, 0),
    "2N2": (2, -2, 0, 2, 0.0230, 0, -0.037),
    "MU2": (2, -2, 2, 0, 0.0278, 0, -0.037),
    "N2": (2, -1, 0, 1, 0.1739, 0, -0.037),
    "NU2": (2, -1, 2, -1, 0.0330, 0, -0.037),
    "M2": (2, 0, 0, 0, 0.9081, 0, -0.037),
    "LDA2": (2, 1, -2, 1, -0.0067, 0, 0),
    "L2": (2, 1, 0, -1, -0.0257, 0, -0.037),
    "S2": (2, 2, -2, 0, 0.4236, 0, 0),
    "K2": (2, 2, 0, 0, 0.1151, 0.30, 0),
    "ETA2": (2, 3, 0, -1, 0.0064, 0.44, 0),
}
_TABLE = np.array(list(_LINES.values()))
_CYCLES_PER_LUNAR_DAY = _TABLE[:, 0]
_MULTIPLES = _TABLE[:, 1:4]
_COEFFICIENT = _TABLE[:, 4]
_SIDE_LINE_ABOVE = _TABLE[:, 5]
_SIDE_LINE_BELOW = _TABLE[:, 6]

_LUNAR_DAY_CPD = 0.96613681
# Mean longitudes of the Moon, the Sun, the perigee and the negative of the node, at J2000.
_J2000_S = 946_728_000
_LONGITUDES_DEG = np.array([218.3165, 280.4665, 83.3532, -125.0445])
_SPEEDS_DEG_PER_DAY = np.array([13.17639648, 0.98564736, 0.11140353, 0.05295377])

K1_PERIOD_H = 23.93447
M2_PERIOD_H = 12.4206
# The effective extent of the diurnal and the semidiurnal band.
TIDAL_BANDS_CPD = ((0.8, 1.1), (1.75, 2.05))

# One value for each line.
NAMES = tuple(_LINES)
BAND = _CYCLES_PER_LUNAR_DAY.astype(np.int64) - 1  # 0 diurnal, 1 semidiurnal
FREQUENCY_CPD = _CYCLES_PER_LUNAR_DAY * _LUNAR_DAY_CPD + _MULTIPLES @ _SPEEDS_DEG_PER_DAY[:3] / 360
_STRONGEST_OF_BAND = np.abs(_COEFFICIENT[[NAMES.index("K1"), NAMES.index("M2")]])
AMPLITUDE = _COEFFICIENT / _STRONGEST_OF_BAND[BAND]


def equilibrium(seconds: Ints) -> Complexes:
    """Each line's amplitude and phase (times x lines), up to a phase that its band shares."""
    days = (seconds - _J2000_S) / DAY_S
    longitudes = np.radians(_LONGITUDES_DEG + np.outer(days, _SPEEDS_DEG_PER_DAY))
    phases = longitudes[:, :3] @ _MULTIPLES.T
    node = np.exp(1j * longitudes[:, 3:])
    nodal_factors = 1 + _SIDE_LINE_ABOVE * node + _SIDE_LINE_BELOW / node
    return np.asarray(AMPLITUDE * nodal_factors * np.exp(1j * phases))
