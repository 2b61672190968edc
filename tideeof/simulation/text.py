"""A record written as NDBC writes it."""

import numpy as np
import pandas as pd

from tideeof.errors import TideeofError
from tideeof.records.rows import INTERVAL_OF_TYPE, MISSING_HEIGHT

HEADER = b"#YY  MM DD hh mm ss T   HEIGHT\n#yr  mo dy hr mn  s -        m\n"
_ROW = np.frombuffer(b"0000 00 00 00 00 00 0 0000.000\n", np.uint8)


def ndbc_text(record: pd.DataFrame, header: bytes = HEADER) -> bytes:
    """Write the rows in the order given. A missing height is 9999.000."""
    millimetres = np.rint(record["height_m"].fillna(MISSING_HEIGHT).to_numpy() * 1000)
    if ((millimetres < 0) | (millimetres > MISSING_HEIGHT * 1000)).any():
        raise TideeofError("NDBC's format holds heights of 0 to 9999 m; give the buoy a depth")
    time = record["time"].dt
    types = record["interval_s"].map({seconds: code for code, seconds in INTERVAL_OF_TYPE.items()})
    fields = (time.year, time.month, time.day, time.hour, time.minute, time.second, types)
    numbers = [*(field.to_numpy() for field in fields), millimetres // 1000, millimetres % 1000]

    # Formatting a row at a time is slow, so each digit is added to the zeros of all rows at once.
    characters = np.tile(_ROW[:, None], len(record))
    field_ends = np.flatnonzero(ord("0") != _ROW)
    field_starts = [0, *(field_ends[:-1] + 1)]
    for number, start, end in zip(numbers, field_starts, field_ends, strict=True):
        rest = number.astype(np.int16)
        for place in range(end - 1, start - 1, -1):
            characters[place] += (rest % 10).astype(np.uint8)
            rest //= 10
    return header + characters.T.tobytes()
