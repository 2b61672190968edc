"""One page for each station that has data.

Silent stations pile up over the years, each with daily files of its own to read. So their pages
are drawn again only when one of those files has changed. Their lines for the network page are
kept in drawn.json, under a digest of all that the page shows.
"""

import hashlib
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from storage import Archive, schemas
from storage.days import DAY
from storage.spans import SECOND
from tasks.reporting.axes import time_axis
from tasks.reporting.drawn import read_drawn, write_drawn
from tasks.reporting.event_pages import newest_events
from tasks.reporting.jobs import Spread
from tasks.reporting.network import (
    CHARTED_DAYS,
    Scorecard,
    Station,
    by_station,
    rank,
    read_together,
    score,
)
from tasks.reporting.pages import Row, existing_pages, records, slug, write_page
from tasks.reporting.record_charts import forecast_charts, height_chart, level_chart, residual_chart
from tasks.reporting.score_charts import error_charts, record_quality_charts
from tasks.reporting.station_line import Figures, Line, line_figures
from tasks.reporting.traces import Trace, TraceReader
from tideeof.core.arrays import to_seconds
from tideeof.core.samples import Flag
from tideeof.validation import HealthLimits
from tideeof.validation.forecast_scores import LEAD_BANDS_H, band_suffix

TRACE_DAYS = 7
LISTED_ROWS = 8
# Each row of the table of forecast errors: its label, and the ending of its metrics' names.
_LEAD_ROWS = [("all", "")] + [
    (f"{band[0]}-{band[1]} h", band_suffix(band)) for band in LEAD_BANDS_H
]


@dataclass(frozen=True)
class _Subject:
    """A station, with the rows of the network's tables that its page lists."""

    station: Station
    events: list[Row]  # The newest few.
    tsunamis: list[Row]  # All that it saw, newest first.


class _FlagCount(NamedTuple):
    flag: str
    reason: str
    samples: int


def write_station_pages(
    archive: Archive,
    stations: list[Station],
    events: pd.DataFrame,
    sightings: pd.DataFrame,
    limits: HealthLimits,
    spread: Spread,
) -> list[Line]:
    """Bring each station's page up to date, and give its line for the network page, worst first.

    `sightings` is the table of `tsunami_sightings`.
    """
    events_of = by_station(events)
    sightings_of = by_station(sightings)
    digests = {
        station.id: _digest(
            archive, station, events_of(station.id), sightings_of(station.id), limits
        )
        for station in stations
        if station.status == "silent"
    }
    lines = _kept_lines(archive, stations, digests, limits)

    jobs = []
    for group in read_together([station for station in stations if station.id not in lines]):
        subjects = [
            _Subject(
                station,
                events=newest_events(events_of(station.id), LISTED_ROWS),
                tsunamis=records(sightings_of(station.id)),
            )
            for station in group
        ]
        jobs.append(partial(_write_group, archive, subjects, limits))
    for written in spread(jobs):
        lines |= {line.station.id: line for line in written}

    kept = {digest: asdict(lines[station].figures) for station, digest in digests.items()}
    write_drawn(archive, "stations", kept)
    return sorted(lines.values(), key=lambda line: line.rank)


def tsunami_sightings(tsunamis: pd.DataFrame, arrivals: pd.DataFrame) -> pd.DataFrame:
    """One row for each station and tsunami that it saw, by station and then newest first."""
    columns = ["station", "tsunami_id", "arrival", "largest_m"]
    seen = arrivals.loc[arrivals["status"] == "seen", columns]
    named = seen.merge(tsunamis[["tsunami_id", "magnitude", "place"]], on="tsunami_id")
    return named.sort_values(["station", "arrival"], ascending=[True, False])


def _page_name(station: Station) -> str:
    return f"stations/{slug(station.id)}.html"


def _digest(
    archive: Archive,
    station: Station,
    events: pd.DataFrame,
    sightings: pd.DataFrame,
    limits: HealthLimits,
) -> str:
    """Digest all that a silent station's page shows.

    A table's file is rewritten only if it changes, so its time stands for its content.
    """
    days = pd.date_range(end=station.shown_until.date(), periods=CHARTED_DAYS + 2).date
    paths = [archive.path(table, day=day) for table in schemas.DAILY_TABLES for day in days]
    paths.append(archive.path(schemas.GAPS, station=station.id))
    file_times = [path.stat().st_mtime_ns if path.exists() else 0 for path in paths]
    shown = [
        vars(station) | {"as_of": None},
        limits,
        file_times,
        events["digest"].tolist(),
        records(sightings),
        schemas.FORMAT_VERSION,
    ]
    return hashlib.sha256(repr(shown).encode()).hexdigest()


