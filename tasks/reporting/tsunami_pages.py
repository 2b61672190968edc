"""A page for every tsunami, with its figures as SVG files too, and the list of them all.

Like an event's page, each is drawn again only when what it shows has changed.
"""

from functools import partial

import numpy as np
import pandas as pd

from storage import Archive
from tasks.reporting.axes import hour_axis
from tasks.reporting.drawn import redrawing
from tasks.reporting.jobs import Spread
from tasks.reporting.network import Station
from tasks.reporting.pages import Row, records, write_page
from tasks.reporting.record_section import Section, draw_section
from tasks.reporting.traces import TraceReader
from tasks.reporting.tsunami_map import draw_map
from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, to_seconds

FIGURES = ("map", "section", "first-waves")
# Hours around each arrival in the close-up. The whole section runs as long past the last arrival.
BEFORE_ARRIVAL_H, AFTER_ARRIVAL_H = 1, 4
GROWS_FOR_S = 2 * DAY_S  # Later samples lie beyond the figures.
STATUS_RANKS = {"seen": 0, "not_seen": 1, "no_data": 2}


def write_tsunami_pages(
    archive: Archive,
    tsunamis: pd.DataFrame,
    arrivals: pd.DataFrame,
    events: pd.DataFrame,
    stations: list[Station],
    spread: Spread,
) -> None:
    listed = records(tsunamis.sort_values("first_arrival", ascending=False))
    arrivals = _with_stations(arrivals, events, stations) if listed else arrivals
    digests = _digests(tsunamis, arrivals, stations) if listed else {}
    files = {name: digest for each, digest in digests.items() for name in _files(each).values()}
    with redrawing(archive, "tsunamis", files) as stale:
        jobs = []
        for tsunami in listed:
            if stale.intersection(_files(tsunami["tsunami_id"]).values()):
                rows = records(arrivals[arrivals["tsunami_id"] == tsunami["tsunami_id"]])
                jobs.append(partial(_write_tsunami, archive, tsunami, rows))
        spread(jobs)
        write_page(archive, "tsunamis/index.html", "tsunamis.html", tsunamis=listed)


def _files(tsunami_id: str) -> dict[str, str]:
    figures = {figure: f"tsunamis/{tsunami_id}-{figure}.svg" for figure in FIGURES}
    return figures | {"page": f"tsunamis/{tsunami_id}.html"}


def _with_stations(
    arrivals: pd.DataFrame, events: pd.DataFrame, stations: list[Station]
) -> pd.DataFrame:
    """In the table's order, with each station's name and position, and its event's page."""
    described = [(one.id, one.name, one.latitude, one.longitude) for one in stations]
    known = pd.DataFrame(described, columns=["station", "name", "latitude", "longitude"])
    known = known.astype({"station": "str", "name": "str", "latitude": float, "longitude": float})
    pages = events[["station", "onset", "page"]].rename(columns={"onset": "event_onset"})
    rows = arrivals.merge(known, how="left").merge(pages, how="left")
    rows = rows.fillna({"name": "", "page": ""}).assign(rank=rows["status"].map(STATUS_RANKS))
    return rows.sort_values(["rank", "distance_km", "arrival", "station"])


def _digests(
    tsunamis: pd.DataFrame, arrivals: pd.DataFrame, stations: list[Station]
) -> dict[str, int]:
    """A buoy that joins the network or moves is no cause to draw every old tsunami again."""
    newest_s = max((s.latest_sample.timestamp() for s in stations if s.latest_sample), default=0)
    grown_to = np.minimum(to_seconds(tsunamis["first_arrival"]) + GROWS_FOR_S, float(newest_s))
    recorded = arrivals[arrivals["status"] != "no_data"].set_index("tsunami_id")
    recorded = recorded.drop(columns=["name", "latitude", "longitude", "distance_km"]).assign(
        is_placed=recorded["latitude"].notna().to_numpy()
    )
    own = tsunamis.assign(grown_to=grown_to).set_index("tsunami_id")
    hashes = pd.concat([pd.util.hash_pandas_object(table) for table in (own, recorded)])
    sums = hashes.groupby("tsunami_id").sum()
    return {name: int(sums[name]) for name in own.index}


def _write_tsunami(archive: Archive, tsunami: Row, arrivals: list[Row]) -> None:
    seen = [row for row in arrivals if row["status"] == "seen"]
    whole, close = _sections(archive, tsunami, seen)
    figures = dict(zip(FIGURES, (draw_map(tsunami, arrivals), whole, close), strict=True))
    files = _files(tsunami["tsunami_id"])
    for name, figure in figures.items():
        write_page(archive, files[name], "tsunami_figure.svg", name=name, figure=figure)
    write_page(
        archive, files["page"], "tsunami.html", tsunami=tsunami, arrivals=arrivals, figures=figures
    )


def _sections(archive: Archive, tsunami: Row, seen: list[Row]) -> tuple[Section, Section]:
    """The whole crossing on one clock, and each station's first waves on its own."""
    is_named = pd.notna(tsunami["origin_time"])
    zero_s = tsunami["origin_time" if is_named else "first_arrival"].timestamp()
    arrivals_s = [row["arrival"].timestamp() for row in seen]
    first_s, last_s = zero_s - BEFORE_ARRIVAL_H * HOUR_S, max(arrivals_s) + AFTER_ARRIVAL_H * HOUR_S
    reader = TraceReader(archive)
    traces = [reader.trace(row["station"], first_s - SLOT_S, last_s + SLOT_S) for row in seen]
    label = f"Time after the {'earthquake' if is_named else 'first arrival'} (h)"
    whole = hour_axis(label, -BEFORE_ARRIVAL_H, (last_s - zero_s) / HOUR_S)
    close = hour_axis("Time after the arrival (h)", -BEFORE_ARRIVAL_H, AFTER_ARRIVAL_H)
    return (
        draw_section(whole, seen, traces, [zero_s] * len(seen)),
        draw_section(close, seen, traces, arrivals_s),
    )
