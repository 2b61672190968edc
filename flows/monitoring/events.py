"""Prefect events that automations can act on."""

import math

from prefect.events import emit_event

from flows.monitoring.wording import disturbance_sentence, health_sentence
from flows.runtime.api import flush_to_api
from tasks.summary import RunSummary


def emit_events(summary: RunSummary) -> None:
    """One event per health change and per new disturbance, delivered before this returns."""
    for change in summary.health_changes:
        _emit(
            summary,
            f"health.{change.status}",
            change.station,
            f"Station {health_sentence(change)}",
            previous=change.previous,
            status=change.status,
            reason=change.reason,
        )
    # A backfill's disturbances are history, and nobody should be woken for them.
    disturbances = () if summary.flow == "backfill" else summary.disturbances
    for disturbance in disturbances:
        _emit(
            summary,
            "disturbance.started",
            disturbance.station,
            f"Disturbance (not a warning) at {disturbance_sentence(disturbance)}",
            onset=disturbance.onset.isoformat(),
            classification=disturbance.classification,
            largest_m=disturbance.largest_m if math.isfinite(disturbance.largest_m) else None,
            evidence=disturbance.evidence,
        )
    if summary.health_changes or disturbances:
        flush_to_api()


def _emit(summary: RunSummary, name: str, station: str, message: str, **details: object) -> None:
    emit_event(
        f"tideeof.{name}",
        resource={
            "prefect.resource.id": f"tideeof.station.{station}",
            "prefect.resource.name": station,
            "tideeof.data": "simulated" if summary.simulated else "real",
        },
        payload={
            "station": station,
            "message": f"SIMULATED: {message}" if summary.simulated else message,
            **details,
        },
    )