def _kept_lines(
    archive: Archive, stations: list[Station], digests: dict[str, str], limits: HealthLimits
) -> dict[str, Line]:
    """The lines of the silent stations whose pages need no drawing."""
    drawn = read_drawn(archive, "stations")
    existing = existing_pages(archive, "stations")
    no_metrics = pd.DataFrame()  # A silent station's rank depends on none.
    lines = {}
    for station in stations:
        if station.id in digests and _page_name(station) in existing:
            with suppress(KeyError, TypeError):  # It has changed, or drawn.json is damaged.
                figures = Figures(**drawn[digests[station.id]])
                lines[station.id] = Line(station, rank(station, no_metrics, limits), figures)
    return lines


def _write_group(archive: Archive, subjects: list[_Subject], limits: HealthLimits) -> list[Line]:
    """Draw the pages of stations that share their daily files. They come oldest record first."""
    ids = [subject.station.id for subject in subjects]
    first = subjects[0].station.shown_until
    end = subjects[-1].station.shown_until + SECOND
    metrics = archive.read_metrics(ids, first - (CHARTED_DAYS + 1) * DAY, end)
    metrics_of = by_station(metrics.assign(date=pd.to_datetime(metrics["date"], utc=True)))
    forecasts_of = by_station(archive.read_forecasts(ids, first - TRACE_DAYS * DAY, end))
    reader = TraceReader(archive)
    lines = []
    for subject in subjects:
        station = subject.station
        own_metrics = metrics_of(station.id)
        card = score(station, own_metrics)
        figures = _write_page(archive, subject, card, forecasts_of(station.id), reader, limits)
        lines.append(Line(station, rank(station, own_metrics, limits), figures))
    return lines


def _write_page(
    archive: Archive,
    subject: _Subject,
    card: Scorecard,
    forecasts: pd.DataFrame,
    reader: TraceReader,
    limits: HealthLimits,
) -> Figures:
    """Draw one station's page, and return the figures for its line."""
    station = subject.station
    until = station.shown_until
    month_start = until - CHARTED_DAYS * DAY
    week_axis = time_axis((until - TRACE_DAYS * DAY).timestamp(), until.timestamp())
    month_axis = time_axis(month_start.timestamp(), until.timestamp())

    trace = reader.trace(station.id, week_axis.low, week_axis.high)
    forecast = _latest_forecast(forecasts, station.latest_sample or until)
    gaps = archive.read_gaps(station.id, month_start, until)
    observations = archive.read_observations(station.id, month_start, until + SECOND)
    write_page(
        archive,
        _page_name(station),
        "station.html",
        card=card,
        station=station,
        trace_days=TRACE_DAYS,
        history_days=CHARTED_DAYS,
        latest_row=trace.rows[-1:].to_pylist()[0] if len(trace.rows) else None,
        record_charts=[height_chart(trace, week_axis), residual_chart(trace, week_axis)],
        forecast=forecast.iloc[0] if len(forecast) else None,
        forecast_charts=forecast_charts(forecast, trace),
        error_charts=error_charts(card, limits),
        quality_charts=record_quality_charts(card, limits),
        bands=_LEAD_ROWS,
        level_chart=level_chart(observations, month_axis),
        gap_count=len(gaps),
        gaps=records(gaps.tail(LISTED_ROWS))[::-1],
        flags=_flag_counts(observations, trace, until),
        events=subject.events,
        tsunamis=subject.tsunamis,
    )
    return line_figures(card, trace, week_axis)


def _latest_forecast(forecasts: pd.DataFrame, latest_sample: pd.Timestamp) -> pd.DataFrame:
    """The rows of the last origin at which the station still reported, or else of the last."""
    origins = to_seconds(forecasts["origin"])
    while_reporting = origins[origins <= latest_sample.timestamp()]
    latest = (while_reporting if len(while_reporting) else origins).max(initial=0)
    return forecasts.iloc[np.flatnonzero(origins == latest)]


def _flag_counts(observations: pd.DataFrame, trace: Trace, until: pd.Timestamp) -> list[_FlagCount]:
    """Count the week's failed and suspect samples by reason, the commonest first."""
    if not len(trace.failed) and not len(trace.suspect):
        return []
    names = {int(Flag.FAIL): "failed", int(Flag.SUSPECT): "suspect"}
    is_shown = observations["time"] >= until - TRACE_DAYS * DAY
    rows = observations[is_shown & observations["qc_flag"].isin(names)]
    counts = Counter(zip(rows["qc_flag"].tolist(), rows["qc_reason"].tolist(), strict=True))
    return [
        _FlagCount(names[flag], reason, count) for (flag, reason), count in counts.most_common()
    ]
