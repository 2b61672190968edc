"""The front page, and the dated summaries that are kept of it."""

from collections import Counter
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from storage import Archive
from tasks.reporting.glance import Line
from tasks.reporting.network import DAY, Station
from tasks.reporting.pages import existing_pages, records, write_page
from tasks.summary import RunSummary
from tideeof.validation import STATUSES

RECENT_EVENTS = 7 * DAY
LISTED_EVENTS = 10
RECENT_TSUNAMIS = 30 * DAY
# A poll every few minutes would bury the nights.
FLOWS_WITH_SUMMARIES = ("nightly", "backfill")


def write_overview(
    archive: Archive,
    summary: RunSummary,
    stations: list[Station],
    lines: list[Line],
    events: pd.DataFrame,
    tsunamis: pd.DataFrame,
) -> Path:
    """`lines` come worst first."""
    counts = Counter(station.status for station in stations)
    tone, headline = verdict(counts, summary)
    shared = {
        "summary": summary,
        "as_of": max((station.as_of for station in stations), default=summary.as_of),
        "tone": tone,
        "headline": headline,
        "counts": {status: counts[status] for status in STATUSES},
        "outcomes": Counter(result.outcome for result in summary.stations),
        "lines": lines,
        "typical": _typical([line for line in lines if line.station.status != "silent"] or lines),
        "without_data": [station for station in stations if station.status == "no_data"],
    }
    if summary.flow in FLOWS_WITH_SUMMARIES:
        name = f"summaries/{summary.as_of:%Y-%m-%dT%H%M}-{summary.flow}.html"
        write_page(archive, name, "summary.html", **shared)
    kept = sorted(existing_pages(archive, "summaries") - {"summaries/index.html"}, reverse=True)
    names = [name.removeprefix("summaries/").removesuffix(".html") for name in kept]
    months = {month: list(runs) for month, runs in groupby(names, lambda name: name[:7])}
    write_page(archive, "summaries/index.html", "summaries.html", months=months)

    newest = max((line.station.shown_until for line in lines), default=summary.as_of)
    recent = events[events["end"] >= newest - RECENT_EVENTS]
    # Waves come first: a glitch of metres matters less than a wave of centimetres.
    notable = sorted(
        records(recent),
        key=lambda event: (
            event["classification"] != "wave",
            -np.nan_to_num(abs(event["largest_m"])),
        ),
    )
    tsunamis = tsunamis[tsunamis["first_arrival"] >= newest - RECENT_TSUNAMIS]
    return write_page(
        archive,
        "index.html",
        "index.html",
        tsunamis=sorted(records(tsunamis), key=lambda tsunami: -abs(tsunami["largest_m"])),
        events=notable[:LISTED_EVENTS],
        event_counts=Counter(recent["classification"].tolist()),
        events_until=newest,
        **shared,
    )


def verdict(counts: Counter[str], summary: RunSummary) -> tuple[str, str]:
    """The status whose colour the headline takes, and the headline."""
    reporting = counts["ok"] + counts["warning"] + counts["failing"]
    findings = []
    if counts["failing"]:
        findings.append(f"{_stations(counts['failing'])} failing")
    if counts["warning"]:
        findings.append(f"{_stations(counts['warning'])} to check")
    if not summary.ok:
        return "failing", ", ".join(["The run did not finish all its work", *findings])
    if findings:
        return "failing" if counts["failing"] else "warning", ", ".join(findings)
    if reporting:
        one = reporting == 1
        return (
            "ok",
            "The one reporting station is ok"
            if one
            else f"All {reporting} reporting stations are ok",
        )
    if summary.flow == "backfill" and counts["silent"]:
        return (
            "silent",
            f"Backfill done: {_stations(counts['silent'])}, all silent by its last day",
        )
    return "warning", "No station is reporting"


def _typical(lines: list[Line]) -> dict[str, float]:
    names = ("coverage", "residual_m", "forecast_error_m")
    figures = {name: [getattr(line.glance, name) for line in lines] for name in names}
    return {
        name: pd.Series(values, dtype=float).dropna().median() for name, values in figures.items()
    }


def _stations(count: int) -> str:
    return f"{count} station{'' if count == 1 else 's'}"
