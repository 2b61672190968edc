"""A run's pages in Prefect's UI. Their keys stay the same, so each has a history."""

from collections import Counter

from prefect.artifacts import create_markdown_artifact

from flows.monitoring import wording
from flows.monitoring.markdown import link, slug, table, text
from flows.runtime.report_site import served_address
from storage import Archive, DamagedFileError
from tasks.common.summary import RunSummary, StationResult, Tsunami
from tasks.common.wording import counted, moment
from tasks.products.holes import backfill_command, describe_hole
from tideeof.validation.health import STATUSES, status_rank

# A twenty-year backfill finds thousands; the events table has them all.
MAX_DISTURBANCES_SHOWN = 20

# Each station's status and the reason for it.
Healths = dict[str, tuple[str, str]]


def create_artifacts(summary: RunSummary) -> None:
    """Create the run's pages. A poll gets only its summary."""
    names, healths = _names_and_healths(Archive(summary.archive))
    address = served_address(summary.archive / "reports")
    pages = {"summary": (wording.headline(summary), summary_page(summary, healths, address))}
    if summary.stations and summary.flow != "watch":
        pages["stations"] = ("Every station, worst first", stations_page(summary, names, healths))
    if summary.flow != "watch":
        pages["basis"] = ("The basis in use", basis_page(summary))
    prefix = f"simulated-{summary.flow}" if summary.simulated else summary.flow
    for name, (description, markdown) in pages.items():
        if summary.simulated:
            markdown = f"**SIMULATED buoys, not measurements.**\n\n{markdown}"
        create_markdown_artifact(markdown, key=slug(f"{prefix}-{name}"), description=description)


def summary_page(summary: RunSummary, healths: Healths, address: str | None = None) -> str:
    """Write the run's main page. `address` is where the report is served, if it is."""
    facts = wording.facts(summary)
    if tally := Counter(status for status, _ in healths.values()):
        counts = (f"{tally[each]} {each.replace('_', ' ')}" for each in STATUSES if each in tally)
        facts.append(("Health", ", ".join(counts)))
    for hole in summary.holes:
        facts.append(("Missing", f"{describe_hole(hole)}. To fill it: {backfill_command(hole)}"))
    facts += [("Wave", sentence) for sentence in wording.wave_sentences(summary)]
    facts += [("Problem", problem) for problem in summary.problems]
    facts += [("Note", note) for note in summary.notes]
    lines = [f"- **{label}:** {text(sentence)}" for label, sentence in facts]
    if summary.report or address:
        report = link("open it", address) if address else text(summary.report)
        lines.append(f"- **Report:** {report}")
    parts = [f"## {text(wording.headline(summary))}", "\n".join(lines)]
    if summary.tsunamis:
        lines = [_tsunami_line(each, summary, address) for each in summary.tsunamis]
        parts += ["### Tsunamis (not warnings)", "\n".join(lines)]

    parts += _attention_section(summary, healths)
    parts += _disturbances_section(summary)
    return "\n\n".join(parts)


def _attention_section(summary: RunSummary, healths: Healths) -> list[str]:
    """A heading and a table of the stations that need attention, or nothing if none does."""
    unwell = {
        station: (status, reason)
        for station, (status, reason) in healths.items()
        if status in ("failing", "warning")
    }
    unwell |= {result.station: ("failing", result.error) for result in summary.failed}
    if not unwell:
        return []
    rows = [(station, status, reason) for station, (status, reason) in unwell.items()]
    rows.sort(key=lambda row: status_rank(row[1]))
    return ["### Needs attention", table(("Station", "Health", "Reason"), rows)]


def _disturbances_section(summary: RunSummary) -> list[str]:
    """A heading and a table of the disturbances that belong to no tsunami, or nothing."""
    others = wording.other_disturbances(summary)
    if not others:
        return []
    rows = [
        (each.station, moment(each.onset), each.classification, f"{each.largest_m:.3f}")
        for each in others[:MAX_DISTURBANCES_SHOWN]
    ]
    return [
        f"### {counted(len(others), 'new disturbance')} (not warnings)",
        table(("Station", "Onset (UTC)", "Class", "Largest (m)"), rows),
    ]


def _tsunami_line(tsunami: Tsunami, summary: RunSummary, address: str | None) -> str:
    """A tsunami's sentence, with a link to its page if that is drawn and served."""
    page = f"tsunamis/{tsunami.tsunami_id}.html"
    is_drawn = summary.report or (summary.archive / "reports" / page).exists()
    label = link("Tsunami", address + page) if address and is_drawn else "Tsunami"
    return f"- {label} {text(wording.tsunami_sentence(tsunami))}"


def stations_page(summary: RunSummary, names: dict[str, str], healths: Healths) -> str:
    """List the stations, worst first. The UI's column is narrow, so reasons follow the table."""

    def rank(result: StationResult) -> tuple[int, str]:
        status, _ = healths.get(result.station, ("-", ""))
        place = -1 if result.outcome == "failed" else status_rank(status)
        return place, result.station

    rows = []
    remarks = []
    for result in sorted(summary.stations, key=rank):
        status, reason = healths.get(result.station, ("-", ""))
        outcome = f"{result.new_rows:,} new" if result.new_rows else result.outcome
        rows.append(
            (
                result.station,
                status.replace("_", " "),
                "failed" if result.outcome == "failed" else outcome.replace("_", " "),
                moment(result.latest_sample),
                moment(result.forecast_origin),
            )
        )
        causes = (result.error or ("" if status == "no_data" else reason), *result.notes)
        if remark := "; ".join(filter(None, causes)):
            name = f" ({text(names[result.station])})" if names.get(result.station) else ""
            remarks.append(f"- **{text(result.station)}**{name}: {text(remark)}")
    header = ("Station", "Health", "This run", "Latest sample (UTC)", "Forecast from")
    return "\n\n".join(filter(None, (table(header, rows), "\n".join(remarks))))


def basis_page(summary: RunSummary) -> str:
    """Name the basis in use, with the scores of this run's refresh if it made one."""
    decision = summary.basis_decision
    if decision is None:
        return f"This run did not refresh the bases. In use: {text(summary.basis_id or 'none')}."
    parts = [f"This run {text(wording.decision_sentence(decision))}"]
    if decision.trained_on:
        parts.append(
            f"- **Trained on:** {text(', '.join(decision.trained_on))}\n"
            f"- **Tested on:** {text(', '.join(decision.tested_on))}"
        )
    if decision.candidate_scores:
        scores = (
            (name, f"{decision.current_scores.get(name, float('nan')):.4g}", f"{score:.4g}")
            for name, score in decision.candidate_scores.items()
        )
        parts.append(table(("Score", "Current", "Candidate"), scores))
    return "\n\n".join(parts)


def _names_and_healths(archive: Archive) -> tuple[dict[str, str], Healths]:
    try:
        stations = archive.read_stations()
        health = archive.read_health()
    except DamagedFileError:
        return {}, {}  # The run's own problems name the file.
    verdicts = zip(health["status"], health["reason"], strict=True)
    return (
        dict(zip(stations["station"], stations["name"], strict=True)),
        dict(zip(health["station"], verdicts, strict=True)),
    )
