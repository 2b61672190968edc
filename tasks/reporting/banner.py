"""The top of the network page: how the last runs went, and any tsunami that is under way.

Every run brings it up to date, also a poll and a run that failed, which draw nothing else. So it
is cheap, and is set into the page as that stands.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from storage.archive import Archive
from storage.errors import DamagedFileError
from tasks.common.wording import counted
from tasks.products.run_health import OVERDUE_AFTER, RunHealth, judge_runs
from tasks.reporting.pages import Row, records, render, write_stylesheet
from tasks.tsunamis.live import page_of, recent_among

NETWORK_PAGE = "index.html"
# The parts of the page that are replaced. All outside text is escaped, so none can match these.
# A page of an earlier release has no banner yet.
_BANNER = re.compile(r"(?<=<main>\n)(<!-- banner -->.*?<!-- /banner -->\n)?", re.DOTALL)
_HEADLINE = re.compile(r'<section class="verdict \w+">\n<h1>.*?</h1>')
_TITLE = re.compile(r"(?<=<title>)(?:Simulated: )?(.*?)(?= · tideeof</title>)")
_TITLES = {"failed": "A run failed", "unfinished": "A run is unfinished", "overdue": "Overdue"}


@dataclass(frozen=True)
class Headline:
    tone: str  # The status whose colour it takes.
    text: str


def update_banner(archive: Archive, as_of: datetime) -> None:
    """Bring the top of the network page up to date, making a bare page if there is none.

    The caller holds the archive's lock. Nothing is written unless it has changed.
    """
    try:
        page = (archive.reports / NETWORK_PAGE).read_text("utf-8", errors="replace")
    except FileNotFoundError:
        page = ""
    if "</html>" not in page or not _BANNER.search(page):
        write_stylesheet(archive)
        page = render(archive, NETWORK_PAGE, "no_report.html")
    write_with_banner(archive, page, judge_runs(archive), as_of)


def write_with_banner(archive: Archive, page: str, runs: RunHealth, as_of: datetime) -> Path:
    """Write `page` as the network page, with its banner, headline and title filled in."""
    headline = station_headline(_statuses(archive), runs)
    tsunamis = _running_tsunamis(archive, as_of)
    banner = render(
        archive,
        NETWORK_PAGE,
        "banner.html",
        findings=runs.troubles or runs.findings[:1],
        scheduled_as_of=runs.scheduled_as_of,
        overdue_after_s=int(OVERDUE_AFTER.total_seconds()),
        tsunamis=tsunamis,
    )
    heading = render(archive, NETWORK_PAGE, "headline.html", headline=headline)
    title = _TITLES.get(runs.findings[0].state, headline.text)
    if tsunamis:
        title = "Tsunami under way"
    if archive.simulated:
        title = f"Simulated: {title}"

    # Functions, since `sub` would read a backslash in plain text as an escape.
    page = _BANNER.sub(lambda _: f"<!-- banner -->\n{banner}<!-- /banner -->\n", page, count=1)
    page = _HEADLINE.sub(lambda _: heading, page, count=1)
    page = _TITLE.sub(lambda _: title, page, count=1)
    path = archive.reports / NETWORK_PAGE
    archive.folder.write(path, page.encode(errors="replace"), sync=False)
    return path


def station_headline(statuses: Iterable[str], runs: RunHealth) -> Headline:
    """Sum up the stations' health. Nothing is called ok while the runs that judge it are not."""
    counts = Counter(statuses)
    complaints = []
    if counts["failing"]:
        complaints.append(f"{counted(counts['failing'], 'station')} failing")
    if counts["warning"]:
        complaints.append(f"{counted(counts['warning'], 'station')} to check")
    if complaints:
        return Headline("failing" if counts["failing"] else "warning", ", ".join(complaints))
    if runs.troubles:
        return Headline("silent", "The stations as last judged, which may be out of date")
    if counts["ok"] == 1:
        return Headline("ok", "The one reporting station is ok")
    if counts["ok"]:
        return Headline("ok", f"All {counts['ok']} reporting stations are ok")
    if counts["silent"] and runs.scheduled_as_of is None:
        silent = counted(counts["silent"], "station")
        return Headline("silent", f"Backfill done: {silent}, all silent by its last day")
    return Headline("warning", "No station is reporting")


def _statuses(archive: Archive) -> list[str]:
    try:
        return archive.read_health()["status"].tolist()
    except DamagedFileError:
        return []  # The failure that the banner is about to tell may be this very one.


def _running_tsunamis(archive: Archive, as_of: datetime) -> list[Row]:
    """The recent tsunamis that are not final, largest first, each with its `page` if drawn."""
    try:
        recent = recent_among(archive.read_tsunamis(), as_of)
    except DamagedFileError:
        return []
    running = [tsunami for tsunami in records(recent) if not tsunami["is_final"]]
    for tsunami in running:
        page = page_of(tsunami["tsunami_id"])
        tsunami["page"] = page if (archive.reports / page).exists() else None
    return sorted(running, key=lambda tsunami: -abs(tsunami["largest_m"]))
