"""Work out the columns that format 3 added to detided, for rows that an older release wrote.

`segment` comes from the observations. `is_regular` comes from the rows themselves, and since a
slot can straddle midnight, a day's rows should come with those of the days beside it.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from storage.errors import DamagedFileError
from storage.schemas import seconds_of, with_column
from tideeof.core.arrays import Ints
from tideeof.core.samples import Samples
from tideeof.core.slots import mark_slots


class _SegmentStarts(NamedTuple):
    """The time at which each of a station's segments is first seen in a year, and its number."""

    seconds: Ints
    numbers: Ints


def lacks_new_columns(detided: pa.Table) -> bool:
    """Whether any of these rows were read from a file of format 1 or 2."""
    return bool(detided["is_regular"].null_count)


class DetidedUpgrader:
    """Fills the new columns of detided rows.

    It keeps what it has read of the observations, so make one for each piece of work.
    """

    def __init__(self, read_observations: Callable[[str, int], pa.Table]) -> None:
        """`read_observations` gives a station's year."""
        self._read_observations = read_observations
        self._segment_starts = cache(self._find_segment_starts)

    def upgrade(self, detided: pa.Table, *, correct_gaps: bool) -> pa.Table:
        """Fill `segment` and `is_regular`. Each station's rows must be in key order.

        `correct_gaps` also clears `is_gap` where event mode measured the slot.
        """
        segment = np.zeros(len(detided), dtype=np.int32)
        is_regular = np.zeros(len(detided), dtype=bool)
        is_gap = np.zeros(len(detided), dtype=bool)
        samples = Samples(
            seconds=seconds_of(detided),
            interval_s=detided["interval_s"].to_numpy().astype(np.int64),
            height_m=detided["height_m"].to_numpy(),
            flag=detided["qc_flag"].to_numpy(),
            segment=np.zeros(len(detided), dtype=np.int64),
        )
        stations = detided["station"].combine_chunks().dictionary_encode()
        station_codes = stations.indices.to_numpy()
        for code, station in enumerate(stations.dictionary.to_pylist()):
            rows = np.flatnonzero(station_codes == code)
            marks = mark_slots(samples[rows])
            is_regular[rows] = marks.is_regular
            is_gap[rows] = marks.is_gap
            segment[rows] = self._segments_at(station, samples.seconds[rows])

        detided = with_column(detided, "segment", segment)
        detided = with_column(detided, "is_regular", is_regular)
        return with_column(detided, "is_gap", is_gap) if correct_gaps else detided

    def _segments_at(self, station: str, seconds: Ints) -> Ints:
        """The segment of the station's latest observation at each of these sorted times."""
        first_year = seconds[0].astype("datetime64[s]").item().year
        last_year = seconds[-1].astype("datetime64[s]").item().year
        # A year may begin with gap rows, which belong to the last segment of the year before.
        years = [
            self._segment_starts(station, year) for year in range(first_year - 1, last_year + 1)
        ]
        starts_s = np.concatenate([year.seconds for year in years])
        numbers = np.concatenate([[0], *(year.numbers for year in years)])
        return np.asarray(numbers[starts_s.searchsorted(seconds, "right")])

    def _find_segment_starts(self, station: str, year: int) -> _SegmentStarts:
        # A repair rebuilds a damaged year, and then detides its days again.
        with suppress(DamagedFileError):
            observations = self._read_observations(station, year)
            numbers, first_rows = np.unique(observations["segment"].to_numpy(), return_index=True)
            return _SegmentStarts(seconds_of(observations)[first_rows], numbers)
        return _SegmentStarts(np.empty(0, np.int64), np.empty(0, np.int64))
