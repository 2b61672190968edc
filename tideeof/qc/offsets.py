"""Decide which rows between sharp jumps are off the sea's level.

`explanations` lists every run that could explain some of the jumps, with its cost. An account of
the record explains each jump exactly once, and costs the sum of its runs. The probability that a
row is off is the share of all accounts, weighted by exp(-cost), that put it in a run. The jumps are
in time order, so the forward-backward algorithm sums over all accounts in two passes.

A row is flagged only if that probability is high. Where two accounts are about as good, the rows
that they dispute pass. Here the middle may be one low block, or the sea between two high ones:

    ____  hole  ‾‾‾‾\\________/‾‾‾‾  hole  ____
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Floats, Ints
from tideeof.qc.explanations import Explanations, Run
from tideeof.qc.outliers import Outliers
from tideeof.qc.reasons import Reason
from tideeof.qc.settings import QcSettings

LIKELY = 0.9  # the probability from which a row is flagged; to lose real sea is the worse mistake


@dataclass(frozen=True, eq=False)
class Offsets:
    """For each row, the reason of the run that it is in, if any, and that run's largest offset."""

    reason: Ints
    offset_m: Floats


def find_offsets(
    seconds: Ints, heights: Floats, spike_rows: Ints, jumps: Outliers, settings: QcSettings
) -> Offsets:
    """Find the rows that are likely to lie in a run.

    `heights` are with the spikes taken out.
    """
    runs = list(Explanations(seconds, heights, spike_rows, jumps, settings).all())
    probabilities = _probabilities(runs, len(jumps))

    found = Offsets(np.zeros(len(seconds), dtype=np.int64), np.zeros(len(seconds)))
    in_a_run = np.zeros(len(seconds))
    for index in np.argsort(probabilities):  # the likeliest run comes last, and names its rows
        run = runs[index]
        rows = slice(run.rows.start, run.rows.stop)
        in_a_run[rows] += probabilities[index]
        found.reason[rows] = run.reason
        found.offset_m[rows] = run.offset_m
    found.reason[in_a_run < LIKELY] = Reason.NONE
    return found


def _probabilities(runs: list[Run], jump_count: int) -> Floats:
    """The probability of each run: the weight of the accounts that use it, over that of all."""
    # The log of the summed weight of all accounts of the jumps before k, and of those from k on.
    before = np.r_[0, np.full(jump_count, -np.inf)]
    after = np.r_[np.full(jump_count, -np.inf), 0]
    in_order = sorted(runs, key=lambda run: run.jumps.start)
    for run in in_order:
        first, stop = run.jumps.start, run.jumps.stop
        before[stop] = np.logaddexp(before[stop], before[first] - run.cost)
    for run in reversed(in_order):
        first, stop = run.jumps.start, run.jumps.stop
        after[first] = np.logaddexp(after[first], after[stop] - run.cost)
    weights = [before[run.jumps.start] - run.cost + after[run.jumps.stop] for run in runs]
    return np.asarray(np.exp(np.array(weights) - after[0]))
