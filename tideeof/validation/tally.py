"""Sums by UTC day, gathered into the long metrics table.

A sample's *bin* is the position of its day among the days that are tallied. Samples of other days
fall into one more bin after the last, which is dropped from every result.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, Floats, Ints
from tideeof.core.tables import text_column


class Label(NamedTuple):
    """What a row of the metrics table measures. The table is sorted in the order of the fields."""

    product: str
    method: str
    metric: str
    unit: str


class DailyTally:
    """Collects one value a day for each metric. `days` count from 1970, sorted and unique."""

    def __init__(self, days: Ints) -> None:
        self.days = days
        self._values: dict[Label, Floats] = {}
        self._counts: dict[Label, Ints] = {}

    def bins(self, seconds: Ints) -> Ints:
        """The bin of each time."""
        # The lookup table has one more day on each side, which stands for all days beyond.
        day_before = self.days[0] - 1
        bin_of_day = np.full(self.days[-1] - day_before + 2, len(self.days))
        bin_of_day[self.days - day_before] = np.arange(len(self.days))
        return np.asarray(bin_of_day.take(seconds // DAY_S - day_before, mode="clip"))

    def count(self, bins: Ints) -> Ints:
        """How many samples each day has."""
        return np.bincount(bins, minlength=len(self.days) + 1)[:-1]

    def total(self, bins: Ints, values: Floats) -> Floats:
        """Each day's sum, taken in the order of the values."""
        return np.bincount(bins, values, len(self.days) + 1)[:-1].astype(np.float64)

    def mean(self, bins: Ints, values: Floats, counts: Ints) -> Floats:
        """Each day's mean, or NaN if it has no sample. `counts` is `count(bins)`."""
        return self.total(bins, values) / np.where(counts > 0, counts, np.nan)

    def add(self, label: Label, values: Floats, counts: Ints) -> None:
        """Record a metric. A day whose value is NaN gets no row."""
        self._values[label] = values
        self._counts[label] = counts

    def table(self) -> pd.DataFrame:
        """One row for each day and metric that was measured, by date and then by label."""
        labels = sorted(self._values)
        shape = (len(labels), len(self.days))
        values = np.array([self._values[label] for label in labels], np.float64).reshape(shape)
        counts = np.array([self._counts[label] for label in labels], np.int64).reshape(shape)
        row_day, row_label = np.nonzero(np.isfinite(values.T))

        def of_labels(field: str) -> pd.api.extensions.ExtensionArray:
            return text_column([getattr(label, field) for label in labels], row_label)

        midnights = self.days[row_day].astype("datetime64[D]").astype("datetime64[us]")
        return pd.DataFrame(
            {
                "date": pd.DatetimeIndex(midnights, tz="UTC"),
                "product": of_labels("product"),
                "method": of_labels("method"),
                "metric": of_labels("metric"),
                "value": values[row_label, row_day],
                "unit": of_labels("unit"),
                "sample_count": counts[row_label, row_day],
            }
        )
