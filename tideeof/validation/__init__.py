"""How good each station-day was, and what that says about the station. Internal."""

from tideeof.validation.health import (
    HEALTH_WINDOW,
    STATUSES,
    Health,
    HealthLimits,
    assess_health,
)
from tideeof.validation.metrics import CONTEXT_AFTER, CONTEXT_BEFORE, daily_metrics

__all__ = [
    "CONTEXT_AFTER",
    "CONTEXT_BEFORE",
    "HEALTH_WINDOW",
    "STATUSES",
    "Health",
    "HealthLimits",
    "assess_health",
    "daily_metrics",
]
