"""A page with a plot for every disturbance, and a list for every year.

These pages grow with the archive, so each is drawn again only when its event has changed.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from storage import Archive
from tasks.reporting.axes import time_axis
from tasks.reporting.chart import Chart
from tasks.reporting.drawn import read_drawn, write_drawn
from tasks.reporting.jobs import Spread
from tasks.reporting.network import Station, by_station
from tasks.reporting.pages import existing_pages, slug, write_page
from tasks.reporting.record_charts import (
    TRACED_COLUMNS,
    Trace,
    failed_chart,
    height_chart,
    residual_chart,
)
from tideeof.core.arrays import DAY_S, HOUR_S, to_seconds, to_times

BEFORE_ONSET_S = HOUR_S
AFTER_END_S = 2 * HOUR_S
# The first waves, which a plot of a day-long event would squeeze together.
CLOSE_UP_S = 3 * HOUR_S
# Events that begin within one such stretch share a read of its daily files.
SHARED_READ_S = 8 * DAY_S
LIST_PAGE = "events/index.html"

Event = dict[Any, Any]


def read_events(archive: Archive, stations: list[Station]) -> pd.DataFrame:
    """The events table, with each event's `page` and a `digest` of what that page shows."""
    events = archive.read_events()
    # The plot of an event that is not final grows with its station's record.
    newest = {one.id: one.latest_sample.timestamp() for one in stations if one.latest_sample}
    grown_to = events["station"].map(newest).astype(float).where(~events["is_final"], 0)
    digests = pd.util.hash_pandas_object(events.assign(grown_to=grown_to), index=False)
    onsets = np.datetime_as_string(to_seconds(events["onset"]).astype("datetime64[s]"))
    slugs = {station: slug(station) for station in events["station"].unique()}
    pages = [
        f"events/{slugs[station]}-{onset.replace(':', '')}.html"
        for station, onset in zip(events["station"].tolist(), onsets.tolist(), strict=True)
    ]
    return events.assign(page=pages, digest=digests)


def newest_events(events: pd.DataFrame, count: int | None = None) -> list[Event]:
    order = np.argsort(-to_seconds(events["onset"]), kind="stable")[:count]
    return events.iloc[order].to_dict("records") if len(order) else []


def write_event_pages(
    archive: Archive, events: pd.DataFrame, names: dict[str, str], spread: Spread
) -> None:
    """`names` gives each station's name by its id."""
    drawn = read_drawn(archive, "events")
    digests, years = events["digest"], events["onset"].dt.year
    year_pages = {f"events/{year}.html": year for year in sorted(set(years))}
    wanted = dict(zip(events["page"].tolist(), digests.tolist(), strict=True))
    wanted |= {page: int(digests[years == year].sum()) for page, year in year_pages.items()}
    existing = existing_pages(archive, "events")
    stale = {
        page for page, digest in wanted.items() if page not in existing or drawn.get(page) != digest
    }

    changed = events[events["page"].isin(stale)]
    groups = changed.groupby(to_seconds(changed["onset"]) // SHARED_READ_S)
    spread([partial(_write_plots, archive, group, names) for _, group in groups])
    for page, year in year_pages.items():
        if page in stale:
            of_year = newest_events(events[years == year])
            write_page(archive, page, "events.html", year=year, events=of_year)
    counts = pd.crosstab(years, events["classification"]).sort_index(ascending=False)
    write_page(archive, LIST_PAGE, "event_years.html", counts=counts.to_dict("index"))
    for withdrawn in existing - wanted.keys() - {LIST_PAGE}:
        (archive.reports / withdrawn).unlink()
    write_drawn(archive, "events", wanted)


def _write_plots(archive: Archive, events: pd.DataFrame, names: dict[str, str]) -> None:
    firsts = to_seconds(events["onset"]) - BEFORE_ONSET_S
    lasts = to_seconds(events["end"]) + AFTER_END_S
    start, end = to_times(np.array([firsts.min(), lasts.max() + 1]))
    detided = archive.read_detided(set(events["station"]), start, end)
    detided_of = by_station(detided, TRACED_COLUMNS)
    for event, first, last in zip(events.to_dict("records"), firsts, lasts, strict=True):
        detided = detided_of(event["station"])
        whole = _trace(detided, first, last)
        x = time_axis(first, last)
        charts = [_marked(residual_chart(whole, x), event), height_chart(whole, x)]
        if event["classification"] == "glitch":
            charts.insert(0, failed_chart(whole, x))
        crest = event["first_crest_time"]
        close_until = int((event["onset"] if pd.isna(crest) else crest).timestamp()) + CLOSE_UP_S
        if last - first > 2 * (close_until - first):
            close = residual_chart(
                _trace(detided, first, close_until), time_axis(first, close_until)
            )
            close.title = "The first hours"
            charts.insert(0, _marked(close, event))
        name = names.get(event["station"])
        write_page(archive, event["page"], "event.html", event=event, name=name, charts=charts)


def _trace(detided: pd.DataFrame, first: int, last: int) -> Trace:
    start, stop = np.searchsorted(to_seconds(detided["time"]), [first, last + 1])
    return Trace(detided.iloc[start:stop])


def _marked(chart: Chart, event: Event) -> Chart:
    onset, end = event["onset"].timestamp(), event["end"].timestamp()
    chart.line(
        "onset and end", "limit", [onset, onset, end, end], [chart.y.low, chart.y.high] * 2, 0
    )
    if not pd.isna(event["first_crest_time"]):
        crest = [event["first_crest_time"].timestamp()], [1000 * event["first_crest_m"]]
        chart.dots("first crest", "second large", *crest)
    return chart
