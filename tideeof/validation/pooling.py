"""Daily metrics combined over several days, each day weighted by its samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

# The forecast that stands for a station when it has several.
FORECAST_METHODS_BEST_FIRST = ("wiener", "eof")
_FORECASTS = ("forecast", "hindcast")

Key = tuple[str, str]  # the method ("" unless of a forecast) and the metric
MetricRow = tuple[Key, float, int]  # with the sum over its samples, and their number


@dataclass(frozen=True)
class Pooled:
    """A station's metrics over a span of days. Forecasts and hindcasts count alike."""

    values: Mapping[Key, float]
    counts: Mapping[Key, float]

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
    rows = zip(*(metrics[name].to_numpy().tolist() for name in columns), strict=True)
    return [
        ((method if product in _FORECASTS else "", metric), _summand(metric, value, count), count)
        for product, method, metric, value, count in rows
    ]


def pool_rows(rows: Iterable[MetricRow]) -> Pooled:
    totals: dict[Key, float] = {}
    counts: dict[Key, float] = {}
    for key, total, count in rows:
        if count > 0:
            totals[key] = totals.get(key, 0) + total
            counts[key] = counts.get(key, 0) + count
    means = ((key, total / counts[key]) for key, total in totals.items())
    return Pooled({key: mean**0.5 if "rms" in key[1] else mean for key, mean in means}, counts)


def _summand(metric: str, value: float, count: int) -> float:
    if metric.endswith("_count"):
        return value
    return count * (value * value if "rms" in metric else value)
