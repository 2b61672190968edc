"""Every table of the archive, declared as data: its key, columns, units and meanings."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

# Raised whenever an older release would misread or damage an archive written by this one.
FORMAT_VERSION = 3

TIME = pa.timestamp("us", tz="UTC")


@dataclass(frozen=True)
class Column:
    """A column's declaration. Its description and unit go into every file's metadata."""

    name: str
    type: pa.DataType
    description: str
    unit: str = ""
    nullable: bool = False
    since: int = 1  # The format that added it, at the end. In older files it reads as null.

    def field(self) -> pa.Field:
        notes = {"description": self.description}
        if self.unit:
            notes["unit"] = self.unit
        return pa.field(self.name, self.type, self.nullable, metadata=notes)


@dataclass(frozen=True, eq=False)
class Table:
    """A table's declaration. Every file of the table is sorted by `key` and unique on it."""

    name: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    dated_by: str | None = None  # The column that decides which file a row belongs in.

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([column.field() for column in self.columns])

    def schema_in(self, format_version: int) -> pa.Schema:
        """The columns that a file of this format holds."""
        if format_version == FORMAT_VERSION:
            return self.schema
        return pa.schema([c.field() for c in self.columns if c.since <= format_version])

    def from_frame(self, frame: pd.DataFrame, **constants: object) -> pa.Table:
        """Take this table's columns from `frame` or `constants`. NaN becomes null."""
        if frame.empty:
            return self.schema.empty_table()
        arrays = [
            pa.repeat(pa.scalar(constants[column.name], column.type), len(frame))
            if column.name in constants
            else pa.array(frame[column.name], from_pandas=True).cast(column.type)
            for column in self.columns
        ]
        return pa.Table.from_arrays(arrays, schema=self.schema)

    def empty_frame(self) -> pd.DataFrame:
        frame: pd.DataFrame = self.schema.empty_table().to_pandas()
        return frame

    def sort(self, rows: pa.Table) -> pa.Table:
        """The rows in key order."""
        return rows.sort_by([(name, "ascending") for name in self.key])


def with_column(rows: pa.Table, name: str, values: object) -> pa.Table:
    """The rows with other values in one column, which keeps its place, type and description."""
    field = rows.field(name)
    is_arrow = isinstance(values, pa.Array | pa.ChunkedArray)
    column = values if is_arrow else pa.array(values, field.type, from_pandas=True)
    return rows.set_column(rows.schema.get_field_index(name), field, column)


