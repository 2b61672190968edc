"""One page for each station that has data.

Silent stations pile up over the years, each with daily files of its own to read. So their pages
are drawn again only when one of those files has changed.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from storage import Archive, schemas
from tasks.reporting.axes import time_axis
from tasks.reporting.drawn import read_drawn, write_drawn
from tasks.reporting.event_pages import newest_events
from tasks.reporting.glance import Glance, Line, glance_at
from tasks.reporting.jobs import Spread
from tasks.reporting.network import (
    DAY,
    HISTORY_DAYS,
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
from tasks.reporting.traces import TraceReader
from tideeof.core.arrays import to_seconds
from tideeof.core.samples import Flag
from tideeof.validation import HealthLimits
from tideeof.validation.forecast_scores import LEAD_BANDS_H, band_suffix

TRACE_DAYS = 7
LISTED_ROWS = 8
SECOND = pd.Timedelta(seconds=1)  # a reader leaves out the end of its span


def write_station_pages(
    archive: Archive,
    stations: list[Station],
    events_of: Callable[[str], pd.DataFrame],
    tsunamis_of: Mapping[str, list[Row]],
    limits: HealthLimits,
    spread: Spread,
) -> list[Line]:
    """Bring each station's page up to date, and give its line for the overview, worst first."""
    digests = {
        station.id: _digest(
            archive, station, events_of(station.id), tsunamis_of[station.id], limits
        )
        for station in stations
        if station.status == "silent"
    }
    drawn, existing = read_drawn(archive, "stations"), existing_pages(archive, "stations")
    lines, no_metrics = {}, pd.DataFrame()
    for station in stations:
        if station.id in digests and _page_name(station) in existing:
            with suppress(KeyError, TypeError):
                kept = Glance(**drawn[digests[station.id]])
                lines[station.id] = Line(station, rank(station, no_metrics, limits), kept)
    jobs = []
    for group in read_together([station for station in stations if station.id not in lines]):
        events = [newest_events(events_of(station.id), LISTED_ROWS) for station in group]
        jobs.append(
            partial(
                _write_group,
                archive,
                group,
                events,
                [tsunamis_of[station.id] for station in group],
                limits,
            )
        )
    lines |= {line.station.id: line for written in spread(jobs) for line in written}
    glances = {digest: asdict(lines[station].glance) for station, digest in digests.items()}
    write_drawn(archive, "stations", glances)
    return sorted(lines.values(), key=lambda line: line.rank)


def tsunamis_by_station(tsunamis: pd.DataFrame, arrivals: pd.DataFrame) -> dict[str, list[Row]]:
    """The tsunamis that each station saw, newest first. A station that saw none gets []."""
    seen = arrivals.loc[
        arrivals["status"] == "seen", ["station", "tsunami_id", "arrival", "largest_m"]
    ]
    named = seen.merge(tsunamis[["tsunami_id", "magnitude", "place"]], on="tsunami_id")
    rows: dict[str, list[Row]] = defaultdict(list)
    for row in records(named.sort_values("arrival", ascending=False)):
        rows[row["station"]].append(row)
    return rows


def _page_name(station: Station) -> str:
    return f"stations/{slug(station.id)}.html"


def _digest(
    archive: Archive,
    station: Station,
    events: pd.DataFrame,
    tsunamis: list[Row],
    limits: HealthLimits,
) -> str:
    """Of all that a silent station's page shows. A file is rewritten only if it changes."""
    last_day = station.shown_until.date()
    days = pd.date_range(end=last_day, periods=HISTORY_DAYS + 2).date
    paths = [archive.path(table, day=day) for table in schemas.DAILY_TABLES for day in days]
    paths.append(archive.path(schemas.GAPS, station=station.id))
    stamps = [path.stat().st_mtime_ns if path.exists() else 0 for path in paths]
    shown = [
        vars(station) | {"as_of": None},
        limits,
        stamps,
        events["digest"].tolist(),
        tsunamis,
        schemas.FORMAT_VERSION,
    ]
    return hashlib.sha256(repr(shown).encode()).hexdigest()


