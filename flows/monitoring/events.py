"""Prefect events that automations can act on."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import httpx
from prefect.client.orchestration import get_client
from prefect.events import Event
from prefect.runtime import flow_run

from flows.monitoring.wording import disturbance_sentence, health_sentence, tsunami_sentence
from tasks.summary import RunSummary


def deliver_events(summary: RunSummary) -> str | None:
    """Post the summary's news. Gives the cause if the API has not confirmed it.

    `emit_event` would queue it for a WebSocket, and never tell that a proxy blocks those.
    """
    if events := [event.model_dump(mode="json") for event in _events(summary)]:
        try:
            with get_client(sync_client=True) as client:
                client.request("POST", "/events", json=events).raise_for_status()
        except httpx.HTTPStatusError as error:
            return f"HTTP {error.response.status_code}"
        except httpx.HTTPError as error:
            return type(error).__name__
    return None


def _events(summary: RunSummary) -> Iterator[Event]:
    def event(name: str, kind: str, key: str, message: str, about: object) -> Event:
        resource = {
            "prefect.resource.id": f"tideeof.{kind}.{key}",
            "prefect.resource.name": key,
            "tideeof.data": "simulated" if summary.simulated else "real",
        }
        run = {
            "prefect.resource.id": f"prefect.flow-run.{flow_run.id}",
            "prefect.resource.role": "flow-run",
        }
        payload = {name: _as_json(value) for name, value in vars(about).items() if name != "is_new"}
        payload["message"] = f"SIMULATED: {message}" if summary.simulated else message
        return Event.model_validate(
            {"event": f"tideeof.{name}", "resource": resource, "related": [run], "payload": payload}
        )

    for change in summary.health_changes:
        message = f"Station {health_sentence(change)}"
        yield event(f"health.{change.status}", "station", change.station, message, change)
    # A backfill's disturbances are history, and nobody should be woken for them.
    for disturbance in () if summary.flow == "backfill" else summary.disturbances:
        message = f"Disturbance (not a warning) at {disturbance_sentence(disturbance)}"
        yield event("disturbance.started", "station", disturbance.station, message, disturbance)
    for tsunami in (each for each in summary.tsunamis if each.is_new):
        message = f"Tsunami (not a warning) {tsunami_sentence(tsunami)}"
        yield event("tsunami.matched", "tsunami", tsunami.tsunami_id, message, tsunami)


def _as_json(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
