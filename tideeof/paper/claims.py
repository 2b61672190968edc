"""A claim of the paper, the tolerance it is held to, and the verdict that follows."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tideeof.errors import TooFewSamplesError
from tideeof.paper.study import Study

Verdict = Literal["holds", "does not hold", "not tested"]

# A figure measured on one record is met within a third: other months differ by that much.
LEEWAY = 4 / 3
# What the paper's "a few millimetres" is taken to mean.
FEW_MM = 5.0


@dataclass(frozen=True)
class Claim:
    """A statement of the paper. It holds if every value lies from `lowest` to `highest`."""

    text: str
    paper_value: str
    unit: str
    lowest: float = -math.inf
    highest: float = math.inf
    digits: int = 1

    @property
    def tolerance(self) -> str:
        if self.lowest == -math.inf:
            return f"at most {self.show(self.highest)}"
        if self.highest == math.inf:
            return f"at least {self.show(self.lowest)}"
        return self.show(self.lowest, self.highest)

    def show(self, *values: float) -> str:
        numbers = " to ".join(dict.fromkeys(f"{value:z.{self.digits}f}" for value in values))
        return numbers + (self.unit if self.unit in ("", "%", "°") else f" {self.unit}")

    def found(self, values: ArrayLike, record: str, note: str = "") -> "Finding":
        """The finding for these measured values, from the record with that label."""
        measured = np.asarray(values, dtype=np.float64)
        return Finding(self, float(measured.min()), float(measured.max()), record, note)


@dataclass(frozen=True)
class Finding:
    """The least and the greatest value measured for a claim. Both are NaN if it was not tested."""

    claim: Claim
    least: float = math.nan
    most: float = math.nan
    record: str = ""
    note: str = ""

    @property
    def verdict(self) -> Verdict:
        if math.isnan(self.least + self.most):
            return "not tested"
        within = self.claim.lowest <= self.least and self.most <= self.claim.highest
        return "holds" if within else "does not hold"

    @property
    def our_value(self) -> str:
        return "" if self.verdict == "not tested" else self.claim.show(self.least, self.most)


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    figure: Figure


Outputs = Iterator[Finding | Drawing]


@dataclass(frozen=True)
class Result:
    experiment: "Experiment"
    findings: tuple[Finding, ...]
    drawings: tuple[Drawing, ...]


@dataclass(frozen=True)
class Experiment:
    """One of the paper's experiments, with the claims that it tests.

    `steps` yields a finding for each claim that the records allow, and the drawings.
    """

    title: str
    method: str
    claims: tuple[Claim, ...]
    steps: Callable[[Study], Outputs]

    def run(self, study: Study) -> Result:
        """Give one finding for each claim. Those that the records did not allow are not tested."""
        outputs: list[Finding | Drawing] = []
        lack = "The source has neither the paper's record nor a stand-in."
        try:
            for output in self.steps(study):
                outputs.append(output)
        except TooFewSamplesError as error:
            lack = f"Too little data: {error}."
        found = {output.claim: output for output in outputs if isinstance(output, Finding)}
        return Result(
            self,
            tuple(found.get(claim, Finding(claim, note=lack)) for claim in self.claims),
            tuple(output for output in outputs if isinstance(output, Drawing)),
        )