def _write_group(
    archive: Archive,
    group: list[Station],
    events: list[list[Row]],
    tsunamis: list[list[Row]],
    limits: HealthLimits,
) -> list[Line]:
    ids = [station.id for station in group]
    first, end = group[0].shown_until, group[-1].shown_until + SECOND
    metrics = archive.read_metrics(ids, first - (HISTORY_DAYS + 1) * DAY, end)
    metrics_of = by_station(metrics.assign(date=pd.to_datetime(metrics["date"], utc=True)))
    forecasts_of = by_station(archive.read_forecasts(ids, first - TRACE_DAYS * DAY, end))
    reader = TraceReader(archive)
    lines = []
    for station, own_events, own_tsunamis in zip(group, events, tsunamis, strict=True):
        own_metrics = metrics_of(station.id)
        card = score(station, own_metrics)
        glance = _write_page(
            archive, card, limits, reader, forecasts_of(station.id), own_events, own_tsunamis
        )
        lines.append(Line(station, rank(station, own_metrics, limits), glance))
    return lines


def _write_page(
    archive: Archive,
    card: Scorecard,
    limits: HealthLimits,
    reader: TraceReader,
    forecasts: pd.DataFrame,
    events: list[Row],
    tsunamis: list[Row],
) -> Glance:
    station = card.station
    since, until = station.shown_until - HISTORY_DAYS * DAY, station.shown_until
    x = time_axis((until - TRACE_DAYS * DAY).timestamp(), until.timestamp())
    trace = reader.trace(station.id, x.low, x.high)
    forecast = _latest_forecast(forecasts, station.latest_sample or until)
    gaps = archive.read_gaps(station.id, since, until)
    observations = archive.read_observations(station.id, since, until + SECOND)
    write_page(
        archive,
        _page_name(station),
        "station.html",
        card=card,
        station=station,
        trace_days=TRACE_DAYS,
        history_days=HISTORY_DAYS,
        latest_row=trace.rows[-1:].to_pylist()[0] if len(trace.rows) else None,
        record_charts=[height_chart(trace, x), residual_chart(trace, x)],
        forecast=forecast.iloc[0] if len(forecast) else None,
        forecast_charts=forecast_charts(forecast, trace),
        error_charts=error_charts(card, limits),
        quality_charts=record_quality_charts(card, limits),
        bands=[("all", "")] + [(f"{b[0]}-{b[1]} h", band_suffix(b)) for b in LEAD_BANDS_H],
        level_chart=level_chart(observations, time_axis(since.timestamp(), until.timestamp())),
        gap_count=len(gaps),
        gaps=records(gaps.iloc[: -LISTED_ROWS - 1 : -1]) if len(gaps) else [],
        flags=_flag_reasons(observations, until) if len(trace.failed) + len(trace.suspect) else [],
        events=events,
        tsunamis=tsunamis,
    )
    return glance_at(card, trace, x)


def _latest_forecast(forecasts: pd.DataFrame, latest_sample: pd.Timestamp) -> pd.DataFrame:
    """The last origin at which the station was still reporting; failing that, the last of all."""
    origins = to_seconds(forecasts["origin"])
    informed = origins[origins <= latest_sample.timestamp()]
    latest = (informed if len(informed) else origins).max(initial=0)
    return forecasts.iloc[np.flatnonzero(origins == latest)]


def _flag_reasons(observations: pd.DataFrame, until: pd.Timestamp) -> list[tuple[str, str, int]]:
    names = {int(Flag.FAIL): "failed", int(Flag.SUSPECT): "suspect"}
    is_shown = observations["time"] >= until - TRACE_DAYS * DAY
    rows = observations[is_shown & observations["qc_flag"].isin(names)]
    counts = Counter(zip(rows["qc_flag"].tolist(), rows["qc_reason"].tolist(), strict=True))
    return [(names[flag], reason, count) for (flag, reason), count in counts.most_common()]
