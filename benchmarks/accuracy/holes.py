"""Cut holes in real quiet records, to see how thin a window `eof` can be trusted with."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.contest import MM
from benchmarks.accuracy.corpus import Corpus
from tideeof.core.grid import lay_out
from tideeof.detiding.eof import LARGEST_NOISE_GAIN, WINDOW_SHIFTS
from tideeof.detiding.sliding import fit_sliding
from tideeof.qc import flagged_samples

# The mean lengths of what is kept and what is cut, in samples: scattered losses to long outages.
PATTERNS = ((1, 1), (1, 3), (4, 8), (24, 24), (48, 12), (48, 40), (150, 30))
GAINS = (0, 0.5, 1, 2, 4, 8, 16, np.inf)
FILLED = (8, 16, 24, 32, 48, 64, 100)


def holes(corpus: Corpus) -> pd.DataFrame:
    """`eof` with no limits, in records with holes: error against the real heights (mm)."""
    rng = np.random.default_rng(0)
    fits = pd.concat(
        _fit_with_holes(month, kept, cut, rng)
        for month in corpus.quiet_months.values()
        for kept, cut in PATTERNS
    ).dropna()
    # Only a measured sample can pull the fit towards itself; its leverage is the gain squared.
    fits["swallowed"] = (100 * fits["gain"] ** 2).where(fits["measured"])
    tame = fits[fits["gain"] <= LARGEST_NOISE_GAIN]
    return pd.concat(
        {
            "noise gain": _summary(fits, "gain", GAINS),
            "filled slots": _summary(tame, "filled", FILLED),
        }
    )


def _summary(fits: pd.DataFrame, column: str, edges: tuple[float, ...]) -> pd.DataFrame:
    labels = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    groups = fits.groupby(pd.cut(fits[column], edges, labels=labels, right=False))
    return pd.DataFrame(
        {
            "samples": groups.size(),
            "median": groups["error"].median(),
            "99th percentile": groups["error"].quantile(0.99),
            "worst": groups["error"].max(),
            "% of a lone sample swallowed": groups["swallowed"].median(),
        }
    )


def _fit_with_holes(
    month: pd.DataFrame, kept: int, cut: int, rng: np.random.Generator
) -> pd.DataFrame:
    whole = flagged_samples(month)
    whole = whole[whole.usable]
    lengths = rng.geometric(np.tile([1 / (kept + 1), 1 / (cut + 1)], len(whole)))
    lost = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)[: len(whole)]
    holed = replace(whole, height_m=np.where(lost, np.nan, whole.height_m))
    modes = tideeof.builtin_basis().one_day
    grid = lay_out(holed)
    tide, variance = fit_sliding(grid, holed, modes, shifts=WINDOW_SHIFTS)
    return pd.DataFrame(
        {
            "gain": np.sqrt(variance),
            "filled": grid.filled_slots(holed, WINDOW_SHIFTS),
            "error": MM * np.abs(tide - whole.height_m),
            "measured": ~lost,
        }
    )
