"""A run's summary in plain sentences, shared by the terminal and Prefect's UI."""

from collections import Counter
from datetime import datetime
from math import isnan

import pandas as pd

from storage.bases import BasisDecision
from tasks.summary import Disturbance, HealthChange, RunSummary, Tsunami


def moment(time: datetime | None) -> str:
    return "-" if time is None or pd.isna(time) else f"{time:%Y-%m-%d %H:%M}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def headline(summary: RunSummary) -> str:
    verdict = "done" if summary.ok else "finished with failures"
    flow = summary.flow.replace("_", " ").capitalize()
    kind = " (SIMULATED data)" if summary.simulated else ""
    return f"{flow} {verdict} as of {moment(summary.as_of)} UTC{kind}"


def facts(summary: RunSummary) -> list[tuple[str, str]]:
    """Label and sentence for each thing the run did."""
    lines = []
    if summary.stations:
        outcomes = Counter[str](result.outcome for result in summary.stations)
        names = {"updated": "updated", "unchanged": "unchanged", "no_data": "with no data"}
        tally = [f"{outcomes[o]} {names.get(o, o)}" for o in (*names, "failed") if o in outcomes]
        lines.append(("Stations", ", ".join(tally)))
        new_rows = counted(sum(result.new_rows for result in summary.stations), "new sample")
        lines.append(("Published", f"{_days(summary)}, {new_rows}"))
    if summary.basis_decision:
        lines.append(("Basis", decision_sentence(summary.basis_decision)))
    elif summary.basis_id:
        lines.append(("Basis", summary.basis_id))
    return lines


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


def other_disturbances(summary: RunSummary) -> list[Disturbance]:
    """Those that no tsunami's line covers, largest first."""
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
