"""Why a sample has its flag."""

from enum import IntEnum

import numpy as np

from tideeof.core.samples import Flag


class Reason(IntEnum):
    """The lower-case names are the values of the `qc_reason` column."""

    NONE = 0
    MISSING = 1
    IMPOSSIBLE_TIME = 2
    GROSS_RANGE = 3
    BURST = 4
    SPIKE = 5
    OFFSET_RUN = 6
    FLAT_LINE = 7
    REPEATED_DAY = 8
    ECHO = 9
    SMALL_SPIKE = 10
    RATE_OF_CHANGE = 11
    PROVISIONAL = 12
    OPERATOR = 13
    WRONG_DAY = 14
    POSSIBLE_OFFSET = 15
    OFF_SEA_FLOOR = 16


_SUSPECT = (
    Reason.ECHO,
    Reason.SMALL_SPIKE,
    Reason.RATE_OF_CHANGE,
    Reason.PROVISIONAL,
    Reason.POSSIBLE_OFFSET,
)
FLAG_OF_REASON = np.array(
    [
        Flag.PASS,
        Flag.MISSING,
        *(Flag.SUSPECT if r in _SUSPECT else Flag.FAIL for r in [*Reason][2:]),
    ],
    dtype=np.int8,
)
REASON_TEXTS = ["", *(reason.name.lower() for reason in [*Reason][1:])]
