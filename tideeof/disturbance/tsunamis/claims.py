"""The running result of matching: which source has claimed each wave, and how firmly."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints
from tideeof.disturbance.tsunamis.sources import Source

UNCLAIMED = -1


@dataclass(eq=False)
class Claims:
    """`owner` and `score` have one value for each wave."""

    sources: list[Source | None]  # None for a tsunami whose stations have no positions
    owner: Ints  # an index into `sources`, or UNCLAIMED
    score: Floats  # what another source must beat to take the wave; 0 if it is not on time

    @classmethod
    def none_of(cls, wave_count: int) -> "Claims":
        return cls([], np.full(wave_count, UNCLAIMED), np.zeros(wave_count))

    @property
    def is_unclaimed(self) -> Bools:
        return np.asarray(self.owner == UNCLAIMED)

    def of_source(self, number: int) -> Bools:
        return np.asarray(self.owner == number)

    def add(self, source: Source | None, waves: Bools) -> None:
        """Add a source, which takes these waves from any other."""
        self.owner[waves] = len(self.sources)
        self.sources.append(source)

    def release(self, waves: Bools) -> None:
        self.owner[waves] = UNCLAIMED
        self.score[waves] = 0
