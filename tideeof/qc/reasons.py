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


_FLAGS_OTHER_THAN_FAIL = {
    Reason.NONE: Flag.PASS,
    Reason.MISSING: Flag.MISSING,
    Reason.ECHO: Flag.SUSPECT,
    Reason.SMALL_SPIKE: Flag.SUSPECT,
    Reason.RATE_OF_CHANGE: Flag.SUSPECT,
    Reason.PROVISIONAL: Flag.SUSPECT,
    Reason.POSSIBLE_OFFSET: Flag.SUSPECT,
}
# Both are indexed by a reason's number.
FLAG_OF_REASON = np.array([_FLAGS_OTHER_THAN_FAIL.get(each, Flag.FAIL) for each in Reason], np.int8)
REASON_TEXTS = ["" if each == Reason.NONE else each.name.lower() for each in Reason]
