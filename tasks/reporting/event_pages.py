"""A page with a plot for every disturbance, and a list for every year.

These pages grow with the archive, so each is drawn again only when its event has changed.
"""

from collections import Counter
from datetime import datetime
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from storage import Archive
from storage.batch import MOST_WAITING_FILES
from tasks.reporting.axes import time_axis
from tasks.reporting.chart import Chart
from tasks.reporting.drawn import redrawing
from tasks.reporting.jobs import Spread
from tasks.reporting.network import Station
from tasks.reporting.pages import Row, records, render, slug, write_page, write_rendered
from tasks.reporting.record_charts import failed_chart, height_chart, residual_chart
from tasks.reporting.traces import TraceReader
from tideeof.core.arrays import DAY_S, HOUR_S, to_seconds

BEFORE_ONSET_S = HOUR_S
AFTER_END_S = 2 * HOUR_S
# The first waves, which a plot of a day-long event would squeeze together.
CLOSE_UP_S = 3 * HOUR_S
# Events that begin within one such stretch share a read of its daily files.
SHARED_READ_S = 16 * DAY_S


def read_events(archive: Archive, stations: list[Station], arrivals: pd.DataFrame) -> pd.DataFrame:
    """The events table, with each event's tsunami, its `page` and a `digest` of what that shows."""
    matched = arrivals[["station", "event_onset", "tsunami_id"]].dropna()
    events = archive.read_events().merge(matched.rename(columns={"event_onset": "onset"}), "left")
    # The plot of an event that is not final grows with its station's record.
    newest = {one.id: one.latest_sample.timestamp() for one in stations if one.latest_sample}
    grown_to = events["station"].map(newest).astype(float).where(~events["is_final"], 0)
    digests = pd.util.hash_pandas_object(events.assign(grown_to=grown_to), index=False)
    onsets = to_seconds(events["onset"]).astype("datetime64[s]").tolist()
    pages = list(map(event_page, events["station"].tolist(), onsets))
    return events.assign(page=pages, digest=digests)


def event_page(station: str, onset: datetime) -> str:
    """The path of an event's page, relative to reports/."""
    return f"events/{slug(station)}-{onset:%Y-%m-%dT%H%M%S}.html"


def newest_events(events: pd.DataFrame, count: int | None = None) -> list[Row]:
    order = np.argsort(-to_seconds(events["onset"]), kind="stable")[:count]
    return records(events.iloc[order]) if len(order) else []


def write_event_pages(
    archive: Archive, events: pd.DataFrame, names: dict[str, str], spread: Spread
) -> None:
    """Draw the events and years that have changed. `names` holds the stations' names by id."""
    digests = events["digest"]
    years = events["onset"].dt.year
    year_pages = {f"events/{year}.html": year for year in sorted(set(years))}
    pages = dict(zip(events["page"].tolist(), digests.tolist(), strict=True))
    pages |= {page: int(digests[years == year].sum()) for page, year in year_pages.items()}
    with redrawing(archive, "events", pages) as stale:
        changed = newest_events(events[events["page"].isin(stale)])
        groups = groupby(changed, lambda event: event["onset"].timestamp() // SHARED_READ_S)
        spread([partial(_write_plots, archive, list(group), names) for _, group in groups])
        for page, year in year_pages.items():
            if page in stale:
                of_year = newest_events(events[years == year])
                write_page(archive, page, "events.html", year=year, events=of_year)
        counts = Counter(zip(years.tolist(), events["classification"].tolist(), strict=True))
        listed = sorted(year_pages.values(), reverse=True)
        write_page(archive, "events/index.html", "event_years.html", years=listed, counts=counts)


def _write_plots(archive: Archive, events: list[Row], names: dict[str, str]) -> None:
    reader = TraceReader(archive)

    def page_of(event: Row) -> str:
        charts = _charts(reader, event)
        name = names.get(event["station"])
        return render(archive, event["page"], "event.html", event=event, name=name, charts=charts)

    for first in range(0, len(events), MOST_WAITING_FILES):
        batch = events[first : first + MOST_WAITING_FILES]
        write_rendered(archive, {event["page"]: page_of(event) for event in batch})


def _charts(reader: TraceReader, event: Row) -> list[Chart]:
    """The charts that show an event of its class best."""
    first = event["onset"].timestamp() - BEFORE_ONSET_S
    last = event["end"].timestamp() + AFTER_END_S
    whole = reader.trace(event["station"], first, last)
    x = time_axis(first, last)
    residual = _marked(residual_chart(whole, x), event)
    if event["classification"] == "glitch":
        return [failed_chart(whole, x), residual]
    if event["classification"] == "shaking":  # Its minutes show nothing of the tide.
        return [residual]
    height = height_chart(whole, x)
    if event["classification"] == "level_change":  # The fitted tide follows it.
        return [height, residual]
    moments = (event[name] for name in ("first_crest_time", "arrival", "onset"))
    close_until = next(filter(pd.notna, moments)).timestamp() + CLOSE_UP_S
    if last - first <= 2 * (close_until - first):
        return [residual, height]
    early = reader.trace(event["station"], first, close_until)
    close = residual_chart(early, time_axis(first, close_until))
    close.title = "The first hours"
    return [_marked(close, event), residual, height]


def _marked(chart: Chart, event: Row) -> Chart:
    """Mark the event's onset and end on a chart, and a wave's arrival and crests."""
    chart.moments("onset and end", "limit", [event[name].timestamp() for name in ("onset", "end")])
    if pd.notna(event["arrival"]):
        chart.moments("arrival", "third", [event["arrival"].timestamp()])
        for name, style in (("first_crest", "second large"), ("largest", "ink")):
            if pd.notna(time := event[f"{name}_time"]):
                height = 1000 * event[f"{name}_m"]
                chart.dots(name.replace("_", " "), style, [time.timestamp()], [height])
    return chart
