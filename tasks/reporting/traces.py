"""Stretches of detided record as arrays. A page takes too few rows to be worth a DataFrame."""

from datetime import UTC, date, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage import Archive, schemas
from storage.schemas import seconds_of
from tideeof.core.arrays import DAY_S, Floats, Ints
from tideeof.core.samples import Flag, is_kept


class Trace:
    """One station's rows, as arrays.

    `seconds`, `height` and `residual` leave out the failed samples, so that garbage never sets a
    scale. `received`, `suspect` and `failed` are times.
    """

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows
        seconds = seconds_of(rows)
        flags = rows["qc_flag"].to_numpy()
        heights = rows["height_m"].to_numpy()

        self.tide_seconds = seconds
        self.tide: Floats = rows["tide_m"].to_numpy()
        self.received: Ints = seconds[np.isfinite(heights)]
        self.suspect: Ints = seconds[flags == Flag.SUSPECT]
        self.failed: Ints = seconds[flags == Flag.FAIL]
        self.failed_offsets: Floats = (heights - self.tide)[flags == Flag.FAIL]

        kept = is_kept(flags, heights)
        self.seconds: Ints = seconds[kept]
        self.height: Floats = heights[kept]
        self.residual: Floats = self.height - self.tide[kept]
        self.level = round(float(np.median(self.height)), 1) if kept.any() else 0.0


class TraceReader:
    """Reads traces, opening each daily file once however many stations are asked for."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._days: dict[date, tuple[pa.Table, dict[str, slice]]] = {}

    def trace(self, station: str, first_s: float, last_s: float) -> Trace:
        """Read a station's rows between two times, both included."""
        parts = []
        for number in range(int(first_s // DAY_S), int(last_s // DAY_S) + 1):
            rows, rows_of = self._day(datetime.fromtimestamp(number * DAY_S, UTC).date())
            parts.append(rows[rows_of.get(station, slice(0))])
        rows = pa.concat_tables(parts)
        start, stop = np.searchsorted(seconds_of(rows), [first_s, last_s + 1])
        return Trace(rows[start:stop])

    def _day(self, day: date) -> tuple[pa.Table, dict[str, slice]]:
        """Give a day's rows, and where each station's lie among them."""
        if day not in self._days:
            path = self._archive.path(schemas.DETIDED, day=day)
            rows = self._archive.read(schemas.DETIDED, path)
            runs = pc.run_end_encode(rows["station"].combine_chunks())
            stops = runs.run_ends.to_pylist()
            slices = map(slice, [0, *stops], stops)
            self._days[day] = rows, dict(zip(runs.values.to_pylist(), slices, strict=True))
        return self._days[day]
