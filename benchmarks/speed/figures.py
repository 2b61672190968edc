"""A measured figure, and how it stands against its target."""

from dataclasses import dataclass

HEADER = "| Work | Measured | Ratio | Target | Met |\n|---|---|---|---|---|"


@dataclass(frozen=True)
class Figure:
    work: str
    measured: str
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        if self.ratio is None:
            return False
        too_low = self.at_least is not None and self.ratio < self.at_least
        return too_low or (self.at_most is not None and self.ratio > self.at_most)

    def row(self) -> str:
        ratio = "" if self.ratio is None else f"{self.ratio:.3g}"
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        target = ", ".join(f"{word} {bound:.3g}" for word, bound in bounds if bound is not None)
        verdict = target and ("NO" if self.missed else "yes")
        return f"| {self.work} | {self.measured} | {ratio} | {target} | {verdict} |"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"
