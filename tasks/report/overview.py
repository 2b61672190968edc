"""The front page, and the dated summaries that are kept of it."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from storage import Archive
from tasks.report.network import DAY, Scorecard, Station
from tasks.report.pages import existing_pages, write_page
from tasks.report.score_charts import coverage_strip
from tasks.summary import RunSummary
from tideeof.validation import STATUSES

RECENT_EVENTS = 7 * DAY
LISTED_EVENTS = 10
# A poll every few minutes would bury the nights.
FLOWS_WITH_SUMMARIES = ("nightly", "backfill")


def write_overview(
    archive: Archive,
    summary: RunSummary,
    stations: list[Station],
    cards: list[Scorecard],
    events: pd.DataFrame,
) -> Path:
    cards = sorted(cards, key=lambda card: card.rank)
    counts = Counter(station.status for station in stations)
    tone, headline = verdict(counts, summary)
    shared = {
        "summary": summary,
        "as_of": max((station.as_of for station in stations), default=summary.as_of),
        "tone": tone,
        "headline": headline,
        "counts": {status: counts[status] for status in STATUSES},
        "outcomes": Counter(result.outcome for result in summary.stations),
        "cards": cards,
        "without_data": [station for station in stations if station.status == "no_data"],
    }
    if summary.flow in FLOWS_WITH_SUMMARIES:
        name = f"summaries/{summary.as_of:%Y-%m-%dT%H%M}-{summary.flow}.html"
        write_page(archive, name, "summary.html", **shared)
    kept = sorted(existing_pages(archive, "summaries") - {"summaries/index.html"}, reverse=True)
    write_page(
        archive, "summaries/index.html", "summaries.html", names=[Path(n).stem for n in kept]
    )

    newest = max((card.station.shown_until for card in cards), default=summary.as_of)
    recent = events[events["end"] >= newest - RECENT_EVENTS]
    # Waves come first: a glitch of metres matters less than a wave of centimetres.
    notable = sorted(
        recent.to_dict("records"),
        key=lambda event: (
            event["classification"] != "wave",
            -np.nan_to_num(abs(event["largest_m"])),
        ),
    )
    return write_page(
        archive,
        "index.html",
        "index.html",
        strips={card.station.id: coverage_strip(card) for card in cards},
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
            f"{_stations(counts['silent'])} published; every record ends before this date",
        )
    return "warning", "No station is reporting"


def _stations(count: int) -> str:
    return f"{count} station{'' if count == 1 else 's'}"