def seconds_of(rows: pa.Table) -> NDArray[np.int64]:
    """The rows' `time`, in seconds since 1970."""
    return np.asarray(rows["time"].to_numpy().view(np.int64) // 1_000_000)


_STATION = Column("station", pa.string(), "NDBC's id of the station")
_TIME = Column("time", TIME, "When the sample was taken; for a 1-minute mean, its start", "UTC")
_INTERVAL = Column("interval_s", pa.int16(), "The sampling mode: 900, 60 or 15", "s")
_HEIGHT = Column(
    "height_m", pa.float64(), "Water column as reported; null if missing", "m", nullable=True
)
_FLAG = Column(
    "qc_flag", pa.int8(), "QARTOD flag: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing"
)
_SEGMENT = Column("segment", pa.int32(), "Numbers the stretches of one level, from 0")
_BASIS = Column("basis_id", pa.string(), "The basis used, stored under bases/")

STATIONS = Table(
    name="stations",
    key=("station",),
    columns=(
        _STATION,
        Column("name", pa.string(), "NDBC's name for it"),
        Column(
            "latitude",
            pa.float64(),
            "The recorder's latest position, degrees north",
            "degree",
            nullable=True,
        ),
        Column(
            "longitude",
            pa.float64(),
            "The recorder's latest position, degrees east",
            "degree",
            nullable=True,
        ),
        Column("is_active", pa.bool_(), "NDBC lists it as active"),
    ),
)

OBSERVATIONS = Table(
    name="observations",
    key=("station", "time", "interval_s"),
    columns=(
        _STATION,
        _TIME,
        _INTERVAL,
        _HEIGHT,
        _FLAG,
        Column("qc_reason", pa.string(), "The check behind the flag; empty for a pass"),
        _SEGMENT,
    ),
    dated_by="time",
)

GAPS = Table(
    name="gaps",
    key=("station", "start"),
    columns=(
        _STATION,
        Column("start", TIME, "The first 15-minute slot of the gap", "UTC"),
        Column("end", TIME, "The last one", "UTC"),
        Column("missing_samples", pa.int64(), "Slots from start to end, both included"),
        Column("cause", pa.string(), "missing or failed_qc"),
    ),
    dated_by="start",
)

DETIDED = Table(
    name="detided",
    key=("station", "time", "interval_s"),
    columns=(
        _STATION,
        _TIME,
        _INTERVAL,
        _HEIGHT,
        Column("tide_m", pa.float64(), "Fitted tide, mean level included", "m", nullable=True),
        Column("residual_m", pa.float64(), "height_m - tide_m; null if failed", "m", nullable=True),
        Column(
            "tide_sigma_m",
            pa.float64(),
            "Standard error of tide_m; null for eof",
            "m",
            nullable=True,
        ),
        _FLAG,
        Column("is_gap", pa.bool_(), "It stands for a slot with no measurement of any kind"),
        Column("is_final", pa.bool_(), "The record reaches two days further"),
        Column("method", pa.string(), "guarded or eof"),
        _BASIS,
        Column(
            "tide_reason", pa.string(), "Why tide_m is null: too_few_samples or ill_conditioned"
        ),
        replace(_SEGMENT, since=3),
        Column("is_regular", pa.bool_(), "It is the one row that stands for its slot", since=3),
    ),
    dated_by="time",
)

# What `export --step` writes. No archive stores it.
SERIES = Table(
    name="series",
    key=("station", "time"),
    columns=(
        _STATION,
        Column("time", TIME, "The step's time", "UTC"),
        Column(
            "height_m", pa.float64(), "Water column; null if missing or failed", "m", nullable=True
        ),
        *(column for column in DETIDED.columns if column.name in ("tide_m", "residual_m")),
        _FLAG,
        Column("is_gap", pa.bool_(), "The step has no measurement of any kind"),
        replace(_SEGMENT, nullable=True),
        Column("sample_time", TIME, "When the step's sample was taken", "UTC", nullable=True),
    ),
)

FORECASTS = Table(
    name="forecasts",
    key=("station", "origin", "method", "time"),
    columns=(
        _STATION,
        Column("origin", TIME, "Nothing after this moment was used", "UTC"),
        Column("method", pa.string(), "wiener or eof"),
        Column("time", TIME, "The moment forecast", "UTC"),
        Column("lead_minutes", pa.int32(), "time - origin", "min"),
        Column("tide_m", pa.float64(), "Forecast water column", "m", nullable=True),
        Column("sigma_m", pa.float64(), "Standard deviation of its error", "m", nullable=True),
        Column("is_hindcast", pa.bool_(), "Made afterwards, from samples up to the origin"),
        _BASIS,
    ),
    dated_by="origin",
)

METRICS = Table(
    name="metrics",
    key=("station", "date", "product", "method", "metric"),
    columns=(
        _STATION,
        Column("date", pa.date32(), "The day scored", "UTC"),
        Column("product", pa.string(), "The table scored"),
        Column("method", pa.string(), "The method scored, if any"),
        Column("metric", pa.string(), "What was measured"),
        Column("value", pa.float64(), "Its value", nullable=True),
        Column("unit", pa.string(), "The unit of value"),
        Column("sample_count", pa.int64(), "How many samples it rests on"),
    ),
    dated_by="date",
)

EVENTS = Table(
    name="events",
    key=("station", "onset"),
    columns=(
        _STATION,
        Column("onset", TIME, "When the disturbance began", "UTC"),
        Column("end", TIME, "Its last disturbed sample so far", "UTC"),
        Column("first_crest_time", TIME, "When the first crest passed", "UTC", nullable=True),
        Column("first_crest_m", pa.float64(), "Its height above the tide", "m", nullable=True),
        Column(
            "largest_m",
            pa.float64(),
            "The largest height, or a level change's size",
            "m",
            nullable=True,
        ),
        Column("period_minutes", pa.float64(), "The dominant period", "min", nullable=True),
        Column(
            "classification", pa.string(), "wave, shaking, glitch, level_change, sensor or unclear"
        ),
        Column("evidence", pa.string(), "What the class rests on"),
        Column("is_final", pa.bool_(), "It is over, and its samples are final"),
        Column(
            "arrival",
            TIME,
            "When the wave itself began; null without one",
            "UTC",
            nullable=True,
            since=2,
        ),
        Column(
            "largest_time",
            TIME,
            "When the largest height was reached",
            "UTC",
            nullable=True,
            since=2,
        ),
    ),
    dated_by="onset",
)

_TSUNAMI = Column("tsunami_id", pa.string(), "An id that never changes")

TSUNAMIS = Table(
    name="tsunamis",
    key=("tsunami_id",),
    columns=(
        _TSUNAMI,
        Column("first_arrival", TIME, "The earliest arrival at any station", "UTC"),
        Column("station_count", pa.int32(), "How many stations saw it"),
        Column("largest_m", pa.float64(), "The largest height at any station", "m"),
        Column("largest_station", pa.string(), "Where that was"),
        Column("earthquake_id", pa.string(), "Its id in the earthquake list", nullable=True),
        Column("origin_time", TIME, "When the earthquake began", "UTC", nullable=True),
        Column("latitude", pa.float64(), "Its epicentre, degrees north", "degree", nullable=True),
        Column("longitude", pa.float64(), "Its epicentre, degrees east", "degree", nullable=True),
        Column("magnitude", pa.float64(), "Its magnitude", nullable=True),
        Column("place", pa.string(), "The list's place name", nullable=True),
        Column("depth_km", pa.float64(), "Its depth", "km", nullable=True),
        Column("is_final", pa.bool_(), "It is over, and its samples are final"),
    ),
)

ARRIVALS = Table(
    name="arrivals",
    key=("tsunami_id", "station"),
    columns=(
        _TSUNAMI,
        _STATION,
        Column("status", pa.string(), "seen, not_seen or no_data"),
        Column(
            "distance_km",
            pa.float64(),
            "Great-circle distance from the source",
            "km",
            nullable=True,
        ),
        Column("arrival", TIME, "When the wave began here", "UTC", nullable=True),
        Column("first_crest_time", TIME, "When the first crest passed", "UTC", nullable=True),
        Column("first_crest_m", pa.float64(), "Its height above the tide", "m", nullable=True),
        Column("largest_m", pa.float64(), "The largest height, with its sign", "m", nullable=True),
        Column("noise_m", pa.float64(), "The residual's usual spread here", "m", nullable=True),
        Column("largest_time", TIME, "When the largest height was reached", "UTC", nullable=True),
        Column("event_onset", TIME, "Its onset in events, if listed there", "UTC", nullable=True),
        Column(
            "latitude",
            pa.float64(),
            "Where the recorder lay then, degrees north",
            "degree",
            nullable=True,
            since=3,
        ),
        Column(
            "longitude",
            pa.float64(),
            "Where the recorder lay then, degrees east",
            "degree",
            nullable=True,
            since=3,
        ),
    ),
)

HEALTH = Table(
    name="health",
    key=("station",),
    columns=(
        _STATION,
        Column("as_of", TIME, "The moment judged", "UTC"),
        Column("status", pa.string(), "ok, warning, failing, silent or no_data"),
        Column("reason", pa.string(), "Every limit passed, joined by '; '; empty if ok"),
        Column("since", TIME, "When this status was first given", "UTC"),
        Column("latest_sample", TIME, "Its newest usable sample", "UTC", nullable=True),
    ),
)

MANIFEST = Table(
    name="manifest",
    key=("path",),
    columns=(
        Column("path", pa.string(), "The file, from the archive's root"),
        Column("table", pa.string(), "Its table"),
        Column(
            "first_time",
            TIME,
            "Its earliest time, origin, date, start or onset",
            "UTC",
            nullable=True,
        ),
        Column("last_time", TIME, "Its latest; null in one-file tables", "UTC", nullable=True),
        Column("rows", pa.int64(), "How many rows it holds"),
        Column("bytes", pa.int64(), "Its size"),
        Column("sha256", pa.string(), "Its checksum, in hexadecimal"),
        Column("updated_at", TIME, "When this content was first listed", "UTC"),
    ),
)

DAILY_TABLES = (DETIDED, FORECASTS, METRICS)
TABLES = (STATIONS, OBSERVATIONS, GAPS, *DAILY_TABLES, EVENTS, TSUNAMIS, ARRIVALS, HEALTH)
