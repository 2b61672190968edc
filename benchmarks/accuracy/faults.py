"""Faults of known place and size, added to real tsunamis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.corpus import Corpus

TRIALS = 6  # of each kind of fault, in each tsunami
SPAN_AFTER_CREST = pd.to_timedelta([30, 330], unit="min")
CONTEXT = pd.Timedelta(days=2)
FEWEST_ROWS = 120  # a buoy that soon left event mode gives no trial
SMALLEST_FAULT_M = 0.04


@dataclass(frozen=True, eq=False)
class Tsunami:
    """A real record, and the event-mode rows of it that take faults."""

    station: str
    record: pd.DataFrame
    rows: np.ndarray

    @property
    def minutes(self) -> np.ndarray:
        time = self.record["time"].iloc[self.rows]
        return ((time - time.iloc[0]) / pd.Timedelta(minutes=1)).to_numpy()

    def fault_sizes(self, rng: np.random.Generator) -> np.ndarray:
        """For each row, 1 to 2 times the larger of 4 cm and ten times the local roughness."""
        jumps = self.record["height_m"].iloc[self.rows].diff()
        misses = jumps - (jumps.shift(1) + jumps.shift(-1)) / 2
        roughness = 1.4826 * misses.abs().rolling(61, center=True, min_periods=1).median()
        least = np.maximum(SMALLEST_FAULT_M, 10 * roughness.to_numpy())
        return least * rng.uniform(1, 2, len(least))

    def block(self, rng: np.random.Generator, shortest: float, longest: float) -> np.ndarray:
        """Which rows lie in a random span whose length in minutes is between the two."""
        length = rng.uniform(shortest, longest)
        first = rng.choice(self.minutes[self.minutes <= max(self.minutes[-1] - length, 0)])
        return (self.minutes >= first) & (self.minutes < first + length)


def drops(tsunami: Tsunami, rng: np.random.Generator) -> np.ndarray:
    return -tsunami.fault_sizes(rng) * (rng.permutation(len(tsunami.rows)) < 10)


def block(tsunami: Tsunami, rng: np.random.Generator) -> np.ndarray:
    inside = tsunami.block(rng, 3, 30)
    return inside * rng.choice([-1, 1]) * tsunami.fault_sizes(rng)[inside.argmax()]


def scatter(tsunami: Tsunami, rng: np.random.Generator) -> np.ndarray:
    count = len(tsunami.rows)
    return -rng.uniform(0.05, 0.13, count) * (rng.permutation(count) < 25)


def wrong_day(tsunami: Tsunami, rng: np.random.Generator) -> np.ndarray:
    """One or two hours are replaced by the sea of the day before or the day after."""
    measured = tsunami.record.dropna()
    seconds = (tsunami.record["time"] - measured["time"].iloc[0]).dt.total_seconds()
    shift = rng.choice([-86400, 86400])
    other = np.interp(seconds[tsunami.rows] + shift, seconds[measured.index], measured["height_m"])
    return tsunami.block(rng, 60, 120) * (other - tsunami.record["height_m"][tsunami.rows].array)


FAULTS: dict[str, Callable[[Tsunami, np.random.Generator], np.ndarray]] = {
    "ten drops": drops,
    "a block": block,
    "25 drops of 5 to 13 cm": scatter,
    "rows of another day": wrong_day,
}


def tsunamis(corpus: Corpus) -> Iterator[Tsunami]:
    crests = [(crest.name, crest.record, crest.time) for crest in corpus.crests()]
    crests += [
        (wave["station"], corpus.read(f"kamchatka/{wave['station']}"), wave["crest_time"])
        for wave in corpus.kamchatka_waves()
        if pd.notna(wave["crest_time"])
    ]
    for name, whole, crest_time in crests:
        record = whole[(whole["time"] - crest_time).abs() <= CONTEXT].reset_index(drop=True)
        chosen = record["time"].between(*(crest_time + SPAN_AFTER_CREST))
        chosen &= (record["interval_s"] < 900) & (tideeof.quality_control(record)["qc_flag"] == 1)
        if chosen.sum() >= FEWEST_ROWS:
            yield Tsunami(name, record, np.flatnonzero(chosen))


def trials(tsunami: Tsunami, kind: str, count: int = TRIALS) -> Iterator[dict]:
    """How many rows were made faulty, how many of them QC flagged, and how many others."""
    passed = (tideeof.quality_control(tsunami.record)["qc_flag"] == 1).to_numpy()
    for seed in range(count):
        added = np.zeros(len(tsunami.record))
        rng = np.random.default_rng([seed, *tsunami.station.encode()])
        added[tsunami.rows] = FAULTS[kind](tsunami, rng)
        faulty = tsunami.record.assign(height_m=(tsunami.record["height_m"] + added).round(3))
        flagged = tideeof.quality_control(faulty)["qc_flag"].isin([3, 4]).to_numpy()
        yield {
            "added": np.count_nonzero(added),
            "found": np.count_nonzero(flagged & (added != 0)),
            "lost": np.count_nonzero(flagged & passed & (added == 0)),
        }


def faults(corpus: Corpus) -> pd.DataFrame:
    """Faults added to the five hours that begin half an hour after a real first crest."""
    groups = pd.DataFrame(
        {"half": "held out" if corpus.is_held_out(each.station) else "developed on"}
        | {"fault": kind, **trial}
        for each in tsunamis(corpus)
        for kind in FAULTS
        for trial in trials(each, kind)
    ).groupby(["half", "fault"])
    return pd.DataFrame(
        {
            "trials": groups.size(),
            "% of faulty rows flagged": 100 * groups["found"].sum() / groups["added"].sum(),
            "real samples lost in all": groups["lost"].sum(),
            "most lost in a trial": groups["lost"].max(),
        }
    )
