"""A run's summary in plain sentences, shared by the terminal and Prefect's UI."""

from collections import Counter
from math import isnan

from storage.bases import BasisDecision
from tasks.common.summary import Disturbance, HealthChange, Outcome, RunSummary, Tsunami
from tasks.common.wording import counted, moment
from tideeof.validation.health import status_rank

_OUTCOME_WORDS: dict[Outcome, str] = {
    "updated": "updated",
    "unchanged": "unchanged",
    "no_feed": "whose feed is gone",
    "no_data": "with no data",
    "failed": "failed",
}


def headline(summary: RunSummary) -> str:
    verdict = "done" if summary.ok else "finished with failures"
    flow = summary.flow.replace("_", " ").capitalize()
    kind = " (SIMULATED data)" if summary.simulated else ""
    return f"{flow} {verdict} as of {moment(summary.as_of)} UTC{kind}"


def facts(summary: RunSummary) -> list[tuple[str, str]]:
    """Label and sentence for each thing the run did."""
    lines = []
    if summary.stations:
        lines.append(("Stations", outcomes_sentence(summary)))
        new_rows = counted(sum(result.new_rows for result in summary.stations), "new sample")
        lines.append(("Published", f"{_days(summary)}, {new_rows}"))
    if summary.basis_decision:
        lines.append(("Basis", decision_sentence(summary.basis_decision)))
    elif summary.basis_id:
        lines.append(("Basis", summary.basis_id))
    return lines


def outcomes_sentence(summary: RunSummary) -> str:
    """How many stations came to each outcome, such as "3 updated, 1 failed"."""
    counts = Counter(result.outcome for result in summary.stations)
    return ", ".join(
        f"{counts[outcome]} {words}" for outcome, words in _OUTCOME_WORDS.items() if counts[outcome]
    )


def stations_with(summary: RunSummary, outcome: Outcome) -> list[str]:
    return [result.station for result in summary.stations if result.outcome == outcome]


def notable_changes(summary: RunSummary) -> list[HealthChange]:
    """The changes of health, worst first. A failed station is left out: its own line says why."""
    failed = stations_with(summary, "failed")
    changes = (change for change in summary.health_changes if change.station not in failed)
    return sorted(changes, key=lambda change: status_rank(change.status))


def decision_sentence(decision: BasisDecision) -> str:
    if decision.promoted:
        return f"promoted {decision.candidate_id}: {decision.reason}"
    return f"kept {decision.current_id}: {decision.reason}"


def tsunami_sentence(tsunami: Tsunami) -> str:
    source = ""
    if tsunami.earthquake_id:
        source = f", from M{tsunami.magnitude:.1f} {tsunami.place or tsunami.earthquake_id}"
    return (
        f"{tsunami.tsunami_id}: up to {abs(tsunami.largest_m):.3f} m at {tsunami.largest_station}, "
        f"seen at {counted(tsunami.station_count, 'station')} since "
        f"{moment(tsunami.first_arrival)} UTC{source}"
    )


def wave_sentences(summary: RunSummary) -> list[str]:
    """The new waves that no tsunami's line covers, and then those that are taken back."""
    listed = {tsunami.tsunami_id for tsunami in summary.tsunamis}
    sentences = [
        f"{wave.station}: arrived {moment(wave.arrival)} UTC, up to {abs(wave.largest_m):.3f} m"
        for wave in summary.waves
        if wave.tsunami_id not in listed
    ]
    return sentences + [
        f"{retraction.station}: the one announced for {moment(retraction.arrival)} UTC was no wave"
        for retraction in summary.retractions
    ]


def other_disturbances(summary: RunSummary) -> list[Disturbance]:
    """The new disturbances that no tsunami's line covers, largest first."""
    listed = {tsunami.tsunami_id for tsunami in summary.tsunamis}
    others = (each for each in summary.disturbances if each.tsunami_id not in listed)
    return sorted(others, key=lambda each: 0 if isnan(each.largest_m) else -abs(each.largest_m))


def disturbance_sentence(disturbance: Disturbance) -> str:
    return (
        f"{disturbance.station}: {disturbance.classification} from {moment(disturbance.onset)} "
        f"UTC, up to {abs(disturbance.largest_m):.3f} m"
    )


def health_sentence(change: HealthChange) -> str:
    reason = f" ({change.reason})" if change.reason else ""
    return f"{change.station}: now {change.status.replace('_', ' ')}{reason}"


def _days(summary: RunSummary) -> str:
    if not (days := summary.days_published):
        return "no day changed"
    span = str(days[0]) if len(days) == 1 else f"{min(days)} to {max(days)}"
    return f"{counted(len(days), 'day')} ({span})"
