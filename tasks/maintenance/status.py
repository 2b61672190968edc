"""Where each station of an archive stands. Reads only the newest files."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import pandas as pd

from storage import Archive
from tasks.products.health import dated_health
from tideeof.core.samples import is_usable
from tideeof.validation.health import STATUSES
from tideeof.validation.pooling import pool

# Coverage and the latest forecast are looked for in the week before the latest sample.
LOOK_BACK = timedelta(days=7)
_NEXT_DAY = timedelta(days=1)
# Few enough to leave the stations on the screen. tsunamis.parquet has the others.
RECENT_TSUNAMIS = 5


@dataclass(frozen=True)
class StationStatus:
    station: str
    health: str
    reason: str
    judged_at: datetime | None
    latest_sample: datetime | None
    coverage: float | None
    latest_forecast: datetime | None


def station_statuses(archive: Archive, stations: Sequence[str] | None) -> list[StationStatus]:
    """Worst first. By default, every station that has been judged or has data."""
    health = {row["station"]: row for row in dated_health(archive).to_dict("records")}
    stations = stations or sorted({*health, *archive.stations_with_data()})
    found = dict(_recent_figures(archive, stations))
    statuses = []
    for station in stations:
        row = health.get(station, {"status": "-", "reason": "", "as_of": None})
        figures = found.get(station, (None, None, None))
        statuses.append(
            StationStatus(station, row["status"], row["reason"], row["as_of"], *figures)
        )
    order: dict[str, int] = {status: position for position, status in enumerate(STATUSES)}
    return sorted(statuses, key=lambda s: (order.get(s.health, len(order)), s.station))


def recent_tsunamis(archive: Archive, stations: Sequence[str] | None) -> pd.DataFrame:
    """The newest first. With `stations`, those that one of them saw."""
    tsunamis = archive.read_tsunamis()
    if stations:
        arrivals = archive.read_arrivals()
        seen = arrivals[arrivals["station"].isin(stations) & (arrivals["status"] == "seen")]
        tsunamis = tsunamis[tsunamis["tsunami_id"].isin(seen["tsunami_id"])]
    return tsunamis.sort_values("first_arrival", ascending=False).head(RECENT_TSUNAMIS)


def _recent_figures(
    archive: Archive, stations: Sequence[str]
) -> Iterator[tuple[str, tuple[datetime, float | None, datetime | None]]]:
    # A daily file holds all stations, so those that end on the same day share one read.
    ending_on: dict[date, dict[str, datetime]] = defaultdict(dict)
    for station in stations:
        if latest := _latest_sample(archive, station):
            ending_on[latest.date()][station] = latest
    for day, latest_samples in ending_on.items():
        # Its own day is left out, which is short if the record ends there.
        metrics = archive.read_metrics(list(latest_samples), day - LOOK_BACK, day)
        forecasts = archive.read_forecasts(list(latest_samples), day - LOOK_BACK, day + _NEXT_DAY)
        origins = forecasts.groupby("station")["origin"].max()
        for station, latest in latest_samples.items():
            coverage = pool(metrics[metrics["station"] == station]).value("coverage")
            known_coverage = None if math.isnan(coverage) else coverage
            yield station, (latest, known_coverage, origins.get(station))


def _latest_sample(archive: Archive, station: str) -> datetime | None:
    for year in reversed(archive.years(station)):
        rows = archive.read_observations(station, date(year, 1, 1), date(year + 1, 1, 1))
        times = rows.loc[is_usable(rows["qc_flag"], rows["height_m"]), "time"]
        if len(times):
            latest: datetime = times.max()
            return latest
    return None
