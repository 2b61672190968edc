"""One page for each station that has data."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from storage import Archive
from tasks.report.axes import time_axis
from tasks.report.event_pages import newest_events
from tasks.report.network import (
    DAY,
    HISTORY_DAYS,
    Scorecard,
    Station,
    by_station,
    read_together,
    score,
)
from tasks.report.pages import slug, write_page
from tasks.report.record_charts import Trace, forecast_charts, height_chart, residual_chart
from tasks.report.score_charts import error_charts, record_quality_charts
from tideeof.arrays import to_seconds
from tideeof.samples import Flag
from tideeof.validation import HealthLimits
from tideeof.validation.forecast_scores import LEAD_BANDS_H, band_suffix

TRACE_DAYS = 7
LISTED_ROWS = 8
SECOND = pd.Timedelta(seconds=1)  # a reader leaves out the end of its span


def write_station_pages(
    archive: Archive,
    stations: list[Station],
    events_of: Callable[[str], pd.DataFrame],
    limits: HealthLimits,
) -> Iterator[Scorecard]:
    """Write each station's page, and give its scorecard for the overview."""
    for group in read_together(stations):
        ids = [station.id for station in group]
        first, end = group[0].shown_until, group[-1].shown_until + SECOND
        metrics = archive.read_metrics(ids, first - (HISTORY_DAYS + 1) * DAY, end)
        metrics_of = by_station(metrics.assign(date=pd.to_datetime(metrics["date"], utc=True)))
        detided_of = by_station(archive.read_detided(ids, first - TRACE_DAYS * DAY, end))
        forecasts_of = by_station(archive.read_forecasts(ids, first - TRACE_DAYS * DAY, end))
        for station in group:
            card = score(station, metrics_of(station.id), limits)
            tables = (rows_of(station.id) for rows_of in (detided_of, forecasts_of, events_of))
            _write_page(archive, card, limits, *tables)
            yield card


def _write_page(
    archive: Archive,
    card: Scorecard,
    limits: HealthLimits,
    detided: pd.DataFrame,
    forecasts: pd.DataFrame,
    events: pd.DataFrame,
) -> None:
    station = card.station
    until = station.shown_until
    x = time_axis((until - TRACE_DAYS * DAY).timestamp(), until.timestamp())
    start, stop = np.searchsorted(to_seconds(detided["time"]), [x.low, x.high + 1])
    detided = detided.iloc[start:stop]
    trace = Trace(detided)
    forecast = _latest_forecast(forecasts, station.latest_sample or until)
    gaps = archive.read_gaps(station.id, until - HISTORY_DAYS * DAY, until)
    write_page(
        archive,
        f"stations/{slug(station.id)}.html",
        "station.html",
        card=card,
        station=station,
        trace_days=TRACE_DAYS,
        history_days=HISTORY_DAYS,
        latest_row=detided.iloc[-1] if len(detided) else None,
        record_charts=[height_chart(trace, x), residual_chart(trace, x)],
        forecast=forecast.iloc[0] if len(forecast) else None,
        forecast_charts=forecast_charts(forecast, trace),
        error_charts=error_charts(card, limits),
        quality_charts=record_quality_charts(card, limits),
        bands=[("all", "")] + [(f"{b[0]}-{b[1]} h", band_suffix(b)) for b in LEAD_BANDS_H],
        gap_count=len(gaps),
        gaps=gaps.iloc[: -LISTED_ROWS - 1 : -1].to_dict("records") if len(gaps) else [],
        flags=_flag_reasons(archive, station) if len(trace.failed) + len(trace.suspect) else [],
        events=newest_events(events, LISTED_ROWS),
    )


def _latest_forecast(forecasts: pd.DataFrame, latest_sample: pd.Timestamp) -> pd.DataFrame:
    """The last origin at which the station was still reporting; failing that, the last of all."""
    origins = to_seconds(forecasts["origin"])
    informed = origins[origins <= latest_sample.timestamp()]
    return forecasts[origins == (informed if len(informed) else origins).max(initial=0)]


def _flag_reasons(archive: Archive, station: Station) -> list[tuple[str, str, int]]:
    until = station.shown_until
    rows = archive.read_observations(station.id, until - TRACE_DAYS * DAY, until + SECOND)
    names = {int(Flag.FAIL): "failed", int(Flag.SUSPECT): "suspect"}
    rows = rows[rows["qc_flag"].isin(names)]
    counts = Counter(zip(rows["qc_flag"].tolist(), rows["qc_reason"].tolist(), strict=True))
    return [(names[flag], reason, count) for (flag, reason), count in counts.most_common()]
