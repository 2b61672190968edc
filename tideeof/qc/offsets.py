"""Decide which rows between sharp jumps are off the sea's level.

A jump does not say which of its sides is the true one. Three kinds of run can explain it:

    closed       ___/‾‾‾\\___     two to four jumps that leave the level and return to it
    hidden edge  ___  ‾‾‾\\___    the same, but a hole or a wave hides the first or the last edge
    copy         ___/~~~~____    rows beside the jump that copy the day before or after

Or nothing does, and the jump stays open: it is a level step, or the sea's own doing.

Every possible run gets a cost, the negative log of its probability. Runs cost more the longer they
are, far more in a ringing sea, and more the worse their edges match. An account of the record
explains each jump once, and costs the sum of its parts. The probability that a row is off is the
share of all accounts, weighted by exp(-cost), that put it in a run. The jumps are in time order, so
the forward-backward algorithm sums over all accounts in two passes.

A row is flagged only if that probability is high. So where two accounts are about as good, as when
the end of one block could pair with the start of the next, the rows that they dispute pass.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, within
from tideeof.qc.copies import copy_beside
from tideeof.qc.edges import MeasuredJumps, large_moves_near, measure_jumps, surprise
from tideeof.qc.outliers import Outliers
from tideeof.qc.reasons import Reason
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import RESOLUTION_M, prediction_errors, spread

# Costs. A difference of 2.3 is a factor of ten in probability.
RUN_COST = 8.0  # that a run of a given size starts at a given row
STEP_COST = 19.0  # that a level step does: real records have hundreds of runs to one step
UNMATCHED_COST = 8.0  # that a run's edges differ, by any amount
COPY_COST = 8.0  # that a run is of another day, on top of RUN_COST
SHARP_COST = 18.0  # that the sea makes a jump of sharpness 1; it grows with the square
DOUBTFUL_SHARE = 0.6  # of that cost, for a jump that may be half of a spike
HOLE_CREDIT = 3.0  # faults come by the transmission, so their edges favour holes
RINGING_COST_PER_HOUR = 8.0  # beyond a typical run, in a sea whose waves rival the offset

LIKELY = 0.93  # the probability from which a row is flagged
TYPICAL_RUN_S = HOUR_S // 2  # seven runs in eight are taken to be shorter
MOST_EDGES = 4  # of one run; blocks overlap, or come side by side
CLOSURE = 0.35  # a level within this share of the run's offset is back at the sea's
DRIFT = 0.05  # the share of its offset by which a run may drift from one edge to the other
STUB_SAMPLES = 8  # so few before the first jump of a record vouch for no level
HIDDEN_REACH_S = HOUR_S  # how far from a jump its hidden partner is looked for


@dataclass(frozen=True)
class Run:
    """One way to explain some neighbouring jumps. One that leaves a jump open has no rows."""

    jumps: range
    rows: range
    cost: float
    reason: Reason = Reason.NONE
    offset_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Offsets:
    """For each row, the reason of the run that it is in, if any, and that run's largest offset."""

    reason: Ints
    offset_m: Floats


def find_offsets(
    seconds: Ints, heights: Floats, jumps: Outliers, is_doubtful: Bools, settings: QcSettings
) -> Offsets:
    """Find the rows that are likely to lie in a run. `heights` are with the spikes taken out."""
    runs = list(_Explanations(seconds, heights, jumps, is_doubtful, settings).all())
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


