"""The network page, and the dated summaries that are kept of it."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from storage import Archive
from storage.days import DAY
from tasks.common.summary import RunSummary
from tasks.products.holes import backfill_command, describe_hole, stored_holes
from tasks.products.run_health import judge_runs
from tasks.reporting.banner import NETWORK_PAGE, station_headline, write_with_banner
from tasks.reporting.network import Station
from tasks.reporting.pages import Row, existing_pages, records, render, write_page
from tasks.reporting.station_line import Line
from tideeof.validation import STATUSES

EVENTS_SHOWN_FOR = 7 * DAY
LISTED_EVENTS = 10
TSUNAMIS_SHOWN_FOR = 30 * DAY
# A poll every few minutes would bury the nights.
FLOWS_WITH_SUMMARIES = ("nightly", "backfill")


@dataclass(frozen=True)
class Median:
    value: float
    station_count: int  # Of those at which the figure was measured.


def write_overview(
    archive: Archive,
    summary: RunSummary,
    stations: list[Station],
    lines: list[Line],
    events: pd.DataFrame,
    tsunamis: pd.DataFrame,
) -> Path:
    """Write the network page and this run's summary. `lines` come worst first."""
    runs = judge_runs(archive, ending=summary)
    statuses = [station.status for station in stations]
    as_of = max((station.as_of for station in stations), default=summary.as_of)
    holes = stored_holes(archive, as_of)
    network = {
        "summary": summary,
        "runs": runs,
        "as_of": as_of,
        "headline": station_headline(statuses, runs),
        "holes": [(describe_hole(hole), backfill_command(hole)) for hole in holes],
        "counts": {status: statuses.count(status) for status in STATUSES},
        "outcomes": Counter(result.outcome for result in summary.stations),
        "lines": lines,
        "medians": _medians(lines),
        "without_data": [station for station in stations if station.status == "no_data"],
    }
    _write_summaries(archive, summary, network)

    newest = max((line.station.shown_until for line in lines), default=summary.as_of)
    recent_events = events[events["end"] >= newest - EVENTS_SHOWN_FOR]
    recent_tsunamis = tsunamis[tsunamis["first_arrival"] >= newest - TSUNAMIS_SHOWN_FOR]
    page = render(
        archive,
        NETWORK_PAGE,
        "index.html",
        tsunamis=sorted(records(recent_tsunamis), key=lambda tsunami: -abs(tsunami["largest_m"])),
        events=sorted(records(recent_events), key=_most_notable_first)[:LISTED_EVENTS],
        event_counts=Counter(recent_events["classification"].tolist()),
        events_until=newest,
        **network,
    )
    return write_with_banner(archive, page, runs, as_of)


def _write_summaries(archive: Archive, summary: RunSummary, network: dict[str, Any]) -> None:
    """Add this run's dated page, and list all that are kept by month."""
    if summary.flow in FLOWS_WITH_SUMMARIES:
        name = f"summaries/{summary.as_of:%Y-%m-%dT%H%M}-{summary.flow}.html"
        write_page(archive, name, "summary.html", **network)
    kept = sorted(existing_pages(archive, "summaries") - {"summaries/index.html"}, reverse=True)
    names = [Path(page).stem for page in kept]
    by_month = groupby(names, lambda name: name[: len("yyyy-mm")])
    months = {month: list(runs) for month, runs in by_month}
    write_page(archive, "summaries/index.html", "summaries.html", months=months)


def _most_notable_first(event: Row) -> tuple[bool, float]:
    """Sort waves first, then by size: a glitch of metres matters less than a small wave."""
    return event["classification"] != "wave", -np.nan_to_num(abs(event["largest_m"]))


def _medians(lines: list[Line]) -> dict[str, Median]:
    """Each figure's median over the stations that report, or over all if none does."""
    reporting = [line for line in lines if line.station.status != "silent"] or lines
    medians = {}
    for name in ("coverage", "residual_m", "forecast_error_m"):
        figures = (getattr(line.figures, name) for line in reporting)
        measured = [figure for figure in figures if not math.isnan(figure)]
        medians[name] = Median(statistics.median(measured) if measured else math.nan, len(measured))
    return medians
