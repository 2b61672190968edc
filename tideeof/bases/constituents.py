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
_LUNAR_DAY_CPD = 0.96613681
# Mean longitudes of the Moon, the Sun, the perigee and the negative of the node.
_J2000_S = 946_728_000
_LONGITUDES_DEG = np.array([218.3165, 280.4665, 83.3532, -125.0445])
_SPEEDS_DEG_PER_DAY = np.array([13.17639648, 0.98564736, 0.11140353, 0.05295377])

NAMES = tuple(_LINES)
BAND = _TABLE[:, 0].astype(np.int64) - 1  # 0 diurnal, 1 semidiurnal
FREQUENCY_CPD = _TABLE[:, 0] * _LUNAR_DAY_CPD + _TABLE[:, 1:4] @ _SPEEDS_DEG_PER_DAY[:3] / 360
AMPLITUDE = _TABLE[:, 4] / np.where(BAND == 0, abs(_LINES["K1"][4]), _LINES["M2"][4])


def equilibrium(seconds: Ints) -> Complexes:
    """Times x lines: each amplitude and phase, up to a phase that its whole band shares."""
    angles = np.radians(
        _LONGITUDES_DEG + np.outer((seconds - _J2000_S) / DAY_S, _SPEEDS_DEG_PER_DAY)
    )
    node = np.exp(1j * angles[:, 3:])
    nodal = 1 + _TABLE[:, 5] * node + _TABLE[:, 6] / node
    return np.asarray(AMPLITUDE * nodal * np.exp(1j * (angles[:, :3] @ _TABLE[:, 1:4].T)))