@dataclass(frozen=True, eq=False)
class _Explanations:
    """Lists the runs that could explain a record's jumps."""

    seconds: Ints
    heights: Floats
    jumps: Outliers
    is_doubtful: Bools
    settings: QcSettings

    def all(self) -> Iterator[Run]:
        count = len(self.jumps)
        for first in range(count):
            yield Run(range(first, first + 1), range(0), self._open_costs[first])
            yield from self._copies(first)
            for stop in range(first + 1, min(first + MOST_EDGES, count) + 1):
                group = range(first, stop)
                if self._duration_s(group) > self._longest_s:
                    break
                if len(group) > 1:
                    yield from self._closed(group)
                if len(group) < MOST_EDGES:
                    yield from self._with_hidden_edge(group, is_after=False)
                    yield from self._with_hidden_edge(group, is_after=True)

    def _closed(self, group: range) -> Iterator[Run]:
        """The run from the group's first jump to its last, if the level is away all that time."""
        edges = self.jumps[group.start : group.stop]
        levels_m = np.cumsum(edges.size_m)
        offset_m = np.abs(levels_m[:-1]).max()
        is_back = np.abs(levels_m) < CLOSURE * max(offset_m, abs(edges.size_m[-1]))
        is_matched = bool(is_back[-1])
        if is_matched and is_back[:-1].any():
            return
        is_there_and_back = len(group) == 2 and edges.size_m.prod() < 0
        is_plain = edges.sharpness.min() > 1 or self._duration_s(group) <= TYPICAL_RUN_S
        if not is_matched and not (is_there_and_back and is_plain):
            return

        errors_m = edges.size_m / (self.settings.spike_ratio * edges.sharpness)
        error_m = np.hypot(np.linalg.norm(errors_m), DRIFT * offset_m)
        mismatch = min(surprise(levels_m[-1] / error_m), UNMATCHED_COST)
        first, stop = edges.row[[0, -1]]
        length = _length_cost(self.seconds[[stop - 1, stop]] - self.seconds[first])
        ringing = self._ringing_cost(first, offset_m, self._duration_s(group))
        cost = RUN_COST * len(group) / 2 + mismatch + length[0] + ringing
        is_certain = is_matched and edges.sharpness[[0, -1]].mean() > 1
        reason = Reason.OFFSET_RUN if is_certain else Reason.POSSIBLE_OFFSET
        yield Run(group, range(first, stop), cost, reason, offset_m)

    def _with_hidden_edge(self, group: range, *, is_after: bool) -> Iterator[Run]:
        """A run for each row, before the group or after it, that may hold the missing edge."""
        edges = self.jumps[group.start : group.stop]
        levels_m = np.abs(np.cumsum(edges.size_m if is_after else edges.size_m[::-1]))
        offset_m = levels_m.max()
        if (levels_m < CLOSURE * offset_m).any() or self._duration_s(group) > HIDDEN_REACH_S:
            return

        # The edge lies between the group and the next jump that way.
        borders = np.r_[-1, self.jumps.row, len(self.seconds)]
        side = group.stop if is_after else group.start
        hidden = self._measured.between(borders[side] + 1, borders[side + 1])
        sharp_edge = edges.row[0 if is_after else -1]
        # How long the run is if the edge lies at either end of the interval before each row.
        interval_s = np.where(hidden.row > 0, self.seconds[[hidden.row - 1, hidden.row]], -np.inf)
        interval_s[1] = self.seconds[hidden.row]
        durations_s = np.sort(np.abs(interval_s - self.seconds[sharp_edge]), axis=0)

        # A run that reaches a hole ends there, however long it would have lasted.
        durations_s[1, hidden.is_hole] = np.inf

        costs = RUN_COST * (len(group) + 1) / 2 + _length_cost(durations_s)[0]
        costs += self._ringing_cost(sharp_edge, offset_m, durations_s[0])
        evidence = hidden.evidence_for(-edges.size_m.sum())
        # A hole may also hide an edge of the next run, and then its jump tells little.
        neighbour = group.stop if is_after else group.start - 1
        if 0 <= neighbour < len(self.jumps):
            apart_s = np.abs(interval_s - self.seconds[self.jumps.row[neighbour]]).min(axis=0)
            is_shared = hidden.is_hole & (apart_s <= TYPICAL_RUN_S)
            evidence[is_shared] = evidence[is_shared].clip(-1, 1)
        costs -= evidence + HOLE_CREDIT * hidden.is_hole
        # A run that costs much more than leaving its jumps open changes no probability.
        is_worth = costs < self._open_costs[group.start : group.stop].sum() + 5
        is_worth &= durations_s[0] <= HIDDEN_REACH_S
        is_worth &= (hidden.row > 0) | (sharp_edge <= STUB_SAMPLES)
        # A sea that often jumps by about this much vouches for none of its jumps as an edge.
        rivals = large_moves_near(self.seconds, self._mended, sharp_edge, offset_m)
        is_vouched_for = not self.is_doubtful[group].any() and len(rivals) <= MOST_EDGES
        for index in np.flatnonzero(is_worth):
            rows = range(*sorted([hidden.row[index], sharp_edge]))
            if not (is_vouched_for or hidden.is_hole[index]):
                rows = range(0)  # It flags nothing, but still competes with the other runs.
            yield Run(group, rows, costs[index], Reason.POSSIBLE_OFFSET, offset_m)

    def _copies(self, index: int) -> Iterator[Run]:
        """The runs on either side of a jump that copy another day. They explain all they touch."""
        edge, jump_m = self.jumps.row[index], self.jumps.size_m[index]
        for reach_s in (-self._longest_s, self._longest_s):
            for shift_s in (-DAY_S, DAY_S):
                copy = copy_beside(self.seconds, self.heights, edge, jump_m, reach_s, shift_s)
                if copy:
                    touched = range(*self.jumps.row.searchsorted([copy.first, copy.stop + 1]))
                    cost = max(RUN_COST + COPY_COST - copy.evidence, 0)
                    rows = range(copy.first, copy.stop)
                    yield Run(touched, rows, cost, Reason.WRONG_DAY)
                    if len(touched) > 1:  # its first jump may also end the run before it
                        yield Run(touched[1:], rows, cost, Reason.WRONG_DAY)

    def _duration_s(self, group: range) -> int:
        """The time from the first row after the group's first jump to the last before its last."""
        first, stop = self.jumps.row[[group[0], group[-1]]]
        return int(self.seconds[stop - 1] - self.seconds[first])

    def _ringing_cost(self, row: int, offset_m: float, duration_s: Floats | int) -> Floats:
        """The cost of a long run near this row, where waves hide whether the level stays away."""
        long_hours = np.maximum(duration_s - TYPICAL_RUN_S, 0) / HOUR_S
        if not long_hours.any():
            return np.asarray(long_hours)
        slots_s = self.seconds[row] + np.arange(-3 * HOUR_S, 3 * HOUR_S, SLOT_S)
        rows = np.unique(np.minimum(self.seconds.searchsorted(slots_s), len(self.seconds) - 1))
        errors = prediction_errors(self.seconds[rows], self._mended[rows])
        waves_m = np.fmax(spread(errors[None])[0], RESOLUTION_M)
        share = min(self.settings.spike_ratio * waves_m / offset_m, 1)
        return np.asarray(RINGING_COST_PER_HOUR * long_hours * share**2)

    @property
    def _longest_s(self) -> float:
        return self.settings.offset_max_hours * HOUR_S

    @cached_property
    def _open_costs(self) -> Floats:
        """An open jump is the sea's doing or a level step, whichever is likelier."""
        costs = np.minimum(SHARP_COST * self.jumps.sharpness**2, STEP_COST)
        return np.where(self.is_doubtful, DOUBTFUL_SHARE * costs, costs)

    @cached_property
    def _mended(self) -> Floats:
        """The heights with every jump taken out."""
        return self.jumps.taken_from(self.heights)

    @cached_property
    def _measured(self) -> MeasuredJumps:
        """The rows within reach of a jump, and the row beyond them, which may follow a hole."""
        is_near = within(self.seconds, self.seconds[self.jumps.row], HIDDEN_REACH_S)
        is_near[1:] |= is_near[:-1].copy()
        return measure_jumps(self.seconds, self._mended, np.flatnonzero(is_near))


def _length_cost(durations_s: Floats | Ints) -> Floats:
    """The cost of a run whose length lies between a shorter and a longer duration (2 x runs)."""
    share_longer = (1 + durations_s / TYPICAL_RUN_S) ** -3
    return np.asarray(-np.log(np.maximum(-np.diff(share_longer, axis=0), 1e-12)))
