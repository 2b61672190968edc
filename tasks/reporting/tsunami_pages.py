"""A page for every tsunami, with its figures as SVG files too, and the list of them all.

Like an event's page, each is drawn again only when what it shows has changed. A night looks at
every tsunami, and a poll at those of the last days.
"""

from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from storage import Archive
from tasks.reporting.axes import hour_axis
from tasks.reporting.drawn import read_drawn, redrawing
from tasks.reporting.event_pages import event_page
from tasks.reporting.jobs import Spread, one_by_one
from tasks.reporting.network import Station
from tasks.reporting.pages import Row, existing_pages, records, write_page, write_stylesheet
from tasks.reporting.record_section import Section, draw_section
from tasks.reporting.traces import TraceReader
from tasks.reporting.tsunami_map import draw_map
from tasks.tsunamis.live import page_of, recent_among
from tasks.tsunamis.places import PLACE
from tasks.tsunamis.reach import awaited_windows
from tideeof.core.arrays import HOUR_S, SLOT_S

FOLDER = "tsunamis"
FIGURES = ("map", "section", "first-waves")
# Hours around each arrival in the close-up. The whole section runs as long past the last arrival.
BEFORE_ARRIVAL_H = 1
AFTER_ARRIVAL_H = 4
RELOAD_S = 60  # A buoy in event mode sends a sample a minute.


def write_tsunami_pages(
    archive: Archive,
    tsunamis: pd.DataFrame,
    arrivals: pd.DataFrame,
    stations: list[Station],
    spread: Spread,
) -> None:
    """Bring the page of every tsunami up to date. The events' pages must be written first."""
    latest = max((station.as_of for station in stations), default=None)
    as_of = latest or tsunamis["first_arrival"].max()
    _write_pages(archive, tsunamis, tsunamis, arrivals, as_of, spread)


def write_live_pages(archive: Archive, as_of: datetime) -> list[Path]:
    """Bring the pages of the last days' tsunamis up to date, and give their paths."""
    tsunamis = archive.read_tsunamis()
    recent = recent_among(tsunamis, as_of)
    write_stylesheet(archive)
    _write_pages(archive, tsunamis, recent, archive.read_arrivals(), as_of, one_by_one)
    return [archive.reports / page_of(name) for name in recent["tsunami_id"]]


def _write_pages(
    archive: Archive,
    tsunamis: pd.DataFrame,
    chosen: pd.DataFrame,
    arrivals: pd.DataFrame,
    as_of: datetime,
    spread: Spread,
) -> None:
    """Write the list of `tsunamis`, and the pages of those `chosen` among them that changed."""
    drawn = read_drawn(archive, FOLDER)
    digests = {
        file: drawn.get(file, 0)
        for name in tsunamis["tsunami_id"]
        for file in _files(name).values()
    }
    if len(chosen):
        arrivals = _described(archive, arrivals[arrivals["tsunami_id"].isin(chosen["tsunami_id"])])
        for name, digest in _digests(chosen, arrivals, as_of).items():
            digests |= dict.fromkeys(_files(name).values(), digest)

    with redrawing(archive, FOLDER, digests) as stale:
        jobs = []
        for tsunami in records(chosen):
            name = tsunami["tsunami_id"]
            if stale.intersection(_files(name).values()):
                own = arrivals[arrivals["tsunami_id"] == name]
                jobs.append(partial(_write_tsunami, archive, tsunami, own, as_of))
        spread(jobs)
        listed = records(tsunamis.sort_values("first_arrival", ascending=False))
        write_page(archive, f"{FOLDER}/index.html", "tsunamis.html", tsunamis=listed)


def _files(tsunami_id: str) -> dict[str, str]:
    figures = {figure: f"{FOLDER}/{tsunami_id}-{figure}.svg" for figure in FIGURES}
    return figures | {"page": page_of(tsunami_id)}


