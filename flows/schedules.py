"""The deployments of `tideeof serve`. A test keeps prefect.yaml in step with them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Deployment:
    flow: str  # The name of the flow's function, and of its module under flows/.
    cron: str | None = None  # In UTC.
    active: bool = True

    @property
    def name(self) -> str:
        return self.flow.replace("_", "-")


# Buoys report every six hours, so by now each has sent the end of yesterday.
NIGHTLY_CRON = "30 6 * * *"

DEPLOYMENTS = (
    Deployment("nightly", NIGHTLY_CRON),
    Deployment("refresh_bases", "30 5 * * 0"),
    Deployment("watch", "*/5 * * * *", active=False),
    Deployment("backfill"),
)
