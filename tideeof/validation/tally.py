"""Sums by UTC day, gathered into the long metrics table."""

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, Floats, Ints


class DailyTally:
    """Collects one value a day for each metric. `days` count from 1970, sorted and unique."""

    def __init__(self, days: Ints) -> None:
        self.days = days
        self._labels: list[tuple[str, str, str, str]] = []
        self._values: list[Floats] = []
        self._counts: list[Ints] = []

    def bins(self, seconds: Ints) -> Ints:
        """Each time's position in `days`; one past the end for a day that is not wanted."""
        day = seconds // DAY_S
        position = np.searchsorted(self.days, day)
        return np.where(np.append(self.days, -1)[position] == day, position, len(self.days))

    def count(self, bins: Ints) -> Ints:
        return np.bincount(bins, minlength=len(self.days) + 1)[:-1]

    def total(self, bins: Ints, values: Floats) -> Floats:
        return np.bincount(bins, values, len(self.days) + 1)[:-1].astype(np.float64)

    def mean(self, bins: Ints, values: Floats) -> Floats:
        count = self.count(bins)
        return np.where(count > 0, self.total(bins, values) / np.maximum(count, 1), np.nan)

    def add(
        self, product: str, method: str, metric: str, unit: str, values: Floats, counts: Ints
    ) -> None:
        """Record a metric. A day whose value is NaN gets no row."""
        self._labels.append((product, method, metric, unit))
        self._values.append(values)
        self._counts.append(counts)

    def table(self) -> pd.DataFrame:
        order = sorted(range(len(self._labels)), key=self._labels.__getitem__)
        shape = (len(order), len(self.days))
        values = np.array([self._values[i] for i in order], dtype=np.float64).reshape(shape)
        counts = np.array([self._counts[i] for i in order], dtype=np.int64).reshape(shape)
        day, label = np.nonzero(np.isfinite(values.T))
        product, method, metric, unit = (
            pd.array([self._labels[i][part] for i in order], dtype="str").take(label)
            for part in range(4)
        )
        midnights = (self.days[day] * DAY_S).astype("datetime64[s]").astype("datetime64[us]")
        return pd.DataFrame(
            {
                "date": pd.DatetimeIndex(midnights, tz="UTC"),
                "product": product,
                "method": method,
                "metric": metric,
                "value": values[label, day],
                "unit": unit,
                "sample_count": counts[label, day],
            }
        )
