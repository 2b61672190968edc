"""The three kinds of recipient: Prefect's API, a webhook, and a service that Apprise knows."""

from dataclasses import dataclass
from typing import Protocol

import httpx
import requests
from prefect.client.orchestration import get_client
from prefect.events import Event

from flows.notices.addresses import fingerprint, is_webhook, reveal_address, silence_request_logs
from storage.outbox import Notice
from tideeof.errors import TideeofError

TIMEOUT_S = 5.0  # For a silent webhook. Apprise waits about as long.


class DeliveryError(TideeofError):
    """A recipient did not confirm a notice. The text holds no part of its address."""


class Recipient(Protocol):
    @property
    def name(self) -> str:
        """What a message calls it."""

    @property
    def key(self) -> str:
        """The name of its outbox."""

    def deliver(self, notice: Notice) -> None:
        """Send the notice, or raise DeliveryError."""


def recipient_at(stand_in: str) -> Recipient:
    """The recipient for one address of the `notify` setting."""
    silence_request_logs()
    return Webhook(stand_in) if is_webhook(stand_in) else AppriseService(stand_in)


@dataclass(frozen=True)
class PrefectApi:
    """Prefect's events, which its automations can act on."""

    flow_run_id: str
    name: str = "Prefect"
    key: str = "prefect"

    def deliver(self, notice: Notice) -> None:
        """Post the notice to the API as an event.

        `emit_event` would queue it for a WebSocket, and never report that a proxy blocks those.
        """
        flow_run = {
            "prefect.resource.id": f"prefect.flow-run.{self.flow_run_id}",
            "prefect.resource.role": "flow-run",
        }
        # Prefect gives it the present time, since automations pass over an event that is old.
        fields = notice.model_dump(mode="json", exclude={"occurred"})
        event = Event.model_validate(fields | {"related": [flow_run]})
        try:
            with get_client(sync_client=True) as client:
                reply = client.request("POST", "/events", json=[event.model_dump(mode="json")])
                reply.raise_for_status()
        except httpx.HTTPStatusError as error:
            raise DeliveryError(f"HTTP {error.response.status_code}") from None


@dataclass(frozen=True)
class _Addressed:
    name: str  # The stand-in of its address.

    @property
    def key(self) -> str:
        return fingerprint(self.name)


class Webhook(_Addressed):
    """A plain http(s) address, which gets the notice as JSON."""

    def deliver(self, notice: Notice) -> None:
        # After a redirect the POST would become a GET, and its success would mean nothing.
        with requests.post(
            reveal_address(self.name),
            json=notice.model_dump(mode="json"),
            timeout=TIMEOUT_S,
            allow_redirects=False,
            stream=True,  # Only the status is read.
        ) as reply:
            if not 200 <= reply.status_code < 300:
                raise DeliveryError(f"HTTP {reply.status_code}")


class AppriseService(_Addressed):
    """Mail, a chat or a push service, which gets the event's name and its message."""

    def deliver(self, notice: Notice) -> None:
        from apprise import Apprise, NotifyFormat

        service = Apprise(reveal_address(self.name))
        # Given as text, a place's name is escaped for the services that show markup.
        if not service.notify(notice.message, notice.event, body_format=NotifyFormat.TEXT):
            raise DeliveryError("the service refused, or could not be reached")
