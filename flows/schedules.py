"""The deployments of `tideeof serve`, and their retries. A test keeps prefect.yaml in step."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from storage import Archive


@dataclass(frozen=True)
class Deployment:
    flow: str  # The name of the flow's function, and of its module under flows/.
    cron: str | None = None  # In UTC.
    active: bool = True
    runs_kept: timedelta = timedelta(days=90)  # In the database of a server that we start.

    @property
    def name(self) -> str:
        return self.flow.replace("_", "-")

    @property
    def concurrency_limit(self) -> dict[str, Any] | None:
        """Prefect's limit on runs at once, in the form of prefect.yaml.

        After time off, Prefect starts every scheduled run that was missed. Each runs as of now,
        so the first does the work of all, and the others are cancelled.
        """
        return {"limit": 1, "collision_strategy": "CANCEL_NEW"} if self.cron else None


# Buoys report every six hours, so by now each has sent the end of yesterday.
NIGHTLY_CRON = "30 6 * * *"

DEPLOYMENTS = (
    Deployment("nightly", NIGHTLY_CRON),
    Deployment("refresh_bases"),  # On demand. The nights refresh every `refresh_days`.
    Deployment("watch", "*/5 * * * *", active=False, runs_kept=timedelta(days=2)),
    Deployment("backfill"),
)

# After the failed run's end. The last retry still comes well before the next night.
RETRY_DELAYS = (timedelta(minutes=20), timedelta(hours=1), timedelta(hours=3))


def is_night_overdue(archive: "Archive", cron: str, now: datetime) -> bool:
    """Whether the schedule has come round since the last good night. A new archive has had none."""
    from cronsim import CronSim

    from storage.runs import load_runs

    last_due = next(CronSim(cron, now, reverse=True), None)
    if last_due is None or not archive.exists:
        return False
    last_run = load_runs(archive).get("nightly")
    last_good = last_run.last_good_as_of if last_run else None
    return last_good is None or last_good < last_due


def retry_later(flow: Any, flow_run: Any, state: Any) -> None:
    """A flow's failure hook: schedule its deployment again, if the cause may be temporary.

    `@flow(retries=...)` would also keep the command line waiting, and a process alive for hours.
    """
    from prefect.client.orchestration import get_client
    from prefect.states import Scheduled

    from storage import ArchiveBusyError
    from tasks.common.summary import RunFailedError
    from tasks.sources import SourceUnreachableError

    # A retry's tag, such as retry-2, is all that says how many have been made.
    numbers = range(1, len(RETRY_DELAYS) + 1)
    retries_made = next((number for number in numbers if f"retry-{number}" in flow_run.tags), 0)
    error = state.result(raise_on_failure=False)
    may_be_temporary = isinstance(error, SourceUnreachableError | RunFailedError | ArchiveBusyError)
    if flow_run.deployment_id and may_be_temporary and retries_made < len(RETRY_DELAYS):
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(
                flow_run.deployment_id,
                parameters=flow_run.parameters,
                job_variables=flow_run.job_variables,
                state=Scheduled(scheduled_time=datetime.now(UTC) + RETRY_DELAYS[retries_made]),
                tags=[f"retry-{retries_made + 1}"],
            )
