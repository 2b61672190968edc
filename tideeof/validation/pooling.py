"""Daily metrics combined over several days, each day weighted by its samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

# The forecast that stands for a station when it has several.
FORECAST_METHODS_BEST_FIRST = ("wiener", "eof")
_FORECASTS = ("forecast", "hindcast")

Key = tuple[str, str]  # the method ("" unless of a forecast) and the metric


class MetricRow(NamedTuple):
    method: str  # "" unless of a forecast
    metric: str
    value: float
    sample_count: int


@dataclass(frozen=True)
class Pooled:
    """A station's metrics over a span of days. Forecasts and hindcasts count alike."""

    values: Mapping[Key, float]
    counts: Mapping[Key, float]

    def value(self, metric: str, method: str = "") -> float:
        """A metric's value, or NaN. A count of flags comes as a share of the samples."""
        return self.values.get((method, metric), np.nan)

    def count(self, metric: str, method: str = "") -> float:
        """How many samples stand behind a metric."""
        return self.counts.get((method, metric), 0)

    @property
    def forecast_method(self) -> str:
        """The best method that has been scored."""
        scored = (method for method in FORECAST_METHODS_BEST_FIRST if self.count("rmse", method))
        return next(scored, FORECAST_METHODS_BEST_FIRST[0])

    def skill(self, method: str) -> float:
        """The skill over persistence. A mean of daily skills would be ruled by the calmest day."""
        repeated = self.value("persistence_rmse", method)
        return 1 - self.value("rmse", method) / repeated if repeated > 0 else np.nan


def metric_rows(metrics: pd.DataFrame) -> list[MetricRow]:
    """Turn the table into tuples, which are far quicker to pool over many small spans."""
    if not len(metrics):
        return []
    columns = ("product", "method", "metric", "value", "sample_count")
    rows = zip(*(metrics[name].to_numpy().tolist() for name in columns), strict=True)
    return [
        MetricRow(method if product in _FORECASTS else "", metric, value, count)
        for product, method, metric, value, count in rows
    ]


def pool_rows(rows: Iterable[MetricRow]) -> Pooled:
    """Average each metric over all its samples. An RMS is averaged as its square."""
    totals: dict[Key, float] = {}
    counts: dict[Key, float] = {}
    for method, metric, value, count in rows:
        if count > 0:
            key = (method, metric)
            totals[key] = totals.get(key, 0) + _sum_over_samples(metric, value, count)
            counts[key] = counts.get(key, 0) + count
    values = {}
    for (method, metric), total in totals.items():
        mean = total / counts[method, metric]
        values[method, metric] = mean**0.5 if "rms" in metric else mean
    return Pooled(values, counts)


def _sum_over_samples(metric: str, value: float, count: int) -> float:
    if metric.endswith("_count"):
        return value
    return count * (value * value if "rms" in metric else value)
