"""Judge each station from its recent metrics, and keep the verdicts in health.parquet."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cache

import pandas as pd

from storage.archive import Archive
from storage.days import DAY, utc
from storage.errors import DamagedFileError
from storage.ledger import Ledger
from storage.schemas import HEALTH, METRICS
from tideeof.validation import HEALTH_WINDOW, HealthLimits, assess_health


def update_health(
    archive: Archive,
    ledgers: Iterable[Ledger],
    errors: Mapping[str, str],
    as_of: datetime,
    limits: HealthLimits,
) -> None:
    """Judge the ledgers' stations, and write the table. Other stations keep their rows.

    `errors` says why this run failed for a station. None is judged at an earlier time than before,
    so a backfill of old years does not turn the clock back.
    """
    try:
        stored = archive.read_health()
    except DamagedFileError:
        stored = HEALTH.empty_frame()
    rows = {row["station"]: row for row in stored.to_dict("records")}

    @cache
    def metrics_until(day: pd.Timestamp) -> dict[object, pd.DataFrame]:
        recent = archive.read_metrics(None, day - HEALTH_WINDOW, day + DAY)
        return dict(iter(recent.groupby("station")))

    no_metrics = METRICS.empty_frame()
    for ledger in ledgers:
        before = rows.get(ledger.station)
        last_judged = before["as_of"] if before else as_of
        moment = utc(max(as_of, ledger.latest_as_of or as_of, last_judged))
        metrics = metrics_until(moment.floor("D")).get(ledger.station, no_metrics)
        error = errors.get(ledger.station)
        health = assess_health(metrics, ledger.latest_sample, moment, limits, error=error)
        reason = health.reason
        if ledger.feed_gone_at and health.status != "ok":
            reason += "; its feed is gone"
        rows[ledger.station] = {
            "station": ledger.station,
            "as_of": moment,
            "status": health.status,
            "reason": reason,
            "since": before["since"] if before and before["status"] == health.status else moment,
            "latest_sample": ledger.latest_sample and utc(ledger.latest_sample),
        }
    table = HEALTH.from_frame(pd.DataFrame([rows[station] for station in sorted(rows)]))
    archive.write(HEALTH, archive.path(HEALTH), table)


def dated_health(archive: Archive) -> pd.DataFrame:
    """Read the health table for showing: a verdict older than the others says its date."""
    health = archive.read_health()
    is_old = health["as_of"] < health["as_of"].max() - DAY
    dated = "as of " + health["as_of"].dt.strftime("%Y-%m-%d") + ": " + health["reason"]
    return health.assign(reason=health["reason"].mask(is_old, dated.str.removesuffix(": ")))
