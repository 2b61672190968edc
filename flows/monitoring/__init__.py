"""What a run shows of itself: bars on a terminal, and artifacts in Prefect's UI.

Prefect is imported on first use, so that commands without it can draw bars too.
"""

from flows.monitoring.publishing import publish
from flows.monitoring.stages import progress

__all__ = ["progress", "publish"]
