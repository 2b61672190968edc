"""A run's pages in Prefect's UI. Their keys stay the same, so each has a history."""

from collections import Counter

from prefect.artifacts import create_markdown_artifact

from flows.monitoring import wording
from flows.monitoring.markdown import link, slug, table, text
from flows.runtime.report_site import served_address
from storage import Archive, DamagedFileError
from tasks.common.summary import RunSummary, StationResult, Tsunami
from tasks.products.holes import backfill_command, describe_hole
from tideeof.validation.health import STATUSES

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
        counts = (f"{tally[s]} {s.replace('_', ' ')}" for s in STATUSES if s in tally)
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

    unwell = {s: health for s, health in healths.items() if health[0] in ("failing", "warning")}
    unwell |= {result.station: ("failing", result.error) for result in summary.failed}
    if unwell:
        rows = sorted(unwell.items(), key=lambda item: item[1][0])
        header = ("Station", "Health", "Reason")
        parts += ["### Needs attention", table(header, ((s, *health) for s, health in rows))]
    if others := wording.other_disturbances(summary):
        parts += [
            f"### {wording.counted(len(others), 'new disturbance')} (not warnings)",
            table(
                ("Station", "Onset (UTC)", "Class", "Largest (m)"),
                (
                    (d.station, wording.moment(d.onset), d.classification, f"{d.largest_m:.3f}")
                    for d in others[:MAX_DISTURBANCES_SHOWN]
                ),
            ),
        ]
    return "\n\n".join(parts)


def _tsunami_line(tsunami: Tsunami, summary: RunSummary, address: str | None) -> str:
    """A tsunami's sentence, with a link to its page if that is drawn and served."""
    page = f"tsunamis/{tsunami.tsunami_id}.html"
    is_drawn = summary.report or (summary.archive / "reports" / page).exists()
    label = link("Tsunami", address + page) if address and is_drawn else "Tsunami"
    return f"- {label} {text(wording.tsunami_sentence(tsunami))}"


def stations_page(summary: RunSummary, names: dict[str, str], healths: Healths) -> str:
    """List the stations, worst first. The UI's column is narrow, so reasons follow the table."""
    order: dict[str, int] = {status: position for position, status in enumerate(STATUSES)}

    def rank(result: StationResult) -> tuple[int, str]:
        status, _ = healths.get(result.station, ("-", ""))
        return -1 if result.outcome == "failed" else order.get(status, len(order)), result.station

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
                wording.moment(result.latest_sample),
                wording.moment(result.forecast_origin),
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
        stations, health = archive.read_stations(), archive.read_health()
    except DamagedFileError:
        return {}, {}  # The run's own problems name the file.
    verdicts = zip(health["status"], health["reason"], strict=True)
    return (
        dict(zip(stations["station"], stations["name"], strict=True)),
        dict(zip(health["station"], verdicts, strict=True)),
    )
