"""Where each station of an archive stands. Reads only the newest files."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from storage import Archive
from storage.days import DAY
from tasks.products.health import dated_health
from tideeof.core.samples import is_usable
from tideeof.validation.health import status_rank
from tideeof.validation.metrics import coverage_until

# Coverage is counted over this long, and the latest forecast is looked for in as many days.
LOOK_BACK = timedelta(days=7)
# Few enough to leave the stations on the screen. tsunamis.parquet has the others.
MOST_TSUNAMIS_LISTED = 5
_NOT_JUDGED: dict[Any, Any] = {"status": "-", "reason": "", "as_of": None}


@dataclass(frozen=True)
class StationStatus:
    station: str
    health: str
    reason: str
    judged_at: datetime | None
    latest_sample: datetime | None
    coverage: float | None  # Of the week before the last run that reached the station.
    latest_forecast: datetime | None

    @property
    def needs_attention(self) -> bool:
        return self.health in ("failing", "warning")


def station_statuses(archive: Archive, stations: Sequence[str] | None) -> list[StationStatus]:
    """Each station's status, worst first. By default, all that have been judged or have data."""
    healths = {row["station"]: row for row in dated_health(archive).to_dict("records")}
    stations = stations or sorted({*healths, *archive.stations_with_data()})
    latest_samples = {}
    coverages = {}
    for station in stations:
        judged_at = healths.get(station, _NOT_JUDGED)["as_of"]
        if found := _latest_sample_and_coverage(archive, station, judged_at):
            latest_samples[station], coverages[station] = found
    latest_forecasts = _latest_forecasts(archive, latest_samples)

    statuses = []
    for station in stations:
        health = healths.get(station, _NOT_JUDGED)
        statuses.append(
            StationStatus(
                station,
                health=health["status"],
                reason=health["reason"],
                judged_at=health["as_of"],
                latest_sample=latest_samples.get(station),
                coverage=coverages.get(station),
                latest_forecast=latest_forecasts.get(station),
            )
        )
    return sorted(statuses, key=lambda each: (status_rank(each.health), each.station))


def recent_tsunamis(archive: Archive, stations: Sequence[str] | None) -> pd.DataFrame:
    """The latest tsunamis, newest first. With `stations`, those that one of them saw."""
    tsunamis = archive.read_tsunamis()
    if stations:
        arrivals = archive.read_arrivals()
        seen = arrivals[arrivals["station"].isin(stations) & (arrivals["status"] == "seen")]
        tsunamis = tsunamis[tsunamis["tsunami_id"].isin(seen["tsunami_id"])]
    return tsunamis.sort_values("first_arrival", ascending=False).head(MOST_TSUNAMIS_LISTED)


def _latest_sample_and_coverage(
    archive: Archive, station: str, judged_at: datetime | None
) -> tuple[datetime, float] | None:
    """A station's newest usable sample and its last week's coverage, or None without a sample."""
    years = archive.years(station)
    for year in reversed(years):
        start = date(year, 1, 1)
        # The week before an early January begins in the year before.
        rows = archive.read_observations(station, start - LOOK_BACK, date(year + 1, 1, 1))
        usable_times = rows.loc[is_usable(rows["qc_flag"], rows["height_m"]), "time"]
        if len(usable_times):
            latest = usable_times.max()
            until = max(latest, judged_at or latest)
            since = until - LOOK_BACK
            first = rows["time"].min()
            if first.year == years[0]:  # Nothing is due before a record begins.
                since = max(since, first)
            return latest, coverage_until(rows, since, until)
    return None


def _latest_forecasts(
    archive: Archive, latest_samples: Mapping[str, datetime]
) -> dict[str, datetime]:
    """Each station's newest origin in the week before its latest sample."""
    # A daily file holds all stations, so those that end on the same day share one read.
    ending_on: dict[date, list[str]] = defaultdict(list)
    for station, latest in latest_samples.items():
        ending_on[latest.date()].append(station)
    origins: dict[str, datetime] = {}
    for day, stations in ending_on.items():
        forecasts = archive.read_forecasts(stations, day - LOOK_BACK, day + DAY)
        for name, origin in forecasts.groupby("station")["origin"].max().items():
            origins[str(name)] = origin
    return origins
