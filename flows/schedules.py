"""The deployments of `tideeof serve`, and their retries. A test keeps prefect.yaml in step."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any


@dataclass(frozen=True)
class Deployment:
    flow: str  # The name of the flow's function, and of its module under flows/.
    cron: str | None = None  # In UTC.
    active: bool = True
    runs_kept: timedelta = timedelta(days=90)  # In the database of a server that we start.

    @property
    def name(self) -> str:
        return self.flow.replace("_", "-")


# Buoys report every six hours, so by now each has sent the end of yesterday.
NIGHTLY_CRON = "30 6 * * *"

DEPLOYMENTS = (
    Deployment("nightly", NIGHTLY_CRON),
    Deployment("refresh_bases", "30 5 * * 0"),
    Deployment("watch", "*/5 * * * *", active=False, runs_kept=timedelta(days=2)),
    Deployment("backfill"),
)

# After the failed run's end. The last retry still comes well before the next night.
RETRY_DELAYS = (timedelta(minutes=20), timedelta(hours=1), timedelta(hours=3))


def retry_later(flow: Any, flow_run: Any, state: Any) -> None:
    """A flow's failure hook: schedule its deployment again, if the cause may pass.

    `@flow(retries=...)` would also keep the command line waiting, and a process alive for hours.
    """
    from prefect.client.orchestration import get_client
    from prefect.states import Scheduled

    from storage import ArchiveBusyError
    from tasks.sources import SourceUnreachableError
    from tasks.summary import RunFailedError

    tags = [f"retry-{number + 1}" for number in range(len(RETRY_DELAYS))]
    made = next((number + 1 for number, tag in enumerate(tags) if tag in flow_run.tags), 0)
    error = state.result(raise_on_failure=False)
    may_pass = isinstance(error, SourceUnreachableError | RunFailedError | ArchiveBusyError)
    if flow_run.deployment_id and may_pass and made < len(RETRY_DELAYS):
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(
                flow_run.deployment_id,
                parameters=flow_run.parameters,
                job_variables=flow_run.job_variables,
                state=Scheduled(scheduled_time=datetime.now(UTC) + RETRY_DELAYS[made]),
                tags=[tags[made]],
            )
