"""The detided table as a regular series: one row for each station and step.

A step takes the best measurement near its time, as a 15-minute slot does for `is_regular`. Nothing
is averaged or interpolated, so a step with no measurement near it stays empty.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from storage import Archive, schemas
from storage.writers import without_echoes
from tasks.maintenance.export import Selection, spans_to_read
from tideeof.core.arrays import SLOT_S, Ints, to_times
from tideeof.core.samples import Flag
from tideeof.core.slots import best_rows, nearest_step
from tideeof.core.tables import as_samples

# However long the step, a sample from further away has another tide, and does not stand for it.
FURTHEST_SAMPLE_S = SLOT_S // 2
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MARGIN = timedelta(seconds=FURTHEST_SAMPLE_S + 60)  # The minute holds an echo's original.


@dataclass(frozen=True)
class _Grid:
    """The multiples of a step, counted from 1970."""

    step_s: int

    def first_from(self, moment: datetime) -> int:
        """The first step at or after a moment."""
        return -((_EPOCH - moment) // timedelta(seconds=self.step_s)) * self.step_s

    def between(self, first_s: int, stop_s: int) -> Ints:
        return np.arange(first_s, stop_s, self.step_s)


def read_series(archive: Archive, selection: Selection, step_s: int) -> Iterator[pd.DataFrame]:
    """The selected stations' series, in parts of `schemas.SERIES`. No part is empty.

    A series runs from the selection's start to its end, as far as the archive's days reach.
    Without a start or an end, it begins or ends with its station's rows.
    """
    grid = _Grid(step_s)
    spans = spans_to_read(archive.days(), selection)
    next_step_s: dict[str, int] = {}  # Where each station's series goes on.
    for start, end in spans:
        detided = archive.read_detided(selection.stations, start - _MARGIN, end + _MARGIN)
        for station, rows in detided.groupby("station"):
            last_s = grid.first_from(end) - 1
            chosen = _rows_by_step(rows, grid).loc[grid.first_from(start) : last_s]
            if chosen.empty:
                continue
            first_s = grid.first_from(spans[0][0]) if selection.start else chosen.index[0]
            stop_s = chosen.index[-1] + step_s
            steps_s = grid.between(next_step_s.get(str(station), first_s), stop_s)
            next_step_s[str(station)] = stop_s
            yield _series(str(station), steps_s, chosen)

    if selection.end:
        no_rows = schemas.DETIDED.empty_frame()
        for station, first_s in next_step_s.items():
            steps_s = grid.between(first_s, grid.first_from(spans[-1][1]))
            if len(steps_s):
                yield _series(station, steps_s, no_rows)


def _rows_by_step(detided: pd.DataFrame, grid: _Grid) -> pd.DataFrame:
    """The row of one station that stands for each step, indexed by the step's time in seconds."""
    detided = without_echoes(detided)
    samples = as_samples(detided)
    step_times_s = nearest_step(samples.seconds, grid.step_s)
    near = np.flatnonzero(np.abs(samples.seconds - step_times_s) <= FURTHEST_SAMPLE_S)
    best = near[best_rows(samples[near], step_times_s[near])]
    return detided.iloc[best].set_axis(step_times_s[best])


def _series(station: str, steps_s: Ints, rows_by_step: pd.DataFrame) -> pd.DataFrame:
    """A row for each step. One that has no row, or only a failed one, has no height."""
    rows = rows_by_step.reindex(steps_s).reset_index(drop=True)
    qc_flag = rows["qc_flag"].fillna(Flag.MISSING).astype(np.int8)
    is_gap = rows["height_m"].isna()
    series = rows.assign(
        station=station,
        time=to_times(steps_s),
        height_m=rows["height_m"].mask(qc_flag == Flag.FAIL),
        qc_flag=qc_flag,
        is_gap=is_gap,
        segment=rows["segment"].astype("Int32"),
        sample_time=rows["time"].mask(is_gap),
    )
    return series.filter(items=schemas.SERIES.schema.names)
