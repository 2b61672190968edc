"""Faults of known place and size, added to real tsunamis.

Each kind of fault is a function that returns what to add to the event-mode rows of a tsunami:
zero leaves a row as it is, and NaN takes it out. Run this module to make more trials than
`make accuracy` does: `python -m benchmarks.accuracy.faults COUNT [FIRST]`.
"""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.corpus import Corpus

TRIALS = 150  # of each kind of fault, shared evenly among the tsunamis
SPAN_AFTER_CREST = pd.to_timedelta([30, 330], unit="min")
CONTEXT = pd.Timedelta(days=2)
FEWEST_ROWS = 120  # a buoy that soon left event mode gives no trial
SMALLEST_FAULT_M = 0.04
HOLE_MINUTES = (2, 20)
MOST_LOST = 10  # real samples that one trial may cost


@dataclass(frozen=True, eq=False)
class Tsunami:
    """A real record, and the event-mode rows of it that take faults."""

    station: str
    record: pd.DataFrame
    rows: np.ndarray

    @cached_property
    def minutes(self) -> np.ndarray:
        time = self.record["time"].iloc[self.rows]
        return ((time - time.iloc[0]) / pd.Timedelta(minutes=1)).to_numpy()

    @cached_property
    def passes(self) -> np.ndarray:
        """Which rows of the record pass QC before any fault is added."""
        return (tideeof.quality_control(self.record)["qc_flag"] == 1).to_numpy()

    @cached_property
    def roughness_m(self) -> np.ndarray:
        jumps = self.record["height_m"].iloc[self.rows].diff()
        misses = jumps - (jumps.shift(1) + jumps.shift(-1)) / 2
        return 1.4826 * misses.abs().rolling(61, center=True, min_periods=1).median().to_numpy()

    def fault_sizes(self, rng: np.random.Generator) -> np.ndarray:
        """For each row, 1 to 2 times the larger of 4 cm and ten times the local roughness."""
        least = np.maximum(SMALLEST_FAULT_M, 10 * self.roughness_m)
        return least * rng.uniform(1, 2, len(least))

    def block(self, rng: np.random.Generator, shortest: float, longest: float) -> np.ndarray:
        """Which rows lie in a random span whose length in minutes is between the two."""
        length = rng.uniform(shortest, longest)
        first = rng.choice(self.minutes[self.minutes <= max(self.minutes[-1] - length, 0)])
        return (self.minutes >= first) & (self.minutes < first + length)


Fault = Callable[[Tsunami, np.random.Generator], np.ndarray]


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


def beside_a_hole(fault: Fault) -> Fault:
    """The fault, with the rows just before its first row or just after its last one taken out."""

    def with_hole(tsunami: Tsunami, rng: np.random.Generator) -> np.ndarray:
        added = np.array(fault(tsunami, rng))
        faulty_minutes = tsunami.minutes[added != 0]
        if rng.random() < 0.5:
            minutes_away = faulty_minutes[0] - tsunami.minutes
        else:
            minutes_away = tsunami.minutes - faulty_minutes[-1]
        added[(minutes_away > 0) & (minutes_away <= rng.uniform(*HOLE_MINUTES))] = np.nan
        return added

    return with_hole


def two_of(*faults: Fault) -> Fault:
    """Two faults drawn from these, placed at random. Where they meet, the second one wins."""

    def both(tsunami: Tsunami, rng: np.random.Generator) -> np.ndarray:
        first, second = rng.integers(len(faults), size=2)
        earlier = faults[first](tsunami, rng)
        later = faults[second](tsunami, rng)
        return np.where(later == 0, earlier, later)

    return both


FAULTS: dict[str, Fault] = {
    "ten drops": drops,
    "25 drops of 5 to 13 cm": scatter,
    "a block": block,
    "a block beside a hole": beside_a_hole(block),
    "two blocks": two_of(block),
    "two blocks, beside holes or not": two_of(block, beside_a_hole(block)),
    "rows of another day": wrong_day,
    "rows of another day beside a hole": beside_a_hole(wrong_day),
    "any two faults": two_of(drops, scatter, block, beside_a_hole(block), wrong_day),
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


def added_metres(tsunami: Tsunami, kind: str, seed: int) -> np.ndarray:
    """What one trial adds to each row of the record."""
    added = np.zeros(len(tsunami.record))
    rng = np.random.default_rng([seed, *tsunami.station.encode()])
    added[tsunami.rows] = FAULTS[kind](tsunami, rng)
    return added


def trial(tsunami: Tsunami, kind: str, seed: int) -> dict[str, int]:
    """Count the rows that were made faulty, those of them that QC flagged, and the real ones."""
    added = added_metres(tsunami, kind, seed)
    faulty = tsunami.record.assign(height_m=(tsunami.record["height_m"] + added).round(3))
    is_flagged = np.isin(tideeof.quality_control(faulty)["qc_flag"], [3, 4])
    is_faulty = np.abs(added) > 0
    return {
        "added": np.count_nonzero(is_faulty),
        "found": np.count_nonzero(is_flagged & is_faulty),
        "lost": np.count_nonzero(is_flagged & tsunami.passes & (added == 0)),
    }


def trials(waves: list[Tsunami], kind: str, count: int, first: int = 0) -> pd.DataFrame:
    """The counts of each of `count` trials, which take the tsunamis in turn."""
    return pd.DataFrame(
        trial(waves[number % len(waves)], kind, seed=number // len(waves))
        for number in range(first, first + count)
    )


def faults(corpus: Corpus, count: int = TRIALS, first: int = 0) -> pd.DataFrame:
    """Faults added to the five hours that begin half an hour after a real first crest."""
    waves = list(tsunamis(corpus))
    rows = {}
    for kind in FAULTS:
        counts = trials(waves, kind, count, first)
        rows[kind] = {
            "trials": len(counts),
            "% of faulty rows flagged": 100 * counts["found"].sum() / counts["added"].sum(),
            "real samples lost in all": counts["lost"].sum(),
            "most lost in a trial": counts["lost"].max(),
            f"trials that lost over {MOST_LOST}": (counts["lost"] > MOST_LOST).sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


if __name__ == "__main__":
    corpus = Corpus(Path(os.environ["TIDEEOF_CORPUS"]))
    print(faults(corpus, *map(int, sys.argv[1:])).round(1).to_string())
