"""The notice for each kind of news: its event's name, its payload and its message."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from flows.monitoring.wording import disturbance_sentence, health_sentence, tsunami_sentence
from storage.outbox import Notice
from storage.runs import RunRecord
from tasks.common.summary import Disturbance, HealthChange, Retraction, RunSummary, Tsunami, Wave
from tasks.common.wording import moment
from tasks.tsunamis.live import page_of


@dataclass(frozen=True)
class Messages:
    """Words the notices of one run."""

    is_simulated: bool = False
    is_replay: bool = False
    report_address: str | None = None  # Where the report is served, if it is.

    def of_news(self, summary: RunSummary) -> list[Notice]:
        """A notice for each piece of the summary's news, the most urgent first."""
        tsunamis = {tsunami.tsunami_id: tsunami for tsunami in summary.tsunamis}
        return [
            *(self._wave(wave, tsunamis.get(wave.tsunami_id or "")) for wave in summary.waves),
            *(self._tsunami(tsunami) for tsunami in summary.tsunamis if tsunami.is_new),
            *map(self._retraction, summary.retractions),
            *map(self._disturbance, summary.disturbances),
            *map(self._health_change, summary.health_changes),
        ]

    def of_failure(self, record: RunRecord, archive: str) -> Notice:
        message = f"The {record.flow} run as of {moment(record.as_of)} UTC failed: {record.cause}"
        payload = _run_payload(record, archive) | {"cause": record.cause}
        return self._notice("run.failed", "flow", record.flow, payload, message, page="")

    def of_recovery(self, record: RunRecord, archive: str, failing_since: datetime) -> Notice:
        message = (
            f"The {record.flow} run as of {moment(record.as_of)} UTC was good. "
            f"Runs had been failing since {moment(failing_since)} UTC"
        )
        payload = _run_payload(record, archive) | {"failing_since": failing_since}
        return self._notice("run.recovered", "flow", record.flow, payload, message, page="")

    def _wave(self, wave: Wave, tsunami: Tsunami | None) -> Notice:
        message = f"Wave (not a warning) at {wave.station}: arrived {moment(wave.arrival)} UTC"
        if math.isfinite(wave.largest_m):
            message += f", {abs(wave.largest_m):.3f} m so far"
        if tsunami and tsunami.earthquake_id:
            message += f", from M{tsunami.magnitude:.1f} {tsunami.place or tsunami.earthquake_id}"
        page = page_of(wave.tsunami_id) if wave.tsunami_id else ""
        return self._notice("wave.detected", "station", wave.station, vars(wave), message, page)

    def _retraction(self, retraction: Retraction) -> Notice:
        shown = (retraction.classification or "nothing unusual").replace("_", " ")
        message = (
            f"No wave at {retraction.station} after all: later rows show what arrived at "
            f"{moment(retraction.arrival)} UTC as {shown}"
        )
        payload = vars(retraction)
        return self._notice("wave.retracted", "station", retraction.station, payload, message)

    def _tsunami(self, tsunami: Tsunami) -> Notice:
        message = f"Tsunami (not a warning) {tsunami_sentence(tsunami)}"
        payload = {name: value for name, value in vars(tsunami).items() if name != "is_new"}
        page = page_of(tsunami.tsunami_id)
        return self._notice(
            "tsunami.matched", "tsunami", tsunami.tsunami_id, payload, message, page
        )

    def _disturbance(self, disturbance: Disturbance) -> Notice:
        message = f"Disturbance (not a warning) at {disturbance_sentence(disturbance)}"
        payload = vars(disturbance)
        return self._notice("disturbance.started", "station", disturbance.station, payload, message)

    def _health_change(self, change: HealthChange) -> Notice:
        message = f"Station {health_sentence(change)}"
        event = f"health.{change.status}"
        return self._notice(event, "station", change.station, vars(change), message)

    def _notice(
        self,
        event: str,
        kind: str,
        name: str,
        payload: Mapping[str, Any],
        message: str,
        page: str | None = None,
    ) -> Notice:
        """`kind` and `name` say what it is about. `page` is a path in the report, to link to."""
        resource = {
            "prefect.resource.id": f"tideeof.{kind}.{name}",
            "prefect.resource.name": name,
            "tideeof.data": "simulated" if self.is_simulated else "real",
        }
        if self.is_simulated:
            message = f"SIMULATED: {message}"
        if self.is_replay:
            resource["tideeof.replay"] = "true"
            message = f"REPLAY: {message}"
        if self.report_address and page is not None:
            message = f"{message}. See {self.report_address}{page}"
        return Notice(
            event=f"tideeof.{event}",
            occurred=datetime.now(UTC),
            resource=resource,
            payload={key: _as_json(value) for key, value in payload.items()} | {"message": message},
        )


def _run_payload(record: RunRecord, archive: str) -> dict[str, Any]:
    return {"flow": record.flow, "archive": archive, "as_of": record.as_of}


def _as_json(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    is_unknown = isinstance(value, float) and not math.isfinite(value)
    return None if is_unknown else value
