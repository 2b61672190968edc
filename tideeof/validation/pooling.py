"""Daily metrics combined over several days, each day weighted by its samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

# The forecast that stands for a station when it has several.
FORECAST_METHODS_BEST_FIRST = ("wiener", "eof")

MetricRow = tuple[str, str, str, float, int]


@dataclass(frozen=True)
class Pooled:
    """A station's metrics over a span of days. Forecasts and hindcasts count alike."""

    values: Mapping[tuple[str, str], float]  # by method ("" unless of a forecast) and metric
    counts: Mapping[tuple[str, str], float]

    def value(self, metric: str, method: str = "") -> float:
        """NaN if it was not measured. A flag count comes as a share of its samples."""
        return self.values.get((method, metric), np.nan)

    def count(self, metric: str, method: str = "") -> float:
        return self.counts.get((method, metric), 0)

    @property
    def forecast_method(self) -> str:
        scored = (method for method in FORECAST_METHODS_BEST_FIRST if self.count("rmse", method))
        return next(scored, FORECAST_METHODS_BEST_FIRST[0])

    def skill(self, method: str) -> float:
        """From the pooled errors: a mean of daily ratios would be ruled by the calmest day."""
        repeated = self.value("persistence_rmse", method)
        return 1 - self.value("rmse", method) / repeated if repeated > 0 else np.nan


def pool(metrics: pd.DataFrame) -> Pooled:
    return pool_rows(metric_rows(metrics))


def metric_rows(metrics: pd.DataFrame) -> list[MetricRow]:
    """The table as tuples, which are far quicker to pool over many small spans."""
    if not len(metrics):
        return []
    columns = ("product", "method", "metric", "value", "sample_count")
    return list(zip(*(metrics[name].to_numpy().tolist() for name in columns), strict=True))


def pool_rows(rows: Iterable[MetricRow]) -> Pooled:
    totals: dict[tuple[str, str], float] = {}
    counts: dict[tuple[str, str], float] = {}
    for product, method, metric, value, count in rows:
        if count > 0:
            key = (method if product in ("forecast", "hindcast") else "", metric)
            weight = 1 if metric.endswith("_count") else count
            totals[key] = totals.get(key, 0) + weight * value ** _power(metric)
            counts[key] = counts.get(key, 0) + count
    values = {key: (total / counts[key]) ** (1 / _power(key[1])) for key, total in totals.items()}
    return Pooled(values, counts)


def _power(metric: str) -> int:
    return 2 if "rms" in metric else 1