def _described(archive: Archive, arrivals: pd.DataFrame) -> pd.DataFrame:
    """Sort the arrivals for the page, and add `is_active` and the `page` of each one's event.

    A poll draws no event's page, so only those that exist are linked.
    """
    stations = archive.read_stations().set_index("station")
    existing = existing_pages(archive, "events")
    pages = [
        event_page(station, onset) if pd.notna(onset) else ""
        for station, onset in zip(arrivals["station"], arrivals["event_onset"], strict=True)
    ]
    # An archive of an older format has no positions here until it has been matched again.
    latest = {name: arrivals["station"].map(stations[name]) for name in PLACE}
    rows = arrivals.fillna(latest).assign(
        page=[page if page in existing else "" for page in pages],
        has_event=arrivals["event_onset"].notna(),
        is_active=arrivals["station"].isin(stations.index[stations["is_active"]]),
    )
    return rows.sort_values(["distance_km", "arrival", "station"])


def _digests(tsunamis: pd.DataFrame, arrivals: pd.DataFrame, as_of: datetime) -> dict[str, int]:
    """Digest what each page shows. A provisional one changes with the time.

    A buoy that joins or leaves the network is no cause to draw every old tsunami again.
    """
    recorded = arrivals[arrivals["status"] != "no_data"].drop(columns="is_active")
    shown_at = np.where(tsunamis["is_final"], 0, as_of.timestamp())
    tables = (tsunamis.assign(shown_at=shown_at), recorded)
    hashes = [pd.util.hash_pandas_object(table.set_index("tsunami_id")) for table in tables]
    sums = pd.concat(hashes).groupby("tsunami_id").sum()
    return {name: int(sums[name]) for name in tsunamis["tsunami_id"]}


def _write_tsunami(archive: Archive, tsunami: Row, arrivals: pd.DataFrame, as_of: datetime) -> None:
    """Draw one tsunami's figures and its page. A station that it may yet reach is `awaited`."""
    rows = records(arrivals)
    windows = awaited_windows(tsunami, arrivals, as_of)
    for row in rows:
        if row["is_active"] and (window := windows.get(row["station"])):
            middle = window.start + (window.end - window.start) / 2
            row.update(status="awaited", window=window, expected=middle)

    whole, close = _sections(archive, tsunami, [row for row in rows if row["status"] == "seen"])
    figures = dict(zip(FIGURES, (draw_map(tsunami, rows), whole, close), strict=True))
    files = _files(tsunami["tsunami_id"])
    for name, figure in figures.items():
        write_page(archive, files[name], "tsunami_figure.svg", name=name, figure=figure)
    write_page(
        archive,
        files["page"],
        "tsunami.html",
        tsunami=tsunami,
        arrivals=rows,
        figures=figures,
        as_of=as_of,
        reload_s=RELOAD_S,
    )


def _sections(archive: Archive, tsunami: Row, seen: list[Row]) -> tuple[Section, Section]:
    """Draw the whole crossing on one clock, and each station's first waves on its own clock."""
    is_named = pd.notna(tsunami["origin_time"])
    zero_s = tsunami["origin_time" if is_named else "first_arrival"].timestamp()
    arrivals_s = [row["arrival"].timestamp() for row in seen]
    first_s = zero_s - BEFORE_ARRIVAL_H * HOUR_S
    last_s = max(arrivals_s) + AFTER_ARRIVAL_H * HOUR_S
    reader = TraceReader(archive)
    traces = [reader.trace(row["station"], first_s - SLOT_S, last_s + SLOT_S) for row in seen]
    label = f"Time after the {'earthquake' if is_named else 'first arrival'} (h)"
    whole = hour_axis(label, -BEFORE_ARRIVAL_H, (last_s - zero_s) / HOUR_S)
    close = hour_axis("Time after the arrival (h)", -BEFORE_ARRIVAL_H, AFTER_ARRIVAL_H)
    return (
        draw_section(whole, seen, traces, [zero_s] * len(seen)),
        draw_section(close, seen, traces, arrivals_s),
    )
