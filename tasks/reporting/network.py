"""What the report says of each station, read from a bounded span of the archive."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from storage import Archive
from storage.days import DAY
from tasks.products.health import dated_health
from tasks.reporting.maps import WORLD, position
from tideeof.core.arrays import DAY_S, HOUR_S, Floats, Ints, to_seconds
from tideeof.validation import HEALTH_WINDOW, STATUSES, HealthLimits, assess_health
from tideeof.validation.health import MIN_RESIDUAL_SAMPLES, RECORD_WINDOW
from tideeof.validation.pooling import Pooled, metric_rows, pool_rows

CHARTED_DAYS = 30
# Stations whose last days lie this close are read together: a daily file holds them all.
SHARED_READ = 14 * DAY
CHARTED_METRICS = frozenset({"coverage", "residual_rms", "tidal_band_rms", "rmse"})


class Rank(NamedTuple):
    """Sorts stations worst first."""

    status: int  # Its place in STATUSES.
    mildness: float  # Among those of one status, the lowest is the worst.
    station: str


@dataclass(frozen=True, eq=False)
class Station:
    """A station's row of the health table, with its name and position."""

    id: str
    name: str
    latitude: float
    longitude: float
    status: str
    reason: str
    since: datetime
    as_of: pd.Timestamp
    latest_sample: pd.Timestamp | None

    @property
    def shown_until(self) -> pd.Timestamp:
        """Where its charts end: at the run's time, or with its record if that has long stopped."""
        is_stopped = self.status == "silent" or self.age_h * HOUR_S > HEALTH_WINDOW.total_seconds()
        return self.latest_sample if is_stopped and self.latest_sample else self.as_of

    @property
    def age_h(self) -> float:
        """The age of its newest sample, or NaN."""
        if self.latest_sample is None:
            return math.nan
        return (self.as_of - self.latest_sample).total_seconds() / HOUR_S

    @property
    def position(self) -> str:
        return position(self.latitude, self.longitude)

    @property
    def map_point(self) -> tuple[float, float] | None:
        return WORLD.point(self.latitude, self.longitude)


@dataclass(frozen=True, eq=False)
class Scorecard:
    """A station's metrics over the spans that its health is judged on, and day by day."""

    station: Station
    record: Pooled  # The current day and the two before it.
    week: Pooled
    month: Pooled
    midnights: Ints  # Of each day of `daily`, in seconds.
    daily: list[Pooled]

    @property
    def coverage(self) -> float:
        """The coverage of the run's last three days, even if the charts show earlier ones."""
        window_start = self.station.as_of.floor("D") - RECORD_WINDOW
        if self.station.latest_sample and self.station.latest_sample < window_start:
            return 0.0
        return self.record.value("coverage")

    @property
    def residual_m(self) -> float:
        """The residual's RMS in quiet water, or NaN if too few samples were quiet to tell."""
        is_known = self.record.count("residual_rms") >= MIN_RESIDUAL_SAMPLES
        return self.record.value("residual_rms") if is_known else math.nan

    def series(self, metric: str, method: str = "") -> Floats:
        """One of CHARTED_METRICS for each of `midnights`."""
        return np.array([day.value(metric, method) for day in self.daily])


def list_stations(archive: Archive) -> list[Station]:
    """Every station that has been judged."""
    rows = dated_health(archive).merge(archive.read_stations(), on="station", how="left")
    return [
        Station(
            row["station"],
            row["name"] if isinstance(row["name"], str) else "",
            row["latitude"],
            row["longitude"],
            row["status"],
            row["reason"],
            row["since"],
            row["as_of"],
            None if pd.isna(row["latest_sample"]) else row["latest_sample"],
        )
        for row in rows.to_dict("records")
    ]


def read_together(stations: list[Station]) -> Iterator[list[Station]]:
    """Group the stations whose pages show about the same days, and so read the same files.

    No group holds more than half of them. Two workers can then share the work, and one alone reads
    each file only twice.
    """
    group: list[Station] = []
    for station in sorted(stations, key=lambda station: station.shown_until):
        is_later = group and station.shown_until - group[0].shown_until > SHARED_READ
        if is_later or 2 * len(group) >= len(stations):
            yield group
            group = []
        group.append(station)
    if group:
        yield group


def by_station(table: pd.DataFrame) -> Callable[[str], pd.DataFrame]:
    """Look up one station's rows in a table that is sorted by station."""
    groups = table.groupby("station").indices
    rows = {station: slice(found[0], found[-1] + 1) for station, found in groups.items()}
    return lambda station: table.iloc[rows.get(station, slice(0))]


def rank(station: Station, metrics: pd.DataFrame, limits: HealthLimits) -> Rank:
    """Rank a station by how far it is past its limits. Of silent ones, the last to stop leads."""
    excess = 0.0
    if station.status == "silent":
        excess = -station.age_h
    elif station.status != "ok":
        judged = assess_health(metrics, station.latest_sample, station.as_of, limits)
        # A status that the metrics do not explain comes from a failed run, and goes first.
        excess = judged.excess if judged.status == station.status else math.inf
    return Rank(STATUSES.index(station.status), -excess, station.id)


def score(station: Station, metrics: pd.DataFrame) -> Scorecard:
    """Pool a station's metrics, whose `date` holds UTC times, over the spans that are shown."""
    last_day = int(station.shown_until.timestamp()) // DAY_S
    # The day on which a record ends for good is short through no fault of the days before it.
    if station.shown_until < station.as_of:
        last_day -= 1
    # The midnights that bound the days, and the first row at or after each.
    midnights = np.arange(last_day - CHARTED_DAYS + 1, last_day + 2) * DAY_S
    edges = np.searchsorted(to_seconds(metrics["date"]), midnights).tolist()
    rows = metric_rows(metrics)

    def last_days(count: int) -> Pooled:
        return pool_rows(rows[edges[-1 - count] : edges[-1]])

    daily = [
        pool_rows(row for row in rows[start:stop] if row.metric in CHARTED_METRICS)
        for start, stop in pairwise(edges)
    ]
    # A window counts the days before the current one.
    return Scorecard(
        station,
        record=last_days(RECORD_WINDOW.days + 1),
        week=last_days(HEALTH_WINDOW.days + 1),
        month=last_days(CHARTED_DAYS),
        midnights=midnights[:-1],
        daily=daily,
    )
